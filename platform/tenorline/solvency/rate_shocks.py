"""The standard formula's shocks to risk-free rates (Delegated Regulation 2015/35, Articles 165 to 167).

Rates are annually compounded zero rates, as decimals.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, Direction] = ("up", "down")
"""The order of every array by shock."""
UFR_SHOCK = 0.0015
"""From 2027, the shocked curves are extrapolated to an ultimate forward rate that is so much higher or lower."""

# Articles 166 and 167: relative shocks in per cent at 1 to 20 years.
_UP = (
    70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26,
)  # fmt: skip
_DOWN = (
    75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29,
)  # fmt: skip
# From 2027, at 1 to 50 years: relative shocks in per cent, and shifts in basis points.
_UP_2027 = (
    61, 53, 49, 46, 45, 41, 37, 34, 32, 30, 30, 30, 30, 29, 28, 28, 27, 26, 26, 25, 25, 24, 24, 23, 22, 22, 21,
    21, 20, 20, 20, 20, 20, 20, 20, 20, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21,
)  # fmt: skip
_UP_BP_2027 = (
    214, 186, 172, 161, 158, 144, 130, 119, 112, 105, 105, 105, 105, 102, 98, 98, 95, 91, 91, 88, 87, 85, 82,
    80, 78, 76, 74, 72, 70, 69, 70, 71, 71, 71, 71, 72, 72, 72, 73, 73, 74, 74, 75, 75, 75, 75, 75, 74, 74, 73,
)  # fmt: skip
_DOWN_2027 = (
    58, 51, 44, 40, 40, 38, 37, 38, 39, 40, 41, 42, 43, 44, 45, 47, 48, 49, 49, 50, 49, 50, 51, 51, 52, 52, 53,
    53, 53, 53, 53, 53, 54, 54, 54, 54, 55, 55, 56, 57, 57, 58, 59, 61, 62, 62, 63, 64, 64, 65,
)  # fmt: skip
_DOWN_BP_2027 = (
    116, 99, 83, 74, 71, 67, 63, 62, 61, 61, 60, 60, 59, 58, 57, 56, 55, 54, 52, 50, 49, 49, 48, 48, 47, 46, 45,
    44, 42, 41, 40, 39, 37, 36, 35, 34, 33, 32, 31, 30, 29, 28, 27, 26, 25, 23, 22, 21, 19, 18,
)  # fmt: skip
_LEAST_RISE = 0.01


def _relative(years: ArrayLike, table: Sequence[int]) -> Floats:
    """Flat below one year, and 20% from 90."""
    return np.interp(np.asarray(years, float), [*range(1, len(table) + 1), 90], [*table, 20]) / 100


def _shift(years: ArrayLike, table: Sequence[int]) -> Floats:
    """Flat below one year, and nothing from 60."""
    return np.interp(np.asarray(years, float), [*range(1, len(table) + 1), 60], [*table, 0]) / 1e4


def shocked_rates(years: ArrayLike, rates: ArrayLike, direction: Direction) -> Floats:
    """Basic rates at these years under the rules before 2027: up by a point at least, and down only if positive.

    >>> shocked_rates([1, 20], [0.02592, 0.03098], "up").round(6).tolist()
    [0.044064, 0.04098]
    """
    basic = np.asarray(rates, float)
    if direction == "up":
        return basic + np.maximum(_LEAST_RISE, _relative(years, _UP) * basic)
    return basic - _relative(years, _DOWN) * np.maximum(basic, 0)


def shocked_rates_2027(years: ArrayLike, rates: ArrayLike, direction: Direction) -> Floats:
    """Basic rates of the liquid part under the rules from 2027, before extrapolation and `down_floor`.

    >>> shocked_rates_2027([1], [0.02076], "down").round(5).tolist()
    [-0.00288]
    """
    basic = np.asarray(rates, float)
    if direction == "up":
        return basic * (1 + _relative(years, _UP_2027)) + _shift(years, _UP_BP_2027)
    return basic * (1 - _relative(years, _DOWN_2027)) - _shift(years, _DOWN_BP_2027)


def down_floor(years: ArrayLike) -> Floats:
    """From 2027, the least rate of the curve that is shocked down. It is applied last."""
    return np.interp(np.asarray(years, float), [7, 20], [-0.0125, -0.00893])
