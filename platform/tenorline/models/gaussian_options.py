"""European options in Gaussian short-rate models (Brigo and Mercurio, 2006; Jamshidian, 1989).

Times are in years, and values are for a face of 1. `curve` is today's curve, which the model is taken to fit.
"""

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.curves.curve import Curve
from tenorline.errors import InputError
from tenorline.models.gaussian import Gaussian, decayed


def bond_deviation(model: Gaussian, expiry: ArrayLike, maturity: ArrayLike) -> Floats:
    """The standard deviation of the log of a zero bond's price at `expiry`."""
    speeds, left = model.reversions, np.subtract(maturity, expiry)
    if (left < 0).any() or np.less(expiry, 0).any():
        raise InputError("An option must expire between today and its bond's maturity.")
    loadings = decayed(speeds, left[..., None])
    covariance = model.covariance * decayed(speeds[:, None] + speeds, np.asarray(expiry)[..., None, None])
    return np.sqrt(np.maximum(np.einsum("...i,...ij,...j->...", loadings, covariance, loadings), 0))


def zero_bond_option(
    model: Gaussian, curve: Curve, expiry: ArrayLike, maturity: ArrayLike, strike: ArrayLike, call: bool = True
) -> Floats:
    """A call or put, at `expiry`, on the zero bond that pays 1 at `maturity`. The times and strikes broadcast.

    >>> model = Gaussian(np.array([0.1]), np.array([0.01]), np.eye(1), np.zeros(1), 0.0)
    >>> curve = Curve.from_zeros([1], [0.03])
    >>> call, put = (zero_bond_option(model, curve, 1, 5, 0.9, call) for call in (True, False))
    >>> bool(np.isclose(call - put, curve.discount(5) - 0.9 * curve.discount(1)))
    True
    """
    from scipy.special import ndtr

    if np.less_equal(strike, 0).any():
        raise InputError("A bond option's strike must be above 0.")
    sign, deviation = 1 if call else -1, np.maximum(bond_deviation(model, expiry, maturity), 1e-100)
    bond, cash = curve.discount(maturity), np.multiply(strike, curve.discount(expiry))
    upper = np.log(bond / cash) / deviation + deviation / 2
    return sign * (bond * ndtr(sign * upper) - cash * ndtr(sign * (upper - deviation)))


def caplets(model: Gaussian, curve: Curve, times: ArrayLike, strike: float, floor: bool = False) -> Floats:
    """One value for each period between `times`, on its simple rate, fixed at the start and paid at the end."""
    edges = np.asarray(times, float)
    growth = 1 + strike * np.diff(edges)
    return growth * zero_bond_option(model, curve, edges[:-1], edges[1:], 1 / growth, call=floor)


def coupon_bond_option(
    model: Gaussian, curve: Curve, expiry: float, times: Floats, amounts: Floats, strike: float, call: bool = True
) -> float:
    """On positive flows after `expiry`, as zero-bond options that are all exercised in the same states."""
    if len(model.reversions) > 1:
        raise InputError("A coupon-bond option has a closed form only with one factor. Use hull-white.")
    if min(expiry, strike, (times - expiry).min(), amounts.min()) <= 0:
        raise InputError("A coupon-bond option needs a positive expiry and strike, and positive flows after expiry.")
    deviations = bond_deviation(model, expiry, times)
    prices = curve.discount(times) / curve.discount(expiry) * np.exp(-(deviations**2) / 2)
    # The log of the bond's price is convex in the factor, so Newton's method converges from anywhere.
    for _ in range(50):
        bond = amounts @ prices
        prices = prices * np.exp(-deviations * np.log(bond / strike) * bond / (amounts @ (deviations * prices)))
    return float(amounts @ zero_bond_option(model, curve, expiry, times, np.maximum(prices, 1e-300), call))
