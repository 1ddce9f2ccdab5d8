"""Interest-rate risk: the requirement, the rows of the template S.26.01, and what each currency and trade adds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import name_some
from tenorline.extend import Chart, Line, Result, Table, metrics, trade_groups
from tenorline.solvency import DIRECTIONS, Direction
from tenorline_plugins.analyses.results import Row, combined
from tenorline_plugins.analyses.standard_formula.balance_sheet import BalanceSheet
from tenorline_plugins.analyses.standard_formula.settings import StandardFormulaSettings

_TEMPLATE_ROWS: dict[Direction, str] = {"down": "R0110", "up": "R0120"}
_TRADES_SHOWN = 15
_CHART_YEARS = np.arange(1.0, 101)


@dataclass(frozen=True, eq=False)
class InterestRisk:
    """Losses have the shocks on their last axis, and a gain is negative.

    `counted` has, by trade, the losses in only those currencies that lose as a whole.
    """

    by_trade: Floats
    by_currency: Mapping[str, Floats]
    counted: Floats

    @staticmethod
    def of(sheet: BalanceSheet, settings: StandardFormulaSettings) -> "InterestRisk":
        pooled = ("EUR", sheet.currency) if settings.pool_with_euro and sheet.regime == "2027" else ()
        pools: dict[str, Floats] = {}
        for code, losses in sheet.losses.items():
            name = "+".join(pooled) if code in pooled else code
            pools[name] = pools.get(name, 0) + losses
        none = np.zeros((len(sheet.ids), len(DIRECTIONS)))
        counted = sum((losses * (losses.sum(0) > 0) for losses in pools.values()), none)
        return InterestRisk(sum(pools.values(), none), {name: each.sum(0) for name, each in pools.items()}, counted)

    @property
    def binding(self) -> Direction:
        """On a tie the fall, whose correlations are the higher."""
        up, down = self.counted.sum(0)
        return "up" if up > down else "down"

    @property
    def contributions(self) -> Floats:
        """By trade. They sum to `scr`."""
        return self.counted[:, DIRECTIONS.index(self.binding)]

    @property
    def scr(self) -> float:
        return float(self.contributions.sum())


def interest_result(sheet: BalanceSheet, risk: InterestRisk, settings: StandardFormulaSettings) -> Result:
    parts = [_totals(sheet, risk), _template(sheet, risk), _by_currency(sheet, risk)]
    parts += [_by_group(sheet, risk, settings), _by_trade(sheet, risk, settings)]
    return combined([*parts, Result(notes=list(_remarks(sheet, risk)), figures=list(_curve_charts(sheet)))])


def _totals(sheet: BalanceSheet, risk: InterestRisk) -> Result:
    owed, others, currency = sheet.is_liability, sum(sheet.other_assets.values()), sheet.currency
    cases = {"total": sheet.values} | dict(zip(DIRECTIONS, sheet.values - risk.by_trade.T, strict=True))
    rows = metrics("interest", currency, scr=risk.scr)
    for direction, loss, counted in zip(DIRECTIONS, risk.by_trade.sum(0), risk.counted.sum(0), strict=True):
        rows += metrics(direction, currency, loss=loss, counted_loss=counted)
    for case, values in cases.items():
        rows += metrics(case, currency, assets=values[~owed].sum() + others, liabilities=0 - values[owed].sum())
    return Result({"metrics": rows})


def _template(sheet: BalanceSheet, risk: InterestRisk) -> Result:
    """The template asks only for what is sensitive to the shocks."""
    moves = risk.by_trade.any(1)
    held, owed = moves & ~sheet.is_liability, moves & sheet.is_liability
    places = [DIRECTIONS.index(direction) for direction in _TEMPLATE_ROWS]
    after = (sheet.values[:, None] - risk.by_trade)[:, places]
    cells = {
        "C0020": ("Assets before", np.full(2, sheet.values[held].sum())),
        "C0030": ("Liabilities before", np.full(2, 0 - sheet.values[owed].sum())),
        "C0040": ("Assets after", after[held].sum(0)),
        "C0070": ("Liabilities after", 0 - after[owed].sum(0)),
        "C0080": ("Gross requirement", risk.counted.sum(0)[places]),
    }
    labels = {"name": "s_26_01", "unit": sheet.currency}
    rows: list[Row] = [labels | {"subject": "R0100", "dimensions": {"column": "C0080"}, "value": risk.scr}]
    rows += [
        labels | {"subject": row, "dimensions": {"column": column}, "value": value}
        for column, (_, values) in cells.items()
        for row, value in zip(_TEMPLATE_ROWS.values(), values, strict=True)
    ]
    columns: dict[str, Any] = {"Shock": [f"{row} {direction}" for direction, row in _TEMPLATE_ROWS.items()]}
    columns |= {f"{heading} ({column})": values for column, (heading, values) in cells.items()}
    caption = (
        f"The requirement (R0100) is {risk.scr:,.2f}, from the shock {risk.binding}. Only trades that the shocks move "
        "are here, before any loss-absorbing capacity of technical provisions and without the risk margin."
    )
    table = Table(f"Interest-rate risk, S.26.01 ({sheet.currency})", columns, caption)
    return Result({"results": rows}, figures=[table])


def _by_currency(sheet: BalanceSheet, risk: InterestRisk) -> Result:
    labels = {"name": "currency_loss", "unit": sheet.currency}
    rows = [
        labels | {"subject": direction, "dimensions": {"currency": code}, "value": loss}
        for code, losses in risk.by_currency.items()
        for direction, loss in zip(DIRECTIONS, losses, strict=True)
    ]
    if len(risk.by_currency) < 2:
        return Result({"results": rows})
    losses = np.array([*risk.by_currency.values(), risk.counted.sum(0)])
    columns = {"Currency": [*risk.by_currency, "counted"], "Loss up": losses[:, 0], "Loss down": losses[:, 1]}
    table = Table(f"Interest-rate loss by currency ({sheet.currency})", columns, "A currency's gain counts as nothing.")
    return Result({"results": rows}, figures=[table])


def _by_group(sheet: BalanceSheet, risk: InterestRisk, settings: StandardFormulaSettings) -> Result:
    if not settings.group_by:
        return Result()
    groups = trade_groups([trade for side in sheet.sides for trade in side.book.trades], settings.group_by)
    losses = dict(zip(DIRECTIONS, risk.by_trade.T, strict=True)) | {"interest": risk.contributions}
    sums = {subject: groups.sums(each) for subject, each in losses.items()}
    headed = dict(zip(("Loss up", "Loss down", "Contribution"), sums.values(), strict=True))
    tables = groups.tables(f"Interest-rate risk ({sheet.currency})", headed)
    return Result({"results": groups.rows("group_loss", sums, sheet.currency)}, figures=tables)


def _by_trade(sheet: BalanceSheet, risk: InterestRisk, settings: StandardFormulaSettings) -> Result:
    largest = np.argsort(-np.abs(risk.by_trade).max(1), kind="stable")
    kept, shown = np.sort(largest[: settings.max_positions]), largest[:_TRADES_SHOWN]
    figures = {
        "position_value": ("Value", sheet.values),
        "position_loss_up": ("Loss up", risk.by_trade[:, 0]),
        "position_loss_down": ("Loss down", risk.by_trade[:, 1]),
        "position_interest_scr": ("Contribution", risk.contributions),
    }
    rows = [
        {"name": name, "subject": trade, "value": value, "unit": sheet.currency}
        for name, (_, values) in figures.items()
        for trade, value in zip(sheet.ids[kept], values[kept].tolist(), strict=True)
    ]
    columns = {"Trade": sheet.ids[shown]} | {
        heading: values[shown].round(6) + 0 for heading, values in figures.values()
    }
    caption = "A gain is negative. The contributions of all trades sum to the requirement."
    notes = []
    if len(kept) < len(largest):
        notes.append(f"Figures by trade are stored for {len(kept):,} of {len(largest):,} trades: see `max_positions`.")
    table = Table(f"Largest interest-rate losses and gains ({sheet.currency})", columns, caption)
    return Result({"results": rows}, notes=notes, figures=[table])


def _remarks(sheet: BalanceSheet, risk: InterestRisk) -> Iterator[str]:
    if (still := ~risk.by_trade.any(1) & (sheet.values != 0)).any():
        yield f"Neither shock moves {name_some(sheet.ids[still])}."
    if not sheet.is_insurance.any():
        yield "No trade is an insurance liability, so none takes a volatility adjustment: see `liabilities`."


def _curve_charts(sheet: BalanceSheet) -> Iterator[Chart]:
    for code in sheet.losses:
        curves = sheet.markets.risk_free[code]
        lines = [
            Line(name.capitalize(), _CHART_YEARS, 100 * np.expm1(pair.basic.zero(_CHART_YEARS)))
            for name, pair in (("basic", curves.base), *curves.shocked.items())
        ]
        yield Chart(f"Risk-free rates in {code}", "Maturity (years)", "Zero rate, compounded annually (%)", lines)
