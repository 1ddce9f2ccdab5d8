"""The parallel move of rates at which a gain turns into a loss."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import CubicSpline

from tenorline.arrays import Floats
from tenorline.extend import FollowsQuotes
from tenorline.market import Market

WIDEST_BP = 1000
# Values are smooth in a parallel move, so a polynomial through these is exact to 1e-10, even for 50 years.
_NODES = chebyshev.chebpts1(21)
MOVES = _NODES * WIDEST_BP / 1e4
# An option bends within a few bp, which no such polynomial follows. It takes a spline, through moves dense near zero.
_OPTION_NODES = np.sinh(np.linspace(-5, 5, 81)) / np.sinh(5)
_GRID = np.linspace(-1, 1, 201)
_ROUNDING = 1e-11


def moves_on(market: Market) -> Floats:
    """The parallel moves, as decimals, under which a book is valued: more of them on a market with volatilities."""
    if any(isinstance(held, FollowsQuotes) and held.risk_class == "volatility" for held in market.objects.values()):
        return _OPTION_NODES * WIDEST_BP / 1e4
    return MOVES


def breakevens_bp(gains: Floats, sizes: Floats) -> Floats:
    """By column, the smallest move at which the gain is zero; NaN if there is none within `WIDEST_BP`.

    `gains` are those under each of `moves_on`, shaped (moves, columns). `sizes` are notionals, which set the noise.
    """
    if len(gains) == len(_OPTION_NODES):
        return _on_splines(gains, sizes)
    series = chebyshev.chebfit(_NODES, gains, len(_NODES) - 1)
    losing = chebyshev.chebvander(_GRID, len(_NODES) - 1) @ series < 0
    crossed = (losing[1:] != losing[:-1]) & (np.ptp(gains, axis=0) > _ROUNDING * sizes)
    nearest = np.where(crossed, np.abs(_GRID[1:] + _GRID[:-1])[:, None], np.inf).argmin(0)
    low, high, loses_low = _GRID[nearest], _GRID[nearest + 1], losing[nearest, np.arange(len(nearest))]
    for _ in range(40):
        middle = (low + high) / 2
        is_low = (chebyshev.chebval(middle, series, tensor=False) < 0) == loses_low
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.where(crossed.any(0), WIDEST_BP * (low + high) / 2, np.nan)


def _on_splines(gains: Floats, sizes: Floats) -> Floats:
    found, noise = np.full(len(sizes), np.nan), _ROUNDING * sizes
    # A worthless option's gain hovers about zero, which is no turn from gain to loss.
    for column in np.flatnonzero((gains.min(0) < -noise) & (gains.max(0) > noise)):
        roots = CubicSpline(_OPTION_NODES, gains[:, column]).roots(extrapolate=False)
        roots = roots[np.isfinite(roots)]
        # Beside a kink a spline overshoots, so a root counts only between moves whose gains differ in sign.
        after, losing = _OPTION_NODES.searchsorted(roots).clip(1, len(gains) - 1), gains[:, column] < 0
        found[column] = WIDEST_BP * min(roots[losing[after - 1] != losing[after]], key=abs, default=np.nan)
    return found
