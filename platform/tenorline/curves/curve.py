"""The curve that every builder and model returns, and the kinds that its own methods make."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Columns, Floats, Texts, frozen, plain
from tenorline.curves import log_linear
from tenorline.curves.anchor import Anchor
from tenorline.curves.interpolation import Interpolation
from tenorline.curves.steps import SteppedInterpolation
from tenorline.curves.turns import Turns
from tenorline.dates import CALENDAR_DAY, DateLike, as_date
from tenorline.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure
    from scipy.sparse import csr_array

Extrapolation = Literal["flat-forward", "flat-zero", "formula"]
USUAL_REACH = 30


@cache
def grid_to(reach: int) -> tuple[Texts, Floats]:
    """The tenors of `Curve.points` and their years: monthly to 1 year, and yearly to `reach`."""
    tenors = np.array([f"{n}M" for n in range(1, 12)] + [f"{n}Y" for n in range(1, reach + 1)], object)
    return tenors, np.concatenate([np.arange(1, 12) / 12, np.arange(1.0, reach + 1)])


GRID_TENORS, GRID_YEARS = grid_to(USUAL_REACH)
FORM = "nodes"
# Years, a tenor or a date, or an array of those.
Times: TypeAlias = ArrayLike | DateLike


class Curve(ABC):
    """Discount factors by ACT/365F years from the curve's date. Rates are continuously compounded decimals.

    A subclass gives `evaluate`, `last` (the years that its data reach) and, to be stored, `state`.
    One that holds many scenarios puts their axes before that of the times.

    The rates and discount factors of one time are a float, and those of an array of times have its shape.
    A time may also be a tenor, at its nominal length as in `points`; or a date, if the curve knows its own: see `on`.

    >>> curve = Curve.from_zeros([1, 2], [0.02, 0.03])
    >>> round(curve.discount(2), 6), round(curve.forward(1.5), 6)
    (0.941765, 0.04)
    >>> curve.zero([1, 1.5, 2]).round(4).tolist()
    [0.02, 0.0267, 0.03]
    >>> curve.zero("18M") == curve.zero(1.5), curve.on("2025-02-10").discount("2027-02-10") == curve.discount(2)
    (True, True)
    """

    last: float = np.inf
    extrapolation: Extrapolation = "formula"
    points_to: int = USUAL_REACH
    """The year at which `points` end."""
    _anchor = Anchor()
    prescribed_to: float = 0.0
    """The years to which a rule prescribes the rates past `last`. A trade that reads them is not flagged."""

    @abstractmethod
    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        """−ln P and the instantaneous forward at a 1-D array of times; past `last` only under "formula"."""

    def state(self) -> dict[str, Any]:
        """Plain numbers and text from which the builder's `restore` makes this curve again."""
        raise NotImplementedError(f"{type(self).__name__} cannot be stored: give it a state() method.")

    @staticmethod
    def from_zeros(
        years: Times,
        zeros: ArrayLike,
        interpolator: str | Mapping[str, Any] = "log-linear",
        extrapolation: Extrapolation = "flat-forward",
    ) -> "Curve":
        """A curve through continuously compounded zero rates, as decimals shaped (scenarios..., years).

        `interpolator` is a name, or a mapping with `use`, `on` and its settings. Past the last node, `extrapolation`
        holds the forward or the zero rate.

        >>> Curve.from_zeros([1, 3], [[0.02, 0.04], [0.03, 0.03]], {"use": "linear", "on": "zero"}).zero(2).round(4)
        array([0.03, 0.03])
        """
        return NodeCurve(_in_years(years, Anchor()), np.asarray(zeros), Interpolation.of(interpolator), extrapolation)

    def extended(self, years: Floats) -> tuple[Floats, Floats]:
        """`evaluate` at any times, under the curve's rule of extrapolation."""
        beyond = years > self.last
        if self.extrapolation == "formula" or not beyond.any():
            return self.evaluate(years)
        neg_log_df, forward = self.evaluate(np.minimum(years, self.last))
        if self.extrapolation == "flat-zero":
            forward = np.where(beyond, neg_log_df / self.last, forward)
        return neg_log_df + forward * np.maximum(years - self.last, 0), forward

    @classmethod
    def extended_each(cls, curves: Sequence[Any], years: Floats) -> tuple[Floats, Floats]:
        """`extended` of many curves of this class, each at its own row of times, shaped (curves, times)."""
        neg_log_dfs, forwards = zip(*map(cls.extended, curves, years), strict=True)
        return np.array(neg_log_dfs), np.array(forwards)

    def on(self, date: DateLike) -> Self:
        """A copy whose date is this one, so that it takes dates. The curves of a market or a workspace have theirs."""
        day = as_date(date)
        return self if day == self._anchor.date else self.at_anchor(Anchor(day))

    def at_anchor(self, anchor: Anchor) -> Self:
        """A copy with a date and the indices that it projects."""
        anchored = copy(self)
        vars(anchored)["_anchor"] = anchor
        return anchored

    def years_to(self, times: Times) -> Floats:
        """Tenors and dates as years from the curve's date, in an array of their shape."""
        return _in_years(times, self._anchor)

    def _at(self, years: Times) -> tuple[Floats, Floats, Floats]:
        times = _in_years(years, self._anchor)
        if times.dtype.kind not in "fiu" or not (np.isfinite(times) & (times >= 0)).all():
            raise InputError("A curve takes times in years from its date: finite numbers, none of them negative.")
        neg_log_df, forward = self.extended(times.ravel().astype(float))
        shape = neg_log_df.shape[:-1] + times.shape
        return times, neg_log_df.reshape(shape), forward.reshape(shape)

    def discount(self, years: Times) -> Any:
        """The value on the curve's date of 1 paid so many years later, shaped (scenarios..., years)."""
        return plain(np.asarray(np.exp(-self._at(years)[1])))

    def zero(self, years: Times) -> Any:
        """Continuously compounded zero rates, as decimals shaped (scenarios..., years). At 0, the short rate."""
        times, neg_log_df, forward = self._at(years)
        return plain(np.where(times > 0, neg_log_df / np.where(times > 0, times, 1), forward))

    def forward(self, years: Times) -> Any:
        """Instantaneous forward rates, as decimals shaped (scenarios..., years)."""
        return plain(self._at(years)[2])

    def par(self, years: Times, frequency: int = 1) -> Any:
        """The yearly coupon, as a decimal, of a bond priced at par that pays `frequency` times a year.

        Any short period comes first. The result is shaped (scenarios..., years).

        >>> round(Curve.from_zeros([1], [0.03]).par(5), 6)
        0.030455
        """
        times = self._at(years)[0]
        ends = times[..., None] - np.arange(max(np.ceil(times.max(initial=0) * frequency), 1)) / frequency
        accruals = np.clip(ends, 0, 1 / frequency)
        annuity = (accruals * self.discount(np.maximum(ends, 0))).sum(-1)
        paid = -np.expm1(-self._at(times)[1])
        return plain(np.where(times > 0, paid / np.where(times > 0, annuity, 1), self.forward(0 * times)))

    def forward_rate(self, start: Times = "spot", end: Times = None, index: str | None = None) -> Any:
        """The simple rate of the index that the curve projects, as a decimal on that index's day count and calendar.

        `start` is "spot", "today", a tenor after spot or a date. `end` is a date or a tenor after the start, by default
        the index's own, so "3M" alone is the 3x9 FRA of a 6M index. An overnight rate compounds up to `end`.
        """
        return self._anchor.index(index).forward_rate(self, start, end)

    def swap_rate(self, tenor: Times, start: Times = "spot", index: str | None = None) -> Any:
        """The par rate, as a decimal, of the market's standard swap on the index that the curve projects.

        It is discounted on the curve that discounted this one's quotes. `start` is as in `forward_rate`.
        """
        return self._anchor.index(index).swap_rate(self, tenor, start)

    def shifted(self, years: Times, shifts: ArrayLike) -> "Curve":
        """With zero rates moved by the decimals `shifts`, linear between `years` and flat outside.

        Leading axes of `shifts` are scenarios.

        >>> Curve.from_zeros([1], [0.03]).shifted([1, 3], [0.0, 0.01]).zero([1, 2, 5]).round(4).tolist()
        [0.03, 0.035, 0.04]
        """
        shift = Curve.from_zeros(self.years_to(years), shifts, {"use": "linear", "on": "zero"}, "flat-zero")
        return ShiftedCurve(self, shift)

    def points(self) -> Columns:
        """The curve monthly to 1 year and yearly to `points_to`, as `curve_points` has it. Rates are decimals."""
        tenors, years = grid_to(self.points_to)
        return {"tenor": tenors, "years": years} | grid_rates(*self.extended(years), self.last)

    def with_points_to(self, years: float) -> Self:
        """A copy whose `points` reach so many whole years, if that is further."""
        longer = copy(self)
        vars(longer)["points_to"] = max(int(years), self.points_to)
        return longer

    def to_frame(self) -> "pd.DataFrame":
        """`points` as a DataFrame, with a row for each tenor."""
        import pandas as pd

        return pd.DataFrame(self.points())

    def plot(self) -> "Figure":
        """Zero, forward and par rates as a Plotly figure."""
        from tenorline.report.curve_charts import plot_curve

        return plot_curve(self)

    def _repr_html_(self) -> str | None:
        from tenorline.report.curve_charts import curve_html

        return None if np.ndim(self.zero(1)) else curve_html(self)


def _in_years(times: Times, anchor: Anchor) -> Floats:
    given = np.asarray(times)
    if given.dtype.kind in "fiub":
        return given
    return anchor.years(given if given.dtype.kind == "M" else np.asarray(times, object))


def grid_rates(neg_log_df: Floats, forward: Floats, last: Floats | float) -> Columns:
    """The rates of `Curve.points`, from values at the years of `grid_to` on the last axis."""
    discount, years = np.exp(-neg_log_df), grid_to(neg_log_df.shape[-1] - 11)[1]
    annuity = np.concatenate([GRID_YEARS[:11] * discount[..., :11], np.cumsum(discount[..., 11:], -1)], -1)
    return {
        "discount": discount,
        "zero": neg_log_df / years,
        "forward": forward,
        "par": (1 - discount) / annuity,
        "extrapolated": last + CALENDAR_DAY < years,
    }


@runtime_checkable
class HasNodes(Protocol):
    """A curve whose forward rate may jump or bend at certain times, as a `NodeCurve`'s does."""

    years: Floats
    """Those times, rising, in years from the curve's date."""


@dataclass(frozen=True, eq=False)
class ShiftedCurve(Curve):
    """The zero rates of `base` plus those of `shift`, less those of `less`. `share` scales that move.

    >>> base, up = Curve.from_zeros([1], [0.03]), Curve.from_zeros([1], [0.05])
    >>> round(ShiftedCurve(base, up, base, share=0.5).zero(1), 4)
    0.04
    """

    base: Curve
    shift: Curve
    less: Curve | None = None
    share: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        vars(self)["prescribed_to"] = self.base.prescribed_to
        vars(self).update(last=self.base.last, points_to=self.base.points_to, _anchor=self.base._anchor)

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        neg_log_df, forward = self.base.extended(years)
        more, more_forward = self.shift.extended(years)
        less, less_forward = (0, 0) if self.less is None else self.less.extended(years)
        if self.share == 1:
            return neg_log_df - less + more, forward - less_forward + more_forward
        return neg_log_df + self.share * (more - less), forward + self.share * (more_forward - less_forward)


@dataclass(frozen=True, eq=False)
class NodeCurve(Curve):
    """A curve through `zeros`, continuous decimals shaped (scenarios..., nodes), at rising positive `years`.

    Make one with `Curve.from_zeros`.
    """

    form: ClassVar[str] = FORM
    years: Floats
    zeros: Floats
    interpolation: Interpolation
    extrapolation: Extrapolation = "flat-forward"

    def __post_init__(self) -> None:
        years, zeros = frozen(self.years), frozen(self.zeros)
        if years.ndim != 1 or not years.size or zeros.shape[-1:] != years.shape:
            raise InputError(f"A curve needs one zero rate for each time, not {zeros.shape} for {years.shape}.")
        if not (years[0] > 0 and (years[1:] > years[:-1]).all() and np.isfinite(years[-1])):
            raise InputError("The times of a curve must be positive and rise strictly.")
        if not np.isfinite(zeros).all():
            raise InputError("Every zero rate of a curve must be a finite number.")
        if self.extrapolation not in ("flat-forward", "flat-zero"):
            raise InputError(f"extrapolation is {self.extrapolation!r}. Choose flat-forward or flat-zero.")
        vars(self).update(years=years, zeros=zeros, last=float(years[-1]))

    @staticmethod
    def each_of(
        years: Floats, zeros: Floats, interpolation: Interpolation, extrapolation: Extrapolation
    ) -> "list[NodeCurve]":
        """A curve for each row of a solver's sound nodes, without the cost of checking them one by one."""
        curves = []
        for node_years, node_zeros, last in zip(frozen(years), frozen(zeros), years[:, -1].tolist(), strict=True):
            curve = object.__new__(NodeCurve)
            vars(curve).update(
                years=node_years, zeros=node_zeros, interpolation=interpolation, extrapolation=extrapolation, last=last
            )
            curves.append(curve)
        return curves

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        return self.interpolation.evaluate(self.years, self.zeros, years)

    @property
    def parameters(self) -> Floats:
        """What a solver finds, and `jacobian` differentiates by: the `zeros`, and then any implied jumps at turns."""
        return self.zeros

    def with_parameters(self, parameters: Floats) -> "NodeCurve":
        """The same curve with other `parameters`, whose leading axes are scenarios."""
        return replace(self, zeros=parameters)

    def jacobian(self, years: Floats) -> Floats:
        """The derivative of −ln P at each time by the `parameters`, shaped (scenarios..., times, parameters)."""
        return exponent_jacobian(self.interpolation, self.extrapolation, self.years, self.zeros, years)

    @property
    def is_log_linear(self) -> bool:
        """Whether it is one curve, with a flat forward between its nodes and past the last."""
        is_plain = type(self) is NodeCurve and self.zeros.ndim == 1
        return is_plain and self.interpolation.is_log_linear and self.extrapolation == "flat-forward"

    def by_parameters(self, years: Floats, by_exponents: "csr_array") -> Floats:
        """Sparse derivatives by −ln P, shaped (values, years), times the `jacobian`: those by the `parameters`."""
        if self.is_log_linear:
            return log_linear.by_zeros(self.years, years, by_exponents)
        is_one = by_exponents.shape[0] == 1  # a full row is faster
        return (by_exponents.toarray() if is_one else by_exponents) @ self.jacobian(years)

    def state(self) -> dict[str, Any]:
        steps = {"steps": self.interpolation.steps} if isinstance(self.interpolation, SteppedInterpolation) else {}
        return steps | {
            "form": FORM,
            "years": self.years.tolist(),
            "zeros": self.zeros.tolist(),
            "interpolator": self.interpolation.choice(),
            "extrapolation": self.extrapolation,
        }

    @staticmethod
    def restore(state: Mapping[str, Any]) -> Curve:
        """The curve whose `state()` this is."""
        years, interpolation = np.asarray(state["years"]), Interpolation.of(state["interpolator"])
        if "steps" in state:
            interpolation = SteppedInterpolation.before(interpolation, state["steps"], len(years))
        nodes = years, np.asarray(state["zeros"]), interpolation, state["extrapolation"]
        return TurnCurve(*nodes, turns=Turns.restore(state["turns"])) if "turns" in state else NodeCurve(*nodes)


@dataclass(frozen=True, eq=False)
class TurnCurve(NodeCurve):
    """A curve through nodes, plus the jumps of its forward at `turns`. Its `zeros` are those without the jumps.

    >>> turns = Turns(np.array([0.5]), np.array([0.51]), np.array([0.002]))
    >>> curve = TurnCurve(np.array([1.0]), np.array([0.03]), Interpolation.of("linear"), turns=turns)
    >>> curve.forward([0.49, 0.505, 0.52]).round(4).tolist()
    [0.03, 0.032, 0.03]
    """

    turns: Turns = field(kw_only=True)

    @cached_property
    def smooth(self) -> NodeCurve:
        """The curve without its turns."""
        return NodeCurve(self.years, self.zeros, self.interpolation, self.extrapolation)

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        return self.extended(years)

    def extended(self, years: Floats) -> tuple[Floats, Floats]:
        """A turn at the last node is not extrapolated, and one beyond it counts."""
        neg_log_df, forward = self.smooth.extended(years)
        return neg_log_df + self.turns.exponents(years), forward + self.turns.forwards(years)

    @property
    def parameters(self) -> Floats:
        return np.concatenate([self.zeros, self.turns.sizes[..., : self.turns.implied]], -1)

    def with_parameters(self, parameters: Floats) -> "TurnCurve":
        zeros, sizes = np.split(parameters, [len(self.years)], -1)
        return replace(self, zeros=zeros, turns=self.turns.with_implied(sizes))

    def jacobian(self, years: Floats) -> Floats:
        return self.turns.with_slopes(self.smooth.jacobian(years), years)

    def state(self) -> dict[str, Any]:
        return super().state() | {"turns": self.turns.state()}


def exponent_jacobian(
    interpolation: Interpolation, extrapolation: Extrapolation, knots: Floats, zeros: Floats, times: Floats
) -> Floats:
    """The derivative of −ln P by the zero rates at any times, shaped (..., times, knots)."""
    last = knots[..., -1:]
    inside = interpolation.exponent_jacobian(knots, zeros, np.minimum(times, last))
    beyond = np.maximum(times - last, 0)[..., None]
    if not beyond.any():
        return inside
    neg_log_df, forward = interpolation.jacobian(knots, zeros, last)
    return inside + beyond * (forward if extrapolation == "flat-forward" else neg_log_df / last[..., None])
