"""The tables and figures of an inflation curve."""

import calendar
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Chart, Figure, Line, Table
from tenorline.inflation import MONTH, NO_SEASONS, InflationCurve, Months

_MONTH_NAMES = calendar.month_abbr[1:]


def _path(curve: InflationCurve) -> tuple[Months, Floats, Floats]:
    """The months from the last published one to the last swap's, their years from the first, and their levels."""
    months = np.arange(curve.published.last, curve.node_months[-1] + MONTH)
    return months, np.arange(len(months)) / 12, curve.levels(months)


def results_of(curve: InflationCurve) -> dict[str, Any]:
    """Each month's level, the seasonal factors, and how well each swap is met."""
    months, years, levels = _path(curve)
    refitted = curve.rate(curve.start, curve.ends)
    fit = {"key": list(curve.keys), "years": curve.terms, "market": curve.rates, "model": refitted}
    return {
        "curve_fit": fit | {"error_bp": 1e4 * (refitted - curve.rates), "used": True},
        "results": {
            "name": ["index_level"] * len(months) + ["seasonal_factor"] * 12,
            "subject": [*months.astype(str).tolist(), *(f"{month:02}" for month in range(1, 13))],
            "x": np.concatenate([years, np.arange(1.0, 13)]),
            "value": np.concatenate([levels, curve.seasonality]),
            "unit": ["index points"] * len(months) + ["ratio"] * 12,
        },
    }


def figures_of(curve: InflationCurve) -> list[Figure]:
    """The swaps, the rates of inflation that they imply, and any seasons."""
    _, years, levels = _path(curve)
    swaps = {
        "Swap": list(curve.keys),
        "Rate (%)": (100 * curve.rates).round(4),
        "Last month read": curve.node_months.astype(str).tolist(),
        "Its level": curve.levels(curve.node_months).round(4),
    }
    anchor = f"{curve.index} was last published for {curve.published.last}, at {curve.published.values[-1]:.10g}."
    lines = [Line("Swap rate", curve.terms, 100 * curve.rates)]
    if len(levels) > 12:
        lines.append(Line("Over the twelve months before", years[12:], 100 * (levels[12:] / levels[:-12] - 1)))
    caption = "Swap rates hold premia for risk and liquidity, so they are no forecast."
    figures: list[Figure] = [
        Table("Inflation swaps", swaps, anchor),
        Chart("Implied inflation", "Years ahead", "Inflation (% a year)", lines, caption=caption),
    ]
    if curve.seasonality != NO_SEASONS:
        figures.append(Table("Seasonality", {"Month": _MONTH_NAMES, "Factor": np.round(curve.seasonality, 5)}))
    return figures
