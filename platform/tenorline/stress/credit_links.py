"""The links between deposits, FRAs and FX forwards when banks can default (Olsza, 2014, 4.13 and 4.20).

A bank's promise of 1 is worth P k, with P the discount factor of OIS and k = Q + R (1 - Q) its expected payment.
The arguments broadcast, and NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.errors import InputError


def expected_payment(survival: ArrayLike, recovery: float = 0.4) -> Floats:
    """k, for each unit promised, from the chance of survival until it is due.

    >>> round(float(expected_payment(0.99)), 3)
    0.994
    """
    chance = np.asarray(survival, float)
    if not 0 <= recovery < 1:
        raise InputError(f"The recovery is {recovery}. Give a share from 0 to below 1, such as 0.4.")
    if ((chance <= 0) | (chance > 1)).any():
        raise InputError("A chance of survival must be above 0 and at most 1. Give it as a share, such as 0.99.")
    return chance + recovery * (1 - chance)


def credit_adjusted_fra(
    short_discount: ArrayLike,
    long_discount: ArrayLike,
    short_survival: ArrayLike,
    long_survival: ArrayLike,
    years: ArrayLike,
    recovery: float = 0.4,
) -> Floats:
    """The simple forward rate, as a decimal, over the `years` between two dates (4.13)."""
    if (np.asarray(years, float) <= 0).any():
        raise InputError("A period must be longer than zero. Give its year fraction, such as 0.25.")
    short = np.multiply(short_discount, expected_payment(short_survival, recovery))
    long = np.multiply(long_discount, expected_payment(long_survival, recovery))
    return (short / long - 1) / np.asarray(years, float)


def credit_adjusted_fx_forward(
    spot: ArrayLike,
    home_discount: ArrayLike,
    foreign_discount: ArrayLike,
    home_survival: ArrayLike,
    foreign_survival: ArrayLike,
    recovery: float = 0.4,
) -> Floats:
    """The outright forward, in home units for a foreign one (4.20)."""
    home = np.multiply(home_discount, expected_payment(home_survival, recovery))
    foreign = np.multiply(foreign_discount, expected_payment(foreign_survival, recovery))
    return np.multiply(spot, foreign / home)
