"""The indicators' formulas. Rates are simple and decimal, as are the spreads returned.

Periods are year fractions. The arguments broadcast, and NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.errors import InputError


def _growth(rate: ArrayLike, years: ArrayLike) -> Floats:
    if (np.asarray(years, float) <= 0).any():
        raise InputError("A period must be longer than zero. Give its year fraction, such as 0.25.")
    return 1 + np.multiply(rate, years)


def premium(ibor: ArrayLike, ois: ArrayLike) -> Floats:
    """IBOR less the OIS rate of the same tenor and day count."""
    return np.subtract(ibor, ois)


def default_probability(ibor: ArrayLike, ois: ArrayLike, years: ArrayLike, recovery: float = 0.4) -> Floats:
    """The chance of default within `years` if the whole premium pays for credit risk, kept between 0 and 1.

    >>> round(float(default_probability(0.05, 0.04, 0.25)), 5)
    0.00412
    """
    if not 0 <= recovery < 1:
        raise InputError(f"The recovery is {recovery}. Give a share from 0 to below 1, such as 0.4.")
    return np.clip((1 - _growth(ois, years) / _growth(ibor, years)) / (1 - recovery), 0, 1)


def fra_gap(short: ArrayLike, long: ArrayLike, fra: ArrayLike, short_years: ArrayLike, long_years: ArrayLike) -> Floats:
    """The forward rate between two deposits, less the market's FRA."""
    between = np.subtract(long_years, short_years)
    if (between <= 0).any():
        raise InputError("The long deposit must end after the short one. Swap them.")
    return (_growth(long, long_years) / _growth(short, short_years) - 1) / between - np.asarray(fra, float)


def cip_gap(
    spot: ArrayLike,
    forward: ArrayLike,
    home_rate: ArrayLike,
    foreign_rate: ArrayLike,
    home_years: ArrayLike,
    foreign_years: ArrayLike,
) -> Floats:
    """What foreign cash costs more through an FX swap than directly. FX rates are home units for a foreign one."""
    if (np.minimum(spot, forward) <= 0).any():
        raise InputError("Spot and forward rates must be positive. The forward is the outright, spot plus points.")
    swapped = np.divide(spot, forward) * _growth(home_rate, home_years)
    return (swapped - _growth(foreign_rate, foreign_years)) / np.asarray(foreign_years, float)


def illiquidity(bid: ArrayLike, ask: ArrayLike) -> Floats:
    """The bid-ask spread in % of the mid's size, so negative rates work. NaN where the mid is zero."""
    size = np.abs(np.add(bid, ask)) / 2
    return 100 * np.subtract(ask, bid) / np.where(size > 1e-14, size, np.nan)


def tenor_basis(swap_on_long: ArrayLike, swap_on_short: ArrayLike) -> Floats:
    """Nearly a basis swap's margin: the swap rate against the longer index less that against the shorter."""
    return np.subtract(swap_on_long, swap_on_short)
