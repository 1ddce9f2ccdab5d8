"""The tables and charts of `stress-indicators`."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

from tenorline.extend import Chart, Line, Table
from tenorline.stress import Period
from tenorline_plugins.analyses.results import Row
from tenorline_plugins.analyses.stress.series import Indicator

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
    "slope": ("Slope of the curve", "Long rate less the fixing (bp)", ""),
    "cds_median": ("Credit default swaps", "Median spread (bp)", ""),
    "illiquidity": (
        "Illiquidity",
        "Bid-ask spread (% of mid)",
        f"The mean of the last {SMOOTHING_DAYS} observations. It inflates as the mid nears zero.",
    ),
}
UnitRootTests = Mapping[str, Mapping[str, float]]


def _table(title: str, rows: Sequence[Row], caption: str) -> Table:
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return Table(title, {heading: [row.get(heading) for row in rows] for heading in headings}, caption)


def summary_table(indicators: Sequence[Indicator]) -> Table:
    """The latest and the peak of each indicator, and the days behind it."""
    rows = [
        {
            "indicator": indicator.name,
            "unit": indicator.unit,
            "latest": indicator.history.values[-1],
            "on": indicator.history.days[-1].item(),
            "peak": indicator.history.values.max(),
            "peak on": indicator.history.days[indicator.history.values.argmax()].item(),
            "days": len(indicator.history),
            "carried": len(indicator.carried),
            "left out": indicator.left_out,
        }
        for indicator in indicators
    ]
    return _table("Indicators", rows, "Carried days use an earlier quote. Those left out lack one.")


def period_table(indicators: Sequence[Indicator], periods: Mapping[str, Sequence[Period]]) -> Table:
    """The moments of each indicator between the breaks."""
    rows = [
        {"indicator": indicator.name, "unit": indicator.unit, "first": period.first, "last": period.last}
        | {name.replace("_", " "): float(f"{value:.4g}") for name, value in period.statistics.items()}
        | {"count": int(period.statistics["count"])}
        for indicator in indicators
        for period in periods[indicator.name]
    ]
    return _table("Sub-periods", rows, "")


def _reading(statistics: Mapping[str, float]) -> str:
    no_root, not_stationary = statistics["adf_p"] < SIGNIFICANCE, statistics["kpss_p"] < SIGNIFICANCE
    if no_root == not_stationary:
        return "undecided"
    return "stationary" if no_root else "unit root"


def unit_root_tables(tests: Mapping[str, UnitRootTests]) -> list[Table]:
    """One table, or none if no indicator could be tested."""
    rows = [
        {"indicator": name, "of": of}
        | {key.upper().replace("_P", " p"): round(value, 3) for key, value in statistics.items()}
        | {"reading at 5%": _reading(statistics)}
        for name, both in tests.items()
        for of, statistics in both.items()
        if statistics
    ]
    caption = "ADF's null is a unit root, and KPSS's is stationarity. KPSS's p-values are cut off at 0.01 and 0.1."
    return [_table("Unit roots", rows, caption)] if rows else []


def indicator_charts(indicators: Sequence[Indicator], breaks: Sequence[dt.date]) -> Iterator[Chart]:
    """One chart for each kind of indicator, with the breaks between sub-periods marked."""
    for kind, (title, axis, caption) in CHARTS.items():
        drawn = {indicator.name: indicator.history for indicator in indicators if indicator.kind.startswith(kind)}
        if kind == "illiquidity":
            smoothed = {name: history.trailing_mean(SMOOTHING_DAYS) for name, history in drawn.items()}
            drawn = {name: history for name, history in smoothed.items() if len(history)}
        if drawn:
            scale = 100 if kind == "default_probability" else 1
            lines = [Line(name, history.days, (scale * history.values).round(4)) for name, history in drawn.items()]
            first = min(history.days[0] for history in drawn.values())
            last = max(history.days[-1] for history in drawn.values())
            marks = {str(day): day for day in breaks if first.item() < day <= last.item()}
            only = f": {next(iter(drawn)).partition('/')[2]}" if len(drawn) == 1 else ""
            yield Chart(title + only, "Date", axis, lines, marks, caption)
