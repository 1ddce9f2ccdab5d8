"""Each indicator's histogram by sub-period, raw and standardised."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from tenorline.extend import Chart, Figure, Line, Result
from tenorline.stress import Distribution, distributions
from tenorline_plugins.analyses.results import Row
from tenorline_plugins.analyses.stress.series import Indicator

_CAPTION = "Histograms, each with an area of one. A period in which the indicator is constant is left out."


def distribution_result(indicators: Sequence[Indicator], breaks: Sequence[dt.date], bins: int) -> Result:
    """The rows and two charts for each indicator that varies."""
    rows: list[Row] = []
    figures: list[Figure] = []
    for indicator in indicators:
        if not (raw := distributions(indicator.history, breaks, bins)):
            continue
        name, unit, standard = indicator.name, indicator.unit, [each.standardised() for each in raw]
        rows += _rows("period_density", name, raw, f"per {unit}")
        rows += _rows("period_standardised_density", name, standard, "per standard deviation")
        title = f"Distribution of {name}"
        figures.append(Chart(title, f"Level ({unit})", f"Density (per {unit})", _outlines(raw), caption=_CAPTION))
        axes = "Distance from the period's mean (standard deviations)", "Density (per standard deviation)"
        figures.append(Chart(f"{title}, standardised", *axes, [*_outlines(standard), _normal()], caption=_CAPTION))
    return Result({"results": rows}, figures=figures)


def _rows(name: str, subject: str, periods: Sequence[Distribution], unit: str) -> list[Row]:
    return [
        {"name": name, "subject": subject, "x": middle, "value": density, "unit": unit}
        | {"dimensions": {"first": period.first, "last": period.last}}
        for period in periods
        for middle, density in zip((period.edges[:-1] + period.edges[1:]) / 2, period.density, strict=True)
    ]


def _outlines(periods: Sequence[Distribution]) -> list[Line]:
    return [
        Line(f"{period.first} to {period.last}", period.edges.repeat(2), np.pad(period.density.repeat(2), 1))
        for period in periods
    ]


def _normal() -> Line:
    x = np.linspace(-4, 4, 81)
    return Line("Normal", x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))
