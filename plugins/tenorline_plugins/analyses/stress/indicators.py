"""Indicators of money-market stress, with their statistics (Olsza, 2014, chapter 4)."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tenorline.dates import calendar
from tenorline.errors import count_of, name_some
from tenorline.extend import Analysis, Chart, Context, Document, Finding, Line, NoData, Result, Selector, Table, metrics
from tenorline.stress import INDICATOR_ROWS, Period, history_rows, sub_periods, unit_root_tests
from tenorline_plugins.analyses.stress.series import Finder, Indicator, selectors_of
from tenorline_plugins.analyses.stress.settings import StressSettings

SMOOTHING_DAYS = 20
SIGNIFICANCE = 0.05
# Titles, axes and captions, by the start of an indicator's kind.
CHARTS = {
    "premium": ("Risk premium", "IBOR less OIS (bp)", ""),
    "default_probability": (
        "Implied default probability",
        "Within the index's tenor (%)",
        "It reads the whole premium as credit risk, and is zero where the premium is negative.",
    ),
    "fra_gap": ("FRA gap", "Implied forward less FRA (bp)", ""),
    "cip_gap": ("Gap in covered interest parity", "Extra cost of foreign cash by swap (bp)", ""),
    "tenor_basis": ("Tenor basis", "Margin (bp)", ""),
    "cds_median": ("Credit default swaps", "Median spread (bp)", ""),
    "illiquidity": (
        "Illiquidity",
        "Bid-ask spread (% of mid)",
        f"The mean of the last {SMOOTHING_DAYS} observations. It inflates as the mid nears zero.",
    ),
}
Tests = Mapping[str, Mapping[str, float]]


class StressIndicators(Analysis):
    """Risk premia, FRA and CIP gaps, illiquidity, CDS and tenor basis, with sub-period statistics, ADF and KPSS."""

    name = "stress-indicators"
    version = "2"
    Settings = StressSettings
    examples = ({"indices": ["EURIBOR3M"], "window": "3M"},)

    @staticmethod
    def example_files() -> list[Document]:
        days = calendar("TARGET").business_days("2019-01-02", "2024-06-28")
        rates = np.where(days < np.datetime64("2022-01-01"), -0.1, 4.3) + 0.05 * np.sin(np.arange(len(days)) ** 2)
        lines = [f"{day},FIXING/EURIBOR3M,{rate:.3f}" for day, rate in zip(days, rates, strict=True)]
        return [Document("example-fixings.csv", "\n".join(["date,key,value", *lines]).encode(), "synthetic")]

    def needs(self, settings: StressSettings, date: dt.date) -> Sequence[Selector]:
        return selectors_of(settings, date)

    def run(self, context: Context) -> Result:
        finder, date, breaks = Finder(context), context.date, context.settings.breaks
        if not (indicators := finder.indicators()):
            raise NoData(f"The quotes up to {date} allow no indicator. {' '.join(finder.flags)}")
        periods = {each.name: sub_periods(each.history, breaks) for each in indicators}
        tests = {each.name: _tests(each) for each in indicators}
        rows: list[dict[str, Any]] = []
        series: list[dict[str, Any]] = []
        for each in indicators:
            rows += _metrics(each, tests[each.name], date)
            series += history_rows(INDICATOR_ROWS, each.name, each.unit, each.history, date)
            series += _period_rows(each, periods[each.name])
        tables = [_summary(indicators), _period_table(indicators, periods), *_test_table(tests)]
        return Result(
            {"metrics": rows, "results": series},
            flags=[*finder.flags, *_doubts(indicators, date)],
            notes=[_verdict(indicators[0])],
            figures=[*tables, *_charts(indicators, breaks)],
        )


def _tests(indicator: Indicator) -> Tests:
    values = indicator.history.values
    return {"levels": unit_root_tests(values), "changes": unit_root_tests(np.diff(values))}


def _metrics(indicator: Indicator, tests: Tests, date: dt.date) -> list[dict[str, Any]]:
    name, history = indicator.name, indicator.history
    rows = metrics(name, indicator.unit, level=history.values[-1]) if history.days[-1].item() == date else []
    rows += metrics(name, indicator.unit, peak=history.values.max())
    rows += metrics(name, "dates", observed=len(history), carried=len(indicator.carried), left_out=indicator.left_out)
    return rows + metrics(name, None, **{f"{key}_{of}": v for of, found in tests.items() for key, v in found.items()})


def _period_rows(indicator: Indicator, periods: Sequence[Period]) -> list[dict[str, Any]]:
    units = {"count": "dates", "variance": f"({indicator.unit})²", "skewness": None, "excess_kurtosis": None}
    return [
        {
            "name": f"period_{name}",
            "subject": indicator.name,
            "dimensions": {"first": period.first, "last": period.last},
            "value": value,
            "unit": units.get(name, indicator.unit),
        }
        for period in periods
        for name, value in period.statistics.items()
    ]


def _doubts(indicators: Sequence[Indicator], date: dt.date) -> Iterator[str]:
    ended = [each for each in indicators if np.isnan(each.history.on(date, each.open_days))]
    if ended:
        text = f"No value on {date}: {name_some(f'{each.name} ends on {each.history.days[-1]}' for each in ended)}."
        yield Finding(text, "series-ended", [each.name for each in ended])
    if carried := [each.name for each in indicators if np.datetime64(date) in each.carried]:
        text = f"The value on {date} uses an earlier day's quote: {name_some(carried)}."
        yield Finding(text, "carried-forward", carried)


def _verdict(indicator: Indicator) -> str:
    days, values, unit = indicator.history.days, indicator.history.values, indicator.unit
    return (
        f"{indicator.name} is {values[-1]:.1f} {unit} on {days[-1]}, higher than on {np.mean(values < values[-1]):.0%} "
        f"of {count_of(len(days), 'day')}; its peak was {values.max():.1f} {unit} on {days[values.argmax()]}."
    )


def _table(title: str, rows: Sequence[Mapping[str, Any]], caption: str) -> Table:
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return Table(title, {heading: [row.get(heading) for row in rows] for heading in headings}, caption)


def _summary(indicators: Sequence[Indicator]) -> Table:
    rows = [
        {
            "indicator": each.name,
            "unit": each.unit,
            "latest": each.history.values[-1],
            "on": each.history.days[-1].item(),
            "peak": each.history.values.max(),
            "peak on": each.history.days[each.history.values.argmax()].item(),
            "days": len(each.history),
            "carried": len(each.carried),
            "left out": each.left_out,
        }
        for each in indicators
    ]
    return _table("Indicators", rows, "Carried days use an earlier quote. Those left out lack one.")


def _period_table(indicators: Sequence[Indicator], periods: Mapping[str, Sequence[Period]]) -> Table:
    rows = [
        {"indicator": each.name, "unit": each.unit, "first": period.first, "last": period.last}
        | {name.replace("_", " "): float(f"{value:.4g}") for name, value in period.statistics.items()}
        | {"count": int(period.statistics["count"])}
        for each in indicators
        for period in periods[each.name]
    ]
    return _table("Sub-periods", rows, "")


def _reading(found: Mapping[str, float]) -> str:
    no_root, not_stationary = found["adf_p"] < SIGNIFICANCE, found["kpss_p"] < SIGNIFICANCE
    return "undecided" if no_root == not_stationary else "stationary" if no_root else "unit root"


def _test_table(tests: Mapping[str, Tests]) -> list[Table]:
    rows = [
        {"indicator": name, "of": of}
        | {key.upper().replace("_P", " p"): round(value, 3) for key, value in found.items()}
        | {"reading at 5%": _reading(found)}
        for name, both in tests.items()
        for of, found in both.items()
        if found
    ]
    caption = "ADF's null is a unit root, and KPSS's is stationarity. KPSS's p-values are cut off at 0.01 and 0.1."
    return [_table("Unit roots", rows, caption)] if rows else []


def _charts(indicators: Sequence[Indicator], breaks: Sequence[dt.date]) -> Iterator[Chart]:
    for kind, (title, axis, caption) in CHARTS.items():
        drawn = {each.name: each.history for each in indicators if each.kind.startswith(kind)}
        if kind == "illiquidity":
            drawn = {name: mean for name, each in drawn.items() if len(mean := each.trailing_mean(SMOOTHING_DAYS))}
        if drawn:
            scale = 100 if kind == "default_probability" else 1
            lines = [Line(name, each.days, (scale * each.values).round(4)) for name, each in drawn.items()]
            first, last = min(each.days[0] for each in drawn.values()), max(each.days[-1] for each in drawn.values())
            marks = {str(day): day for day in breaks if first.item() < day <= last.item()}
            only = f": {next(iter(drawn)).partition('/')[2]}" if len(drawn) == 1 else ""
            yield Chart(title + only, "Date", axis, lines, marks, caption)
