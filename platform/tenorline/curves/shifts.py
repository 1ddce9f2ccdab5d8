"""Curves made from another: shifted, shocked or carried to a later day. Each reads its base lazily, at any time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints
from tenorline.curves import log_linear
from tenorline.curves.curve import Curve, NodeCurve, ShiftedCurve

# Close enough that a spread between neighbouring maturities keeps its risk.
MOVE_YEARS: Floats = np.concatenate(
    [
        np.array([1, 7, 14]) / 365,
        np.arange(1, 24) / 12,
        np.arange(8, 60) / 4,
        np.arange(30, 60) / 2,
        np.arange(30, 101, 2),
    ]
)
_PER_YEAR = 1 / np.diff(MOVE_YEARS)

BASEL_DECAY_YEARS = 4.0
# The weights of the parallel, short and long shocks.
BASEL_SHAPES = {
    "parallel-up": (1.0, 0.0, 0.0),
    "parallel-down": (-1.0, 0.0, 0.0),
    "steepener": (0.0, -0.65, 0.9),
    "flattener": (0.0, 0.8, -0.6),
    "short-up": (0.0, 1.0, 0.0),
    "short-down": (0.0, -1.0, 0.0),
}


@dataclass(frozen=True, eq=False)
class SpreadCurve(ShiftedCurve):
    """A shifted curve that can be stored. `builder` names the plugin that restores `base`."""

    builder: str = ""

    def state(self) -> dict[str, Any]:
        return {"builder": self.builder, "base": self.base.state(), "shift": self.shift.state()}


def between_moves(years: Floats) -> tuple[Ints, Floats]:
    """Each time's interval of `MOVE_YEARS`, and the share of it that has passed. Moves are flat outside."""
    inside = np.minimum(np.maximum(years, MOVE_YEARS[0]), MOVE_YEARS[-1])
    left = np.minimum(MOVE_YEARS.searchsorted(inside, "right"), len(MOVE_YEARS) - 1) - 1
    return left, (inside - MOVE_YEARS[left]) * _PER_YEAR[left]


@dataclass(frozen=True, eq=False)
class MovedCurve(Curve):
    """`base.shifted(MOVE_YEARS, moves)`, made fast for the many scenarios of a value at risk.

    `moves` are changes of zero rates, as decimals shaped (scenarios, MOVE_YEARS).

    >>> moves = np.outer([0.01, -0.01], np.ones(len(MOVE_YEARS)))
    >>> MovedCurve(Curve.from_zeros([1], [0.03]), moves).zero(5).round(4).tolist()
    [0.04, 0.02]
    """

    base: Curve
    moves: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "last", self.base.last)

    def _shifts(self, years: Floats) -> Floats:
        """The move at each time, shaped (times, scenarios)."""
        (left, share), by_time = between_moves(years), self.moves.T
        shifts, rises = by_time[left], by_time[left + 1]
        rises -= shifts
        rises *= share[:, None]
        shifts += rises
        return shifts

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        neg_log_df, forward = self.base.extended(years)
        shifts, left = self._shifts(years).T, between_moves(years)[0]
        per_year = _PER_YEAR[left] * ((years >= MOVE_YEARS[0]) & (years <= MOVE_YEARS[-1]))
        rises = self.moves[:, left + 1] - self.moves[:, left]
        return neg_log_df + shifts * years, forward + shifts + rises * (per_year * years)

    def exponents(self, years: Floats) -> Floats:
        """−ln P shaped (scenarios, times), without the forward rates that are half the work."""
        exponents = self._shifts(years).T
        exponents *= years
        return exponents_of(self.base, years) + exponents

    def growth(self, years: Floats) -> Floats:
        """Each discount factor over the base curve's, shaped (times, scenarios)."""
        factors = self._shifts(years)
        factors *= -years[:, None]
        return np.exp(factors, out=factors)

    def discount(self, years: ArrayLike) -> Floats:
        """Discount factors shaped (scenarios, times), without the forward rates that are half the work."""
        today, times = self.base.discount(years), np.asarray(self.base.years_to(years), float)
        factors = self.growth(times.ravel())
        factors *= np.reshape(today, (-1, 1))
        return factors.T.reshape(len(self.moves), *times.shape)


@dataclass(frozen=True, eq=False)
class ShockedCurve(Curve):
    """`base` under one of `BASEL_SHAPES` (Basel Committee, 2016, Interest rate risk in the banking book, annex 2).

    `sizes_bp` are the parallel, short and long shocks. The floor on zero rates starts at `floor_bp` and rises by
    `rise_bp` a year, up to zero.

    >>> round(ShockedCurve(Curve.from_zeros([1], [0.03]), "parallel-up", (200, 250, 100)).zero(5), 4)
    0.05
    """

    base: Curve
    shape: str
    sizes_bp: tuple[float, float, float]
    floor_bp: float | None = None
    rise_bp: float = 0.0

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        parallel, short, long = np.multiply(BASEL_SHAPES[self.shape], self.sizes_bp) / 1e4
        fading = (short - long) * np.exp(-years / BASEL_DECAY_YEARS)
        shock = parallel + long + fading
        neg_log_df, forward = self.base.extended(years)
        shocked, shocked_forward = neg_log_df + shock * years, forward + shock - fading * years / BASEL_DECAY_YEARS
        if self.floor_bp is None:
            return shocked, shocked_forward
        floor = np.minimum(self.floor_bp + self.rise_bp * years, 0) / 1e4
        floor_forward = floor + np.where(floor < 0, self.rise_bp / 1e4 * years, 0)
        # A rate that is already under the floor is its own floor.
        under = np.where(years > 0, neg_log_df / np.where(years > 0, years, 1), forward) < floor
        lowest, lowest_forward = np.where(under, neg_log_df, floor * years), np.where(under, forward, floor_forward)
        binds = np.where(years > 0, shocked < lowest, shocked_forward < lowest_forward)
        return np.where(binds, lowest, shocked), np.where(binds, lowest_forward, shocked_forward)


@dataclass(frozen=True, eq=False)
class RolledCurve(Curve):
    """`base` as seen `elapsed` years later, if the forward rate for each date stays as it was.

    >>> round(RolledCurve(Curve.from_zeros([1, 2], [0.02, 0.03]), 1.0).zero(1), 4)
    0.04
    """

    base: Curve
    elapsed: float

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        neg_log_df, forward = self.base.extended(years + self.elapsed)
        return neg_log_df - self.base.extended(np.array([self.elapsed]))[0], forward


@dataclass(frozen=True, eq=False)
class SplicedCurve(Curve):
    """Today's forward rates up to `horizon` years, and from there those of `later`, a curve of that day."""

    today: Curve
    later: Curve
    horizon: float

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        before, forward = self.today.extended(np.minimum(years, self.horizon))
        after, later_forward = self.later.extended(np.maximum(years - self.horizon, 0))
        return before + after, np.where(years < self.horizon, forward, later_forward)


def exponents_of(curve: Curve, years: Floats) -> Floats:
    """The −ln P of `Curve.extended`, without its forward rates where they can be spared."""
    if type(curve) is MovedCurve:
        return curve.exponents(years)
    if isinstance(curve, NodeCurve) and curve.is_log_linear:
        return log_linear.exponents(curve.years, curve.zeros, years)
    return curve.extended(years)[0]
