"""Each job's main figure with its change, and the few that open the report."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from tenorline.report.history import GAINS, JobHistory
from tenorline.report.results import StoredResult
from tenorline.report.words import amount, is_currency, label

MOST_SHOWN, CURVES_SHOWN = 12, 3
# A plugin puts its main metric first. These say more than the count or the book's value that comes before them.
LEADING = ("worst_pnl", "breaches", "carry_and_roll", "cp_r_squared")
COUNTS = ("auctions", "dates", "passed")  # these lead only where a run has nothing else
WHOLE = ("total", "market", "10Y")  # subjects that stand for the rest
PROJECTIONS = ("issuance",)  # plugins whose metrics are of a future year, and must not read as today's
BENCHMARK_YEARS = 10


@dataclass(frozen=True)
class Headline:
    """`value` is as stored, in `unit`. `before` is the same figure on `since`, the job's previous date with one."""

    result: StoredResult
    title: str
    value: float
    unit: str
    before: float | None = None
    since: dt.date | None = None

    @property
    def text(self) -> str:
        """The value, rounded and with its unit."""
        return amount(self.value, self.unit)

    @property
    def change(self) -> str:
        """Rounded and with its unit; "" if there is nothing to compare with."""
        return "" if self.before is None else amount(self.value - self.before, self.unit, change=True)


def headline_of(result: StoredResult, history: JobHistory, stale: frozenset[int]) -> Headline | None:
    """None for a run with no figure. No change is given against a `stale` run, as it would mix two sets of inputs."""
    found = _of_curve(result, history) if "curves" in result.state else _of_metrics(result, history)
    if found and any(row.date == found.since and row.run_id in stale for row in history.runs):
        return replace(found, before=None, since=None)
    return found


def _against(headline: Headline, by_date: pd.Series) -> Headline:
    earlier = by_date[by_date.index < pd.Timestamp(headline.result.date)].dropna()
    return replace(headline, before=earlier.iloc[-1], since=earlier.index[-1].date()) if len(earlier) else headline


def _of_curve(result: StoredResult, history: JobHistory) -> Headline | None:
    """The first curve's zero rate nearest ten years, of those that are not extrapolated."""
    day = pd.Timestamp(result.date)
    for name, zeros in history.zeros.items():
        if day in zeros.index and len(rates := zeros.loc[day].dropna()):
            years = min(rates.index, key=lambda each: abs(each - BENCHMARK_YEARS))
            tenor = history.points.loc[history.points["years"] == years, "tenor"].iloc[0]
            title = f"{tenor} {'average hazard' if result.is_survival else 'zero rate'}"
            title += "" if name == result.job else f", {name.removeprefix(f'{result.job}.')}"
            return _against(Headline(result, title, rates[years], "rate"), zeros[years])
    return None


def _of_metrics(result: StoredResult, history: JobHistory) -> Headline | None:
    if not (names := result.metric_names):
        return None
    leading = (*LEADING, "rmse_bp") if names[0] == "steps" else LEADING
    telling = next((name for name in names if name not in COUNTS), names[0])
    name = next((name for name in leading if name in names), telling)
    rows = result.tables["metrics"].loc[lambda metrics: metrics["name"] == name]
    subject = next((each for each in WHOLE if each in set(rows["subject"])), rows["subject"].iloc[0])
    row = rows[rows["subject"] == subject].iloc[0]
    unit = "" if pd.isna(row["unit"]) else row["unit"]
    title = label(name) + (" at the horizon" if result.plugin in PROJECTIONS else "")
    title += "" if subject == "total" else f", {subject}"
    # A part of GDP is stored as a plain ratio, and read in %.
    headline = Headline(
        result, title, row["value"], "share" if name.endswith("_to_gdp") and unit in ("", "ratio") else unit
    )
    if subject != "total" or result.is_summary or name in GAINS:  # a gain is a change already
        return headline
    alike = history.totals[(history.totals["name"] == name) & (history.totals["unit"] == (unit or name))]
    return _against(headline, alike.set_index("date")["value"])


def foremost(headlines: Mapping[str, Headline | None]) -> list[Headline]:
    """Those of the first screen: amounts of money before other figures, and then some curves."""
    given = [each for each in headlines.values() if each and (each.value or each.before)]
    curves = _varied([each for each in given if "curves" in each.result.state])
    others = _varied([each for each in given if "curves" not in each.result.state])
    others.sort(key=lambda each: not is_currency(each.unit))
    others = others[: MOST_SHOWN - min(len(curves), CURVES_SHOWN)]
    return [*others, *curves][:MOST_SHOWN]


def _varied(headlines: Sequence[Headline]) -> list[Headline]:
    """Each plugin's first job before any plugin's second; among them those with a change, then the config's order."""
    seen, turns = Counter[str](), []
    for each in sorted(headlines, key=lambda each: each.before is None):
        seen[each.result.plugin] += 1
        turns.append((seen[each.result.plugin], each))
    return [each for _, each in sorted(turns, key=lambda turn: turn[0])]
