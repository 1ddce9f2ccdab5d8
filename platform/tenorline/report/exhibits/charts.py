"""A chart as a file beside its data: a page, or a `pgfplots` figure for LaTeX."""

import html
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tenorline._support.export import FORMATS, write_whole
from tenorline.arrays import Floats
from tenorline.errors import InputError
from tenorline.extend.figures import Band, Bars, Chart, HeatMap, Histogram, Line, Points, StackedBars, to_data
from tenorline.report import drawing
from tenorline.report.exhibits.latex import comments, escaped

Drawn = Chart | Histogram | HeatMap
_DASHES = ("solid", "dashed", "dashdotted", "densely dashed", "densely dashdotted")
_MARKERS = ("*", "diamond*", "square*", "triangle*", "x")
_MOST_LABELS = 25
_PLAIN_TICKS = "tick label style={font=\\small, /pgf/number format/.cd, fixed, precision=6, 1000 sep={}, /tikz/.cd}"


def chart_frame(figure: Drawn) -> pd.DataFrame:
    """A row for each point, unrounded and in the units of the axes, whose titles head the columns."""
    if isinstance(figure, Histogram):
        edges, title = to_data(figure.edges), figure.x_title
        return pd.DataFrame({f"{title}, from": edges[:-1], f"{title}, to": edges[1:], "Count": to_data(figure.counts)})
    if isinstance(figure, HeatMap):
        cells = zip(itertools.product(to_data(figure.y), to_data(figure.x)), np.ravel(to_data(figure.z)), strict=True)
        headings = _headings(x=figure.x_title, y=figure.y_title, z=figure.z_title)
        return pd.DataFrame([(x, y, z) for (y, x), z in cells], columns=list(headings.values()))
    parts = []
    for series in figure.series:
        columns = {"series": series.name, "x": to_data(series.x), "y": np.asarray(series.y, float)}
        if isinstance(series, Band):
            columns["upper"] = np.asarray(series.upper, float)
        if isinstance(series, Points) and series.labels is not None:
            columns["label"] = list(series.labels)
        if isinstance(series, Line) and series.dotted_from is not None:
            columns["extrapolated"] = np.asarray(series.x, float) > series.dotted_from + 1e-6
        parts.append(pd.DataFrame(columns))
    frame = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["series", "x", "y"])
    return frame.rename(columns=_headings(x=figure.x_title, y=figure.y_title))


def _headings(**titles: str) -> dict[str, str]:
    taken = [*titles.values(), "series", "upper", "label", "extrapolated"]
    return {
        axis: title if title and taken.count(title) == 1 else f"{axis} {title}".strip()
        for axis, title in titles.items()
    }


class _Axis:
    """Places numbers as they are, dates as years with their fraction, and names in their order."""

    def __init__(self, values: Sequence[Any], as_names: bool = False) -> None:
        given = [value for value in values if value is not None]
        texts = [value for value in given if isinstance(value, str)]
        self.dated = not as_names and bool(texts) and all(len(text) == 10 and text[4::3] == "--" for text in texts)
        self.names = list(dict.fromkeys(given)) if as_names or (texts and not self.dated) else []

    def places(self, values: Any) -> Floats:
        plain = to_data(values)
        if self.dated:
            days = pd.to_datetime(plain)
            return np.asarray(days.year + (days.day_of_year - 1) / (365 + days.is_leap_year), float)
        order = {name: place for place, name in enumerate(self.names)}
        return np.asarray([order.get(value) for value in plain] if self.names else plain, float)

    def options(self, axis: str, title: str) -> Iterator[str]:
        yield f"{axis}label={{{escaped(title)}}}"
        if self.names:
            places = range(0, len(self.names), -(-len(self.names) // _MOST_LABELS))
            names = (f"{name:g}" if isinstance(name, float) else str(name) for name in self.names[:: places.step])
            labels = ",".join(f"{{{escaped(name)}}}" for name in names)
            yield f"{axis}tick={{{','.join(map(str, places))}}}, {axis}ticklabels={{{labels}}}"
            if axis == "x":
                yield "x tick label style={rotate=45, anchor=east}"


def _plot(style: str, x: Floats, y: Floats) -> str:
    points = "\n".join(f"({a:.9g},{b:.9g})" for a, b in zip(x, y, strict=True))
    return f"\\addplot[{style}] coordinates {{\n{points}\n}};"


def _bars(style: str, left: Floats, width: float, low: Floats, high: Floats) -> str:
    gap = np.full(len(left), np.nan)
    x, y = np.c_[left, left, left + width, left + width, left], np.c_[low, high, high, low, gap]
    return _plot(f"{style}, draw=none, area legend", x.ravel(), y.ravel())


def _series_plots(chart: Chart, axis: _Axis) -> Iterator[str]:
    bars = [series for series in chart.series if isinstance(series, Bars)]
    stacked = any(isinstance(series, StackedBars) for series in bars)
    slots = np.unique([place for series in bars for place in axis.places(series.x)])
    room, heights = 0.85 * min(np.diff(slots), default=1.0), np.zeros((2, len(slots)))
    for number, series in enumerate(chart.series):
        x, y, colour = axis.places(series.x), np.asarray(series.y, float), f"tenorline{number % len(drawing.COLOURS)}"
        if not np.isfinite(y).any():
            continue
        if isinstance(series, Bars):
            y = np.nan_to_num(y)
            side = ((y < 0).astype(int), np.searchsorted(slots, x))  # negative parts stack down from 0
            width, low = room if stacked else room / len(bars), heights[side]
            yield _bars(
                f"fill={colour}", x - room / 2 + (0 if stacked else bars.index(series) * width), width, low, low + y
            )
            heights[side] += y * stacked
        elif isinstance(series, Band):
            upper = np.asarray(series.upper, float)
            gaps = np.flatnonzero(np.isnan(y + upper))
            runs = [run[np.isfinite((y + upper)[run])] for run in np.split(np.arange(len(x)), gaps)]
            x = np.concatenate([np.r_[x[run], x[run][::-1], np.nan] for run in runs])
            y = np.concatenate([np.r_[y[run], upper[run][::-1], np.nan] for run in runs])
            yield _plot("fill=tenorline0, opacity=0.2, draw=tenorline0, area legend", x, y)
        elif isinstance(series, Points) or len(x) == 1:
            yield _plot(f"{colour}, only marks, mark size=1.5pt, mark={_MARKERS[number % len(_MARKERS)]}", x, y)
        else:
            end = series.dotted_from if isinstance(series, Line) and series.dotted_from is not None else np.inf
            inside = max(int((x <= end + 1e-6).sum()), 1) if np.isfinite(end) else len(x)
            if inside < len(x):
                yield _plot(f"{colour}, dotted, forget plot", x[inside - 1 :], y[inside - 1 :])
            yield _plot(f"{colour}, thick, {_DASHES[number % len(_DASHES)]}", x[:inside], y[:inside])
        if len(chart.series) > 1:
            yield rf"\addlegendentry{{{escaped(series.name)}}}"


def _of_chart(chart: Chart) -> tuple[list[str], list[str]]:
    axis = _Axis([value for series in chart.series for value in to_data(series.x)])
    options = [*axis.options("x", chart.x_title), f"ylabel={{{escaped(chart.y_title)}}}", "unbounded coords=jump"]
    options.append(r"legend columns=3, legend style={at={(0.5,1.02)}, anchor=south, draw=none, font=\small}")
    plots = list(_series_plots(chart, axis))
    for name, place in (chart.marks or {}).items():
        at = f"{{axis cs:{axis.places([place])[0]:.9g},0}}"
        label = rf"node[rotate=90, anchor=north east, font=\scriptsize] {{{escaped(name)}}}"
        if "nan" not in at:
            plots.append(rf"\draw[dashed] ({at}|-{{rel axis cs:0,0}}) -- ({at}|-{{rel axis cs:0,1}}) {label};")
    return options, plots


def _of_heat_map(figure: HeatMap) -> tuple[list[str], list[str]]:
    z = np.asarray(figure.z, float)
    across, up = _Axis(to_data(figure.x), as_names=True), _Axis(to_data(figure.y), as_names=True)
    options = [*across.options("x", figure.x_title), *up.options("y", figure.y_title), "enlargelimits=false"]
    if figure.centred:
        reach = np.abs(z[np.isfinite(z)]).max(initial=0) or 1
        options.append("colormap={centred}{color=(tenorline0) color=(white) color=(tenorline1)}")
        options.append(f"point meta min={-reach:.9g}, point meta max={reach:.9g}")
    else:
        options.append("colormap/viridis")
    options += [f"colorbar, colorbar style={{ylabel={{{escaped(figure.z_title)}}}}}"]
    corners = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))
    cells = [
        " ".join(f"({column + dx},{row + dy}) [{z[row, column]:.9g}]" for dx, dy in corners)
        for row, column in np.argwhere(np.isfinite(z))
    ]
    style = "patch, patch type=rectangle, shader=flat, point meta=explicit"
    return options, [rf"\addplot[{style}] coordinates {{", *cells, "};"]


def _pgfplots(figure: Drawn, origin: str, caveats: Sequence[str]) -> str:
    caption = " ".join(filter(None, [f"{figure.title}.", figure.caption, *caveats]))
    if isinstance(figure, Histogram):
        edges = np.asarray(figure.edges, float)
        counts = Bars("Count", (edges[1:] + edges[:-1]) / 2, figure.counts)
        figure = Chart(figure.title, figure.x_title, "Count", [counts], figure.marks)
    options, plots = _of_heat_map(figure) if isinstance(figure, HeatMap) else _of_chart(figure)
    options += [
        r"width=0.85\linewidth, height=0.5\linewidth, scaled ticks=false, max space between ticks=55",
        _PLAIN_TICKS,
    ]
    colours = [rf"\definecolor{{tenorline{n}}}{{HTML}}{{{colour[1:]}}}" for n, colour in enumerate(drawing.COLOURS)]
    axis = [r"\begin{axis}[" + ",\n  ".join(options) + "]", *plots, r"\end{axis}"]
    picture = [
        r"\pgfplotsset{compat=1.16}",
        r"\begin{tikzpicture}",
        *axis,
        r"\end{tikzpicture}",
        rf"\caption{{{escaped(caption)}}}",
    ]
    return "\n".join(
        [*comments([origin]), r"\begin{figure}[htbp]", r"\centering", *colours, *picture, r"\end{figure}", ""]
    )


def _page(figure: Drawn, origin: str, caveats: Sequence[str]) -> str:
    config = {"toImageButtonOptions": {"format": "svg"}, "displaylogo": False}
    chart = drawing.plot(figure).to_html(full_html=False, config=config, default_height="80vh", div_id="chart")
    words = "".join(f"<p>{html.escape(line)}</p>" for line in (figure.caption, *caveats, origin) if line)
    return f'<!doctype html><meta charset="utf-8"><title>{html.escape(figure.title)}</title>{chart}{words}'


def save_chart(figure: Drawn, path: Path, origin: str, caveats: Sequence[str]) -> list[Path]:
    """Writes the chart, and its data under the same name with `.csv`. Gives both paths."""
    if (render := {".html": _page, ".tex": _pgfplots}.get(path.suffix.lower())) is None:
        raise InputError(f"A chart is saved as .html or .tex, not as {path.name}. Its data go beside it, as .csv.")
    files = {
        path: render(figure, origin, caveats).encode(),
        path.with_suffix(".csv"): FORMATS["csv"](chart_frame(figure)),
    }
    for target, content in files.items():
        write_whole(target, content)
    return list(files)
