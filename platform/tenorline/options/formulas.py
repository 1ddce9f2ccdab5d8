"""Closed forms for a European option on a forward rate, undiscounted and per unit of accrual."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from tenorline.arrays import Floats


def bachelier(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike, sign: ArrayLike = 1.0) -> Floats:
    """The price in the normal model of Bachelier (1900). The arguments broadcast.

    `deviation` is the volatility times the root of the time; at 0 the price is the intrinsic value. `sign` is 1 for a
    call or payer, and -1 for a put or receiver.
    """
    gain = np.multiply(sign, np.subtract(forward, strike))
    uncertain = np.greater(deviation, 0)
    d = gain / np.where(uncertain, deviation, 1.0)
    price = gain * ndtr(d) + np.multiply(deviation, np.exp(-d * d / 2)) / np.sqrt(2 * np.pi)
    return np.where(np.equal(deviation, 0), np.maximum(gain, 0.0), np.where(uncertain, price, np.nan))
