"""The figures of one day's curves."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.extend.figures import Bars, Chart, Figure, Line, Points, Series
from tenorline.report import drawing
from tenorline.report.display import as_html

if TYPE_CHECKING:
    from plotly import graph_objects

MATURITY = "Maturity (years)"
MOST_OWN_CHARTS = 3
MOST_ISSUERS_A_CHART = 7
_OF_SURVIVAL = {"zero": "Average hazard", "forward": "Hazard", "discount": "Chance of survival"}
EXTRAPOLATED = "Dotted parts are extrapolated."
EXACT_BP = 1e-4  # a smaller error is rounding
_A_MONTH = 0.11


def _grid(curves: Sequence[Curve]) -> Floats:
    """Far enough to show some extrapolation, and through each curve's last maturity."""
    ends = [curve.last for curve in curves if np.isfinite(curve.last)]
    reach = max([1.2 * max(ends, default=25), *(curve.prescribed_to for curve in curves)])
    return np.union1d(reach * np.linspace(0.04, 1, 200) ** 2, ends)


def _line(name: str, curve: Curve, years: Floats, rate: str) -> Line:
    return Line(name, years, 100 * getattr(curve, rate)(years), curve.last)


def together(title: str, curves: Mapping[str, Curve], rate: str = "zero", survival: bool = False) -> Chart:
    """One rate of several curves on one chart, in %."""
    years = _grid(list(curves.values()))
    lines = [_line(name, curve, years, rate) for name, curve in curves.items()]
    return Chart(title, MATURITY, f"{label_of(rate, survival)} (%)", lines, caption=EXTRAPOLATED)


def label_of(rate: str, survival: bool) -> str:
    """What a rate is called, on a survival curve or on a discount curve."""
    return _OF_SURVIVAL[rate] if survival else f"{rate.capitalize()} rate"


def survival_figures(curves: Mapping[str, Curve]) -> list[Figure]:
    """The riskiest issuers first, a few to a chart, so that the safe ones get a scale of their own."""
    names = sorted(curves, key=lambda name: curves[name].discount(5))
    size = -(-len(names) // -(-len(names) // MOST_ISSUERS_A_CHART))
    figures: list[Figure] = []
    for first in range(0, min(len(names), 3 * size), size):
        group = {name: curves[name] for name in names[first : first + size]}
        which = ""
        if len(group) < len(names):
            which = f": issuers {first + 1} to {first + len(group)} of {len(names)}, riskiest first"
        for rate in ("forward", "discount"):
            figures.append(together(_OF_SURVIVAL[rate] + which, group, rate, survival=True))
    return figures


def _spreads(curves: Mapping[str, Curve]) -> Chart:
    (first, base), *others = curves.items()
    years = _grid(list(curves.values()))
    lines = [
        Line(name, years, 1e4 * (curve.zero(years) - base.zero(years)), min(curve.last, base.last))
        for name, curve in others
    ]
    return Chart(f"Basis spreads over {first}", MATURITY, "Gap in zero rates (bp)", lines, caption=EXTRAPOLATED)


def rates_chart(title: str, curve: Curve, points: Sequence[Series] = (), first: float = 0) -> Chart:
    """`first` is the maturity of the shortest quote, in years."""
    years = _grid([curve])
    lines = [_line(rate.capitalize(), curve, years, rate) for rate in ("zero", "forward", "par")]
    marks = {"extrapolated": curve.last} if np.isfinite(curve.last) else {}
    caption = f"Zero and forward rates are continuous; par rates and bond yields are annual. {EXTRAPOLATED}"
    if first > _A_MONTH:
        marks["first quote"], caption = first, f"{caption} Rates before the first quote are a guess."
    return Chart(title, MATURITY, "Rate (%)", [*lines, *points], marks or None, caption)


def day_figures(curves: Mapping[str, Curve], tables: Mapping[str, pd.DataFrame]) -> list[Figure]:
    """A run's curves side by side and, if they are few, each with its quotes."""
    figures: list[Figure] = []
    if len(curves) > 1:
        figures += [together(f"{rate.capitalize()} rates", curves, rate) for rate in ("zero", "forward")]
        figures.append(_spreads(curves))
    if len(curves) > MOST_OWN_CHARTS:
        return figures
    fit = tables.get("curve_fit")
    for name, curve in curves.items():
        title = f"{name}: zero, forward and par" if len(curves) > 1 else "Zero, forward and par"
        figures += [rates_chart(title, curve)] if fit is None else _fit_charts(title, curve, fit[fit["curve"] == name])
    return figures


def _fit_charts(title: str, curve: Curve, fit: pd.DataFrame) -> list[Chart]:
    quotes = fit.dropna(subset=["years", "market_rate"]).sort_values("years")
    used, left_out = quotes[quotes["used"]], quotes[~quotes["used"] & (quotes["market_rate"].abs() < 0.3)]
    points = [
        Points(label, rows["years"], 100 * rows["market_rate"], rows["key"])
        for label, rows in (("Market", used), ("Left out", left_out))
        if len(rows)
    ]
    charts = [rates_chart(title, curve, points, fit["years"][fit["used"]].min())]
    if used["error_bp"].abs().max() > EXACT_BP:
        charts.append(_rich_and_cheap(used))
    return charts


def _rich_and_cheap(fit: pd.DataFrame) -> Chart:
    bars = Bars("Gap", fit["key"].str.removeprefix("BOND/"), -fit["error_bp"])
    caption = "Above zero a quote is cheap: it yields more than the curve. Below zero it is rich."
    return Chart("Rich and cheap", "Quote, by maturity", "Market less model yield (bp)", [bars], caption=caption)


def plot_curve(curve: Curve) -> "graph_objects.Figure":
    """What `Curve.plot` draws."""
    return drawing.plot(rates_chart("Curve", curve))


def curve_html(curve: Curve) -> str:
    """What a notebook shows of a curve."""
    return as_html({"curve_points": curve.to_frame()})
