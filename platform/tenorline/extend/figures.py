"""Figures as plain data. The core stores them, and draws them all in one style."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tenorline.errors import InputError


@dataclass(frozen=True, eq=False)
class Series:
    """`x` holds numbers, dates or names. NaN in `y` leaves a gap."""

    name: str
    x: ArrayLike
    y: ArrayLike

    def __post_init__(self) -> None:
        if np.ndim(self.x) != 1 or np.shape(self.x) != np.shape(self.y):
            raise InputError(f"The series '{self.name}' has x shaped {np.shape(self.x)} and y {np.shape(self.y)}.")


@dataclass(frozen=True, eq=False)
class Line(Series):
    """The part past `dotted_from` is drawn dotted, as for extrapolation."""

    dotted_from: float | None = None


@dataclass(frozen=True, eq=False)
class Points(Series):
    """Markers, each with any of `labels` as its hover text."""

    labels: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Bars(Series):
    """A bar for each of `x`, which are mostly names."""


@dataclass(frozen=True, eq=False)
class StackedBars(Bars):
    """Bars that stand on those of the series before, as the parts of a total."""


@dataclass(frozen=True, eq=False)
class Band(Series):
    """The area from `y` up to `upper`."""

    upper: ArrayLike


@dataclass(frozen=True, eq=False)
class Chart:
    """Axis titles carry their units, as in "Zero rate (%)". `marks` are labelled vertical lines."""

    title: str
    x_title: str
    y_title: str
    series: Sequence[Series]
    marks: Mapping[str, Any] | None = None
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Histogram:
    """`counts` between `edges`, of which there is one more. `marks` are labelled vertical lines."""

    title: str
    x_title: str
    edges: ArrayLike
    counts: ArrayLike
    marks: Mapping[str, float] | None = None
    caption: str = ""

    @staticmethod
    def of(title: str, x_title: str, sample: ArrayLike, bins: int = 60, **more: Any) -> "Histogram":
        """Only the counts are kept, however large the sample."""
        counts, edges = np.histogram(np.asarray(sample, float), bins)
        return Histogram(title, x_title, edges, counts, **more)


@dataclass(frozen=True, eq=False)
class HeatMap:
    """`z` has a row for each `y` and a column for each `x`. A `centred` scale diverges from zero."""

    title: str
    x_title: str
    y_title: str
    z_title: str
    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    centred: bool = False
    caption: str = ""

    def __post_init__(self) -> None:
        if np.shape(self.z) != (*np.shape(self.y), *np.shape(self.x)):
            raise InputError(f"The heat map '{self.title}' needs z shaped (y, x), not {np.shape(self.z)}.")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by their headings."""

    title: str
    columns: Mapping[str, Any]
    caption: str = ""

    def __post_init__(self) -> None:
        if len({len(column) for column in self.columns.values()}) > 1:
            raise InputError(f"The columns of the table '{self.title}' differ in length.")


Figure: TypeAlias = Chart | Histogram | HeatMap | Table
_TYPES = {kind.__name__: kind for kind in (Line, Points, Bars, StackedBars, Band, Chart, Histogram, HeatMap, Table)}


def to_data(value: Any) -> Any:
    """A figure as JSON data."""
    if type(value) in _TYPES.values():
        return {"type": type(value).__name__} | to_data(vars(value))
    if isinstance(value, Mapping):
        return {str(key): to_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [to_data(item) for item in value]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "M":
            return np.where(np.isnat(array), np.array(None), array.astype("datetime64[D]").astype(str)).tolist()
        if array.dtype.kind == "f":
            return np.where(np.isfinite(array), array, np.array(None)).tolist()
        return to_data(array.tolist())
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def from_data(data: Mapping[str, Any]) -> Any:
    """The reverse of `to_data`."""
    values = {key: value for key, value in data.items() if key != "type"}
    if "series" in values:
        values["series"] = [from_data(series) for series in values["series"]]
    return _TYPES[data["type"]](**values)
