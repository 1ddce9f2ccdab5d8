"""Figures to Plotly, in one style: Okabe and Ito's colours, each with its own dash, marker and hatching."""

import html
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from tenorline.extend.figures import Band, Bars, Chart, HeatMap, Histogram, Line, Points, Series, StackedBars, to_data

if TYPE_CHECKING:
    from plotly import graph_objects

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
DASHES = ("solid", "dash", "dashdot", "longdash", "longdashdot")
MARKERS = ("circle", "diamond", "square", "triangle-up", "x")
HATCHES = ("", "/", ".", "x", "\\")
_DENSE = 400


def _text(value: str) -> str:
    """Plotly reads tags in any label."""
    return html.escape(value, quote=False)


def _values(values: object) -> Any:
    """JSON data, with seven significant digits."""

    def tidy(value: object) -> object:
        if isinstance(value, list):
            return list(map(tidy, value))
        if isinstance(value, float):
            return float(f"{value:.7g}")
        return _text(value) if isinstance(value, str) else value

    return tidy(to_data(values))


def _axis(title: str, values: Iterable[object] = ()) -> dict[str, Any]:
    axis = {
        "title": {"text": _text(title), "standoff": 8},
        "gridcolor": "#e8e8e8",
        "zerolinecolor": "#999",
        "automargin": True,
        "exponentformat": "B",
    }
    first = next(iter(values), None)
    if isinstance(first, str):
        is_date = len(first) == 10 and first[4] + first[7] == "--"
        axis["type"] = "date" if is_date else "category"
    return axis


def _traces(series: Series, number: int, of_type: int) -> list[dict[str, Any]]:
    """`number` counts all series, and `of_type` those of this one's type."""
    colour, x, y = COLOURS[number % len(COLOURS)], _values(series.x), _values(series.y)
    trace: dict[str, Any] = {"type": "scatter", "name": _text(series.name), "x": x, "y": y, "legendgroup": str(number)}
    if isinstance(series, Bars):
        pattern = {"shape": HATCHES[of_type % len(HATCHES)], "fillmode": "overlay", "fgcolor": "white"}
        return [trace | {"type": "bar", "marker": {"color": colour, "pattern": pattern}}]
    if isinstance(series, Points):
        marker = {"color": colour, "symbol": MARKERS[of_type % len(MARKERS)], "size": 7 if len(x) < _DENSE else 3}
        trace |= {"mode": "markers", "marker": marker}
        if series.labels is not None:
            trace["text"] = _values(series.labels)
        return [trace]
    if isinstance(series, Band):
        edge = trace | {"mode": "lines", "line": {"width": 0.5, "color": COLOURS[0]}}
        shade = f"rgba(0,114,178,{min(0.15 + 0.12 * of_type, 0.6):.2f})"
        upper = {"y": _values(series.upper), "fill": "tonexty", "fillcolor": shade}
        return [edge | {"showlegend": False}, edge | upper]
    line = {"color": colour, "dash": DASHES[of_type % len(DASHES)], "width": 2 if len(x) < _DENSE else 1.2}
    trace |= {"mode": "lines" if len(x) > 1 else "markers", "line": line}
    if not isinstance(series, Line) or series.dotted_from is None or series.dotted_from >= x[-1]:
        return [trace]
    inside = max(sum(place <= series.dotted_from + 1e-6 for place in x), 1)
    dotted = {"name": f"{trace['name']}, extrapolated", "line": line | {"dash": "dot", "width": 1.2}}
    beyond = {"x": x[inside - 1 :], "y": y[inside - 1 :], "showlegend": False}
    return [trace | {"x": x[:inside], "y": y[:inside]}, trace | beyond | dotted]


def _marks(marks: Mapping[str, object] | None) -> dict[str, Any]:
    places = [(_text(name), _values(x)) for name, x in (marks or {}).items()]
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": "#333", "width": 1, "dash": "dash"}}
    backing = "rgba(255,255,255,0.7)"
    label = {"yref": "paper", "showarrow": False, "xanchor": "left", "yanchor": "top", "bgcolor": backing}
    return {
        "shapes": [rule | {"x0": x, "x1": x} for _, x in places],
        "annotations": [label | {"text": name, "x": x, "y": 1 - 0.08 * (n % 4)} for n, (name, x) in enumerate(places)],
    }


def spec(figure: Chart | Histogram | HeatMap) -> dict[str, Any]:
    """Plotly's `data` and `layout`, without the title."""
    layout: dict[str, Any] = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "tracegroupgap": 0, "maxheight": 0.4},
        "plot_bgcolor": "white",
        "hoverlabel": {"namelength": -1},
    }
    if isinstance(figure, HeatMap):
        x, y = _values(figure.x), _values(figure.y)
        diverging = {"colorscale": [[0, COLOURS[0]], [0.5, "#f7f7f7"], [1, COLOURS[1]]], "zmid": 0}
        scale: Mapping[str, object] = diverging if figure.centred else {"colorscale": "Viridis"}
        bar = {"title": {"text": _text(figure.z_title), "side": "right"}, "thickness": 12}
        trace = {"type": "heatmap", "x": x, "y": y, "z": _values(figure.z), "colorbar": bar, **scale}
        layout |= {"xaxis": _axis(figure.x_title, x), "yaxis": _axis(figure.y_title, y)}
        return {"data": [trace], "layout": layout}
    if isinstance(figure, Histogram):
        edges = to_data(figure.edges)
        middles = [math.fsum(pair) / 2 for pair in itertools.pairwise(edges)]
        figure = Chart(figure.title, figure.x_title, "Count", [Bars("Count", middles, figure.counts)], figure.marks)
        layout["bargap"] = 0.03
    kinds = [type(series) for series in figure.series]
    if StackedBars in kinds:
        layout["barmode"] = "relative"  # negative parts stack down from 0
        layout["legend"]["traceorder"] = "normal"
    data = [trace for n, series in enumerate(figure.series) for trace in _traces(series, n, kinds[:n].count(kinds[n]))]
    layout |= {"xaxis": _axis(figure.x_title, data[0]["x"] if data else ()), "yaxis": _axis(figure.y_title)}
    return {"data": data, "layout": layout | _marks(figure.marks) | {"showlegend": len(kinds) > 1}}


def plot(figure: Chart | Histogram | HeatMap) -> "graph_objects.Figure":
    """A figure as Plotly's own object, with its title."""
    from plotly.graph_objects import Figure

    return Figure(spec(figure)).update_layout(title={"text": _text(figure.title)}, margin={"t": 90})
