"""Yearly paths of base rates, exchange rates and the cross-currency basis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from tenorline.arrays import Floats


@dataclass(frozen=True, eq=False)
class MacroPaths:
    """Arrays shaped (years + 1, paths), whose first row is today.

    `moves(currency, tenor)` is the change since today in the base rate of a tenor in years. `fx` (home currency for one
    foreign unit) and `basis` (positive is a cost to who hedges a foreign loan) are levels, by foreign currency.
    """

    moves: Callable[[str, float], Floats]
    fx: Mapping[str, Floats]
    basis: Mapping[str, Floats]
