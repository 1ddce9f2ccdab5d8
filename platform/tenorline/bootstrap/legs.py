"""Present values as sums of products of discount factors, which every quoted instrument is made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from tenorline.arrays import Bools, Days, Floats
from tenorline.dates.ladders import Ladder

# A curve's name, years shaped (flows, dates), and the power of the discount factor there.
Factor: TypeAlias = tuple[str, Floats, int]


@dataclass(frozen=True, eq=False)
class Flows:
    """Each is worth its amount (None for 1) times its factors."""

    amounts: Floats | None
    factors: Sequence[Factor]


# Flows, how many of the first ones count, and their sign.
Value: TypeAlias = list[tuple[Flows, int, int]]


@dataclass(frozen=True, eq=False)
class Traded:
    """Takes the solver's annuity to that of the traded contract: times `scale` and `factors`, which run over dates."""

    factors: Sequence[Factor] = ()
    scale: Floats | float = 1.0
    currency: str | None = None


@dataclass(frozen=True, eq=False)
class Instrument:
    """On a curve that reprices it, `numerator / annuity` equals the rate `target`. Arrays run over dates.

    `slopes` are the derivatives of the target by quotes. `quoted` turns a rate into the unit of the quote.
    """

    key: str
    pillar: Days
    numerator: Value
    annuity: Value
    target: Floats
    slopes: Mapping[str, Floats | float]
    quoted: Callable[[Floats], Floats] = np.asarray
    outright: bool = True
    years: Floats | None = None
    expired: Bools | None = None
    assumption: str | None = None
    traded: Traded = Traded()


def single(amount: Floats | None, *factors: Factor) -> Value:
    """One flow, from arrays over dates."""
    rows = [(curve, years[None], power) for curve, years, power in factors]
    return [(Flows(None if amount is None else amount[None], rows), 1, 1)]


def less(value: Value) -> Value:
    return [(flows, count, -sign) for flows, count, sign in value]


@dataclass(frozen=True)
class Discounting:
    """A leg's curve. With `per_start` its notional is worth 1 at the start.

    With `resets_to`, each period's notional is worth that of the other leg, which that curve discounts.
    """

    curve: str
    per_start: bool = False
    resets_to: str | None = None

    def at(self, ladder: Ladder, years: Floats) -> list[Factor]:
        paid: list[Factor] = [(self.curve, years, 1)]
        start = np.broadcast_to(ladder.starts[0], years.shape)
        if self.resets_to is not None:
            return [
                *paid,
                (self.resets_to, ladder.starts, 1),
                (self.resets_to, start, -1),
                (self.curve, ladder.starts, -1),
            ]
        return [*paid, (self.curve, start, -1)] if self.per_start else paid


class Legs:
    """Makes the flows of a ladder once, for all the instruments on it."""

    def __init__(self) -> None:
        self._flows = cache(_flows)

    def annuity(self, periods: tuple[Ladder, int], day_count: str, discounting: Discounting) -> Value:
        return [(self._flows(periods[0], discounting, "pays", day_count, None), periods[1], 1)]

    def floating(self, periods: tuple[Ladder, int], projection: str, discounting: Discounting) -> Value:
        """Each coupon is projected over its own accrual dates."""
        grown, paid = (self._flows(periods[0], discounting, "pays", None, each) for each in (projection, None))
        return [(grown, periods[1], 1), (paid, periods[1], -1)]

    def exchanges(self, periods: tuple[Ladder, int], discounting: Discounting) -> Value:
        """The notional, lent at each period's start and repaid at its end."""
        lent, repaid = (self._flows(periods[0], discounting, when, None, None) for when in ("starts", "ends"))
        return [(repaid, periods[1], 1), (lent, periods[1], -1)]


def _flows(ladder: Ladder, discounting: Discounting, when: str, day_count: str | None, growth: str | None) -> Flows:
    factors = discounting.at(ladder, getattr(ladder, when))
    if growth is not None:
        factors += [(growth, ladder.starts, 1), (growth, ladder.ends, -1)]
    return Flows(ladder.accruals(day_count) if day_count else None, factors)
