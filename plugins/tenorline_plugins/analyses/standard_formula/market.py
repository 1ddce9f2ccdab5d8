"""The risks beside that of interest rates, the aggregate of all market risks, and the risk margin."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Book, Context, Finding, Result, Table, metrics, over_book
from tenorline.market import Market
from tenorline.solvency import MARKET_RISKS, market_correlations, market_scr, risk_margin
from tenorline_plugins.analyses.results import combined
from tenorline_plugins.analyses.standard_formula.balance_sheet import BalanceSheet
from tenorline_plugins.analyses.standard_formula.credit_quality import Ratings
from tenorline_plugins.analyses.standard_formula.currency import CurrencyRisk, currency_losses
from tenorline_plugins.analyses.standard_formula.interest import InterestRisk
from tenorline_plugins.analyses.standard_formula.spread import Exposure, SpreadRisk, exposures_of

_GIVEN = ("equity", "property", "concentration")
_LEAST_SHARE = 5e-5
_TEMPLATE_ROWS = dict(zip(MARKET_RISKS, ("R0100", "R0200", "R0300", "R0400", "R0500", "R0600"), strict=True))
_TEMPLATE_ROWS |= {"diversification": "R0700", "market": "R0800"}


class _Chunk(NamedTuple):
    exposures: list[Exposure]
    currency_losses: dict[str, Floats]


def market_result(sheet: BalanceSheet, interest: InterestRisk, context: Context) -> Result:
    settings = context.settings
    spread, currency = _measured(sheet, Ratings.of(context).listed)
    given = {name: amount for name in _GIVEN if (amount := getattr(settings, name)) is not None}
    requirements = {"interest": interest.scr, "spread": spread.scr, "currency": currency.scr} | given
    assets = [trade for side in sheet.sides if not side.is_insurance for trade in side.book.trades]
    parts = [spread.result(context, sheet.currency, assets), currency.result(sheet.ids, settings.max_positions)]
    parts.append(Result(flags=list(_unit_doubts(sheet, given, settings.run_off))))
    return combined([*parts, _aggregate(sheet, requirements, interest.binding == "up"), _margin(sheet, context)])


def _unit_doubts(sheet: BalanceSheet, given: Mapping[str, float], run_off: Sequence[float]) -> Iterator[Finding]:
    """An amount typed in thousands or millions would all but vanish from the requirement."""
    size = np.abs(sheet.values).sum()
    for name, amount in {**given, "run_off": max(run_off, default=0)}.items():
        if 0 < amount < _LEAST_SHARE * size:
            text = f"`{name}` is at most {amount:,g} {sheet.currency}, which is next to nothing beside the trades."
            yield Finding(f"{text} Give it in units, not in thousands or millions.", "suspect-unit", name)


def _measured(sheet: BalanceSheet, listed: Mapping[str, str]) -> tuple[SpreadRisk, CurrencyRisk]:
    exposures, first = list[Exposure](), 0
    losses: dict[str, Floats] = {}
    for side in sheet.sides:
        work = partial(_chunk, sheet.currency, side.is_insurance, listed)
        book, chunks = over_book(side.context, side.market, work)
        for rows, chunk in zip(book.rows, chunks, strict=True):
            exposures += chunk.exposures
            for code, of_chunk in chunk.currency_losses.items():
                losses.setdefault(code, np.zeros((len(sheet.ids), 2)))[first + rows] = of_chunk
        first += len(book.ids)
    return SpreadRisk(exposures), CurrencyRisk(sheet.currency, losses, sheet.other_assets)


def _chunk(
    currency: str, is_insurance: bool, listed: Mapping[str, str], book: Book, market: Market, context: Context
) -> _Chunk:
    exposures = [] if is_insurance else list(exposures_of(book, market, Ratings(context, listed), currency))
    return _Chunk(exposures, currency_losses(book, market, currency))


def _aggregate(sheet: BalanceSheet, requirements: Mapping[str, float], up_binds: bool) -> Result:
    from_2027, unit = sheet.regime == "2027", sheet.currency
    names = [name for name in MARKET_RISKS if name in requirements]
    total = market_scr(requirements, up_binds, from_2027)
    amounts = np.array([requirements.get(name, 0.0) for name in MARKET_RISKS])
    shares = amounts * (market_correlations(up_binds, from_2027) @ amounts) / (total or 1)
    parts = {name: share for name, share in zip(MARKET_RISKS, shares, strict=True) if name in names}
    figures = {name: requirements[name] for name in names}
    figures |= {"diversification": total - amounts.sum(), "market": total}
    headline = [row for name in (*names[1:], "market") for row in metrics(name, unit, scr=figures[name])]
    rows = [row for name, part in parts.items() for row in metrics(name, unit, market_contribution=part)]
    for name in list(figures)[1:]:  # the row of interest-rate risk comes with its shocks
        (row,) = metrics(_TEMPLATE_ROWS[name], unit, s_26_01=figures[name])
        rows.append(row | {"dimensions": {"column": "C0080"}})
    columns = {
        "Risk": [f"{_TEMPLATE_ROWS[name]} {name}" for name in figures],
        "Gross requirement (C0080)": list(figures.values()),
        "Contribution": [*parts.values(), np.nan, total],
    }
    caption = f"The correlations are those for a {'rise' if up_binds else 'fall'} in rates."
    result = Result({"metrics": headline, "results": rows}, figures=[Table(f"Market risk ({unit})", columns, caption)])
    if absent := [name for name in _GIVEN if name not in requirements]:
        return replace(result, notes=[f"Not given, so left out of the market requirement: {', '.join(absent)}."])
    return result


def _margin(sheet: BalanceSheet, context: Context) -> Result:
    if not (run_off := context.settings.run_off):
        return Result()
    sheet.markets.require(sheet.currency, context)
    margin = risk_margin(run_off, sheet.markets.risk_free[sheet.currency].base.basic, sheet.regime == "2027")
    return Result({"metrics": metrics(unit=sheet.currency, risk_margin=margin)})
