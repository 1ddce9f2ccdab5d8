"""The inflation at which a real and a nominal investment earn the same."""

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.curves import Curve


def breakeven(nominal: ArrayLike, real: ArrayLike, frequency: int = 1) -> Floats:
    """(1 + nominal)/(1 + real) − 1 for each period. All are yearly decimals, compounded `frequency` times a year.

    >>> round(float(breakeven(0.04059135, 0.00558802, 2)), 8)
    0.0349058
    """
    nominal, real = np.asarray(nominal, float), np.asarray(real, float)
    return (nominal - real) / (1 + real / frequency)


def compounded_rate(curve: Curve, start: ArrayLike, end: ArrayLike, frequency: int = 1) -> Floats:
    """A curve's rate between two times in years, as a yearly decimal compounded `frequency` times a year."""
    growth = np.log(curve.discount(start) / curve.discount(end)) / np.subtract(end, start)
    return frequency * np.expm1(growth / frequency)
