"""The changes in EVE and NII as rows, tables and charts: in total, and by currency, tag and position."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.banking import NII_SCENARIOS, STANDARD_SHOCKS
from tenorline.extend import Bars, BookOutline, Chart, Result, Table, metrics, trade_groups
from tenorline_plugins.analyses.irrbb.measuring import Amounts, Measured
from tenorline_plugins.analyses.irrbb.outcome import Outcome
from tenorline_plugins.analyses.irrbb.settings import IrrbbSettings
from tenorline_plugins.analyses.results import Row

_POSITIONS_SHOWN = 10


def _measures(measured: Measured) -> dict[str, Amounts]:
    return {"eve": measured.eve, "nii": measured.nii}


def _changes(cases: Floats) -> Floats:
    return cases[..., 1:] - cases[..., :1]


def outlier_tests(outcome: Outcome, currency: str) -> Result:
    rows: list[Row] = []
    for test, verdict in outcome.verdicts.items():
        rows += metrics(verdict.scenario, currency, **{f"worst_delta_{test}": verdict.change})
        rows += metrics("total", None, **{f"{test}_loss_ratio": verdict.loss_share, f"{test}_outlier": verdict.outlier})
        rows += metrics("total", currency, **{f"{test}_headroom": verdict.headroom})
    verdicts = outcome.verdicts.values()
    columns = {
        "Test": [test.upper() for test in outcome.verdicts],
        "Worst scenario": [verdict.scenario for verdict in verdicts],
        f"Change ({currency})": [verdict.change for verdict in verdicts],
        "Loss (% of Tier 1)": [100 * verdict.loss_share for verdict in verdicts],
        "Limit (% of Tier 1)": [100 * verdict.limit for verdict in verdicts],
        f"Headroom ({currency})": [verdict.headroom for verdict in verdicts],
        "Verdict": ["outlier" if verdict.outlier else "within the limit" for verdict in verdicts],
    }
    caption = f"Tier 1 is {outcome.eve.tier1:,.0f} {currency}. Headroom is the further loss that would reach the limit."
    return Result({"metrics": rows}, figures=[Table("Outlier tests", columns, caption)])


def outlier_alerts(outcome: Outcome) -> Iterator[str]:
    for test, verdict in outcome.verdicts.items():
        if verdict.outlier:
            yield (
                f"The bank is an outlier in {test.upper()}: under {verdict.scenario} it loses "
                f"{verdict.loss_share:.2%} of Tier 1, against a limit of {verdict.limit:.0%}."
            )


def by_scenario(measured: Measured, outcome: Outcome, settings: IrrbbSettings) -> Result:
    currency, names = measured.currency, settings.scenarios
    totals: list[Row] = metrics("total", currency, tier1=settings.tier1)
    rows: list[Row] = []
    figures: list[Chart | Table] = []
    for measure, sums in (("eve", outcome.delta_eve), ("nii", outcome.delta_nii)):
        amounts = _measures(measured)[measure]
        whole = amounts.by_trade.sum(axis=0)
        totals += metrics("total", currency, **{measure: whole[0]})
        for name, plain in zip(names, _changes(whole), strict=True):
            totals += metrics(name, currency, **{f"delta_{measure}": sums[name], f"unweighted_delta_{measure}": plain})
        for code, cases in amounts.by_currency.items():
            labels = {"dimensions": {"currency": code}, "unit": currency}
            rows.append(labels | {"name": f"currency_{measure}", "subject": "total", "value": cases[0]})
            pairs = zip(names, _changes(cases), strict=True)
            rows += [labels | {"name": f"currency_delta_{measure}", "subject": n, "value": v} for n, v in pairs]
        figures += _scenario_figures(measure, measured, sums, outcome.covered, settings)
    return Result({"metrics": totals, "results": rows}, figures=figures)


def _scenario_figures(
    measure: str, measured: Measured, sums: Mapping[str, float], covered: Sequence[str], settings: IrrbbSettings
) -> list[Chart | Table]:
    what, names, summed = f"Change in {measure.upper()}", list(sums), np.array(list(sums.values()))
    tested = STANDARD_SHOCKS if measure == "eve" else NII_SCENARIOS if settings.rules == "eu" else ()
    columns: dict[str, Any] = {"Scenario": names}
    for code, cases in _measures(measured)[measure].by_currency.items():
        columns[f"{code} book" + ("" if code in covered else ", left out")] = _changes(cases).round(6) + 0
    columns["Sum by the rules"] = summed.round(6) + 0
    columns["Sum (% of Tier 1)"] = (100 * summed / settings.tier1).round(6) + 0
    columns["Tested"] = ["yes" if name in tested else "no" for name in names]
    gains = "at half" if settings.rules == "eu" else "as nothing"
    caption = f"A loss is negative. In the sum a currency's loss counts in full, and its gain {gains}."
    bars = [Bars("Sum by the rules", names, summed)]
    return [
        Table(f"{what} by scenario ({measured.currency})", columns, caption),
        Chart(f"{what} by scenario", "Scenario", f"{what} ({measured.currency})", bars),
    ]


def by_currency(measured: Measured, outcome: Outcome) -> Result:
    currency, codes = measured.currency, list(measured.eve.by_currency)
    sides = np.array([measured.balances.get(code, np.zeros(2)) for code in codes])
    covered = [code in outcome.covered for code in codes]
    rows = [
        {"name": f"currency_{name}", "subject": "total", "dimensions": {"currency": code}, "value": value, "unit": unit}
        for name, values, unit in (
            ("assets", sides[:, 0], currency),
            ("liabilities", sides[:, 1], currency),
            ("covered", np.array(covered, float), None),
        )
        for code, value in zip(codes, values, strict=True)
    ]
    columns: dict[str, Any] = {"Currency": codes, "Assets": sides[:, 0], "Liabilities": sides[:, 1]}
    for measure, amounts in _measures(measured).items():
        columns[f"Base {measure.upper()}"] = [amounts.by_currency.get(code, np.zeros(1))[0] for code in codes]
    columns["In the sums"] = ["yes" if is_in else "no" for is_in in covered]
    caption = "Assets and liabilities are principal, without derivatives."
    return Result({"results": rows}, figures=[Table(f"The book by currency ({currency})", columns, caption)])


def by_group(book: BookOutline, measured: Measured, settings: IrrbbSettings) -> Result:
    groups, currency = trade_groups(book.trades, settings.group_by), measured.currency
    rows: list[Row] = []
    figures: list[Table] = []
    for measure, amounts in _measures(measured).items():
        sums = groups.sums(amounts.by_trade)
        changes = dict(zip(settings.scenarios, _changes(sums).T, strict=True))
        rows += groups.rows(f"group_{measure}", {"total": sums[:, 0]}, currency)
        rows += groups.rows(f"group_delta_{measure}", changes, currency)
        caption = "Gains count in full here, and every currency is in."
        figures += groups.tables(f"Change in {measure.upper()} ({currency})", changes, caption)
    return Result({"results": rows}, figures=figures)


def position_columns(book: BookOutline, measured: Measured, settings: IrrbbSettings) -> dict[str, Any]:
    """The columns of `results` for the `max_positions` trades whose value changes most."""
    kept = np.sort(_largest(np.abs(_changes(measured.eve.by_trade)).max(axis=1), settings.max_positions))
    names, dimensions, values = [], [], []
    for measure, amounts in _measures(measured).items():
        names += [f"position_{measure}", *[f"position_delta_{measure}"] * len(settings.scenarios)]
        dimensions += [None, *({"scenario": name} for name in settings.scenarios)]
        values += [amounts.by_trade[kept, 0], *_changes(amounts.by_trade[kept]).T]
    return {
        "name": np.array(names, object).repeat(len(kept)),
        "subject": np.tile(book.ids[kept], len(names)),
        "dimensions": np.array(dimensions, object).repeat(len(kept)),
        "value": np.concatenate(values),
        "unit": measured.currency,
    }


def largest_positions(book: BookOutline, measured: Measured, outcome: Outcome, settings: IrrbbSettings) -> Result:
    tables = []
    for test, verdict in outcome.verdicts.items():
        cases = _measures(measured)[test].by_trade
        changes = cases[:, 1 + settings.scenarios.index(verdict.scenario)] - cases[:, 0]
        shown = _largest(np.abs(changes), _POSITIONS_SHOWN)
        columns = {
            "Trade": book.ids[shown],
            "Currency": book.currencies[shown],
            f"Base ({measured.currency})": cases[shown, 0],
            f"Change ({measured.currency})": changes[shown].round(6) + 0,
        }
        tables.append(Table(f"Largest changes in {test.upper()} under {verdict.scenario}", columns))
    return Result({}, figures=tables)


def _largest(sizes: Floats, count: int) -> Ints:
    least = np.partition(sizes, -count)[-count] if 0 < count < len(sizes) else -np.inf
    rivals = np.flatnonzero(~(sizes < least))  # sorting a million would take far longer
    return rivals[np.argsort(-sizes[rivals], kind="stable")[:count]]
