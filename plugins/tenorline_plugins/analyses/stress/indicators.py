"""Indicators of money-market stress, with their statistics (Olsza, 2014, chapter 4)."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from tenorline.dates import calendar
from tenorline.errors import count_of, name_some
from tenorline.extend import Analysis, Context, Document, Figure, Finding, NoData, Result, Selector, metrics
from tenorline.stress import INDICATOR_ROWS, Period, history_rows, sub_periods, unit_root_tests
from tenorline_plugins.analyses.results import Row, combined
from tenorline_plugins.analyses.stress import report
from tenorline_plugins.analyses.stress.distributions import distribution_result
from tenorline_plugins.analyses.stress.report import UnitRootTests
from tenorline_plugins.analyses.stress.series import Indicator, IndicatorFinder, selectors_of
from tenorline_plugins.analyses.stress.settings import StressSettings


class StressIndicators(Analysis):
    """Risk premia, FRA and CIP gaps, illiquidity, CDS and tenor basis, with sub-period statistics, ADF and KPSS."""

    name = "stress-indicators"
    version = "3"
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
        settings: StressSettings = context.settings
        finder, date, breaks = IndicatorFinder(context), context.date, settings.breaks
        indicators = finder.indicators()
        if not indicators:
            raise NoData(f"The quotes up to {date} allow no indicator. {' '.join(finder.flags)}")
        periods = {indicator.name: sub_periods(indicator.history, breaks) for indicator in indicators}
        tests = {indicator.name: _tests(indicator) for indicator in indicators}
        rows: list[Row] = []
        series: list[Row] = []
        for indicator in indicators:
            rows += _metrics(indicator, tests[indicator.name], date)
            series += history_rows(INDICATOR_ROWS, indicator.name, indicator.unit, indicator.history, date)
            series += _period_rows(indicator, periods[indicator.name])
        flags, notes = [*finder.flags, *_doubts(indicators, date)], [_verdict(indicators[0])]
        tables = [report.summary_table(indicators), report.period_table(indicators, periods)]
        figures: list[Figure] = [*tables, *report.unit_root_tables(tests), *report.indicator_charts(indicators, breaks)]
        result = Result({"metrics": rows, "results": series}, flags=flags, notes=notes, figures=figures)
        bins = settings.distribution_bins
        return combined([result, distribution_result(indicators, breaks, bins)]) if bins else result


def _tests(indicator: Indicator) -> UnitRootTests:
    values = indicator.history.values
    return {"levels": unit_root_tests(values), "changes": unit_root_tests(np.diff(values))}


def _metrics(indicator: Indicator, tests: UnitRootTests, date: dt.date) -> list[Row]:
    name, history = indicator.name, indicator.history
    rows = metrics(name, indicator.unit, level=history.values[-1]) if history.days[-1].item() == date else []
    rows += metrics(name, indicator.unit, peak=history.values.max())
    rows += metrics(name, "dates", observed=len(history), carried=len(indicator.carried), left_out=indicator.left_out)
    for of, statistics in tests.items():
        rows += metrics(name, None, **{f"{key}_{of}": value for key, value in statistics.items()})
    return rows


def _period_rows(indicator: Indicator, periods: Sequence[Period]) -> Iterator[Row]:
    units = {"count": "dates", "variance": f"({indicator.unit})²", "skewness": None, "excess_kurtosis": None}
    for period in periods:
        labels = {"subject": indicator.name, "dimensions": {"first": period.first, "last": period.last}}
        for name, value in period.statistics.items():
            yield labels | {"name": f"period_{name}", "value": value, "unit": units.get(name, indicator.unit)}


def _doubts(indicators: Sequence[Indicator], date: dt.date) -> Iterator[str]:
    ended = [indicator for indicator in indicators if np.isnan(indicator.history.on(date, indicator.open_days))]
    if ended:
        ends = name_some(f"{indicator.name} ends on {indicator.history.days[-1]}" for indicator in ended)
        yield Finding(f"No value on {date}: {ends}.", "series-ended", [indicator.name for indicator in ended])
    if carried := [indicator.name for indicator in indicators if np.datetime64(date) in indicator.carried]:
        text = f"The value on {date} uses an earlier day's quote: {name_some(carried)}."
        yield Finding(text, "carried-forward", carried)


def _verdict(indicator: Indicator) -> str:
    days, values, unit = indicator.history.days, indicator.history.values, indicator.unit
    return (
        f"{indicator.name} is {values[-1]:.1f} {unit} on {days[-1]}, higher than on {np.mean(values < values[-1]):.0%} "
        f"of {count_of(len(days), 'day')}; its peak was {values.max():.1f} {unit} on {days[values.argmax()]}."
    )
