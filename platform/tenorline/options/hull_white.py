"""Europeans in the model of Hull and White (1990), and its fit to a Bermudan's co-terminal swaptions.

The state x is a driftless Gaussian of variance ζ(t) = ∫ σ² exp(2as) ds. What exercise delivers is a sum of zeros:
`values` are their signed present values and `times` their years to payment, both (..., flows). A value of 0 pads.
Leading axes broadcast, with `reversion` and `zeta` too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from tenorline.arrays import Bools, Floats

MOST_EXCESS = 0.01
"""The share of a co-terminal's time value by which a fit may overprice it, with no flag."""
# In deviations of the state. A boundary of exercise beyond it is as good as none.
_FAR = 12.0
_TINY = 1e-300
_MOST_STEPS = 50


def decayed_time(reversion: ArrayLike, times: ArrayLike) -> Floats:
    """H(t) = (1 − exp(−at))/a in years, for a reversion of any sign.

    >>> decayed_time(0.0, 5.0).item()
    5.0
    """
    return np.multiply(times, exprel(-np.multiply(reversion, times)))


def state_variance(reversion: ArrayLike, volatilities: ArrayLike, times: ArrayLike, steps: ArrayLike = ()) -> Floats:
    """ζ at `times`, for a number `reversion`. σ is piecewise constant, and changes at `steps`: it has one more value.

    >>> state_variance(0.0, [0.01, 0.02], [1.0, 3.0], steps=[2.0]).round(6).tolist()
    [0.0001, 0.0006]
    """
    edges = np.minimum(np.r_[0.0, steps, np.inf], np.asarray(times, float)[..., None])
    return (np.square(volatilities) * np.diff(decayed_time(np.multiply(reversion, -2), edges))).sum(-1)


def step_volatilities(reversion: ArrayLike, expiries: Floats, zeta: Floats) -> Floats:
    """The σ that holds up to each expiry, from ζ at the expiries (..., expiries). It is 0 over no time."""
    spans = np.diff(decayed_time(-2 * np.asarray(reversion)[..., None], expiries), prepend=0.0)
    return np.sqrt(np.diff(zeta, prepend=0.0) / np.where(spans > 0, spans, np.inf))


def zero_loadings(reversion: ArrayLike, times: Floats, horizon: ArrayLike) -> Floats:
    """H(horizon) − H(times): the rise of a zero's logarithm with x, when the zero to `horizon` is the numeraire.

    That numeraire keeps the exponents small whatever the reversion. The arguments broadcast.
    """
    return np.exp(-np.multiply(reversion, times)) * decayed_time(reversion, np.subtract(horizon, times))


def _loadings(values: Floats, times: Floats, reversion: ArrayLike) -> Floats:
    last = np.max(times, axis=-1, keepdims=True)
    return np.where(values == 0, 0.0, zero_loadings(np.asarray(reversion)[..., None], times, last))


def _boundary(values: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """The standard state at which the zeros sum to nothing, and 1 if they gain above it or −1 if below.

    Newton's method runs on the logarithm of receipts over payments, which is all but linear in the state.
    """
    receipts, payments = np.maximum(values, 0.0), np.maximum(-values, 0.0)
    root = np.zeros(np.broadcast_shapes(values.shape, spreads.shape)[:-1])
    for _ in range(_MOST_STEPS):
        growth = np.exp(spreads * (root[..., None] - spreads / 2))
        received, paid = np.vecdot(receipts, growth) + _TINY, np.vecdot(payments, growth) + _TINY
        growth *= spreads
        slope = np.vecdot(receipts, growth) / received - np.vecdot(payments, growth) / paid
        side = np.where(slope < 0, -1.0, 1.0)
        step = side * (np.log(received) - np.log(paid)) / np.maximum(np.abs(slope), 1e-100)
        root, before = np.clip(root - step, -_FAR, _FAR), root
        if not (np.abs(root - before) > 1e-8).any():
            break
    return root, side


class Slopes(NamedTuple):
    """An option's derivatives by its zeros' `values`, and by √ζ."""

    by_value: Floats
    by_deviation: Floats


def _slopes(values: Floats, loadings: Floats, deviation: Floats) -> Slopes:
    spreads = loadings * deviation[..., None]
    root, side = _boundary(values, spreads)
    d = spreads - root[..., None]
    by_deviation = side * np.vecdot(values * loadings, np.exp(-d * d / 2)) / np.sqrt(2 * np.pi)
    return Slopes(ndtr(side[..., None] * d), by_deviation)


def european_slopes(values: Floats, times: Floats, reversion: ArrayLike, zeta: ArrayLike) -> Slopes:
    """Those of `hull_white_european`, also by the values that are 0."""
    return _slopes(values, _loadings(np.ones(values.shape), times, reversion), np.sqrt(zeta))


def hull_white_european(values: Floats, times: Floats, reversion: ArrayLike, zeta: ArrayLike) -> Floats:
    """The right to receive the zeros, decided when the state's variance is `zeta`, by Jamshidian (1989).

    Their sum must change sign at most once as the state rises, as that of a swap or a bond does.
    """
    chances = _slopes(values, _loadings(values, times, reversion), np.sqrt(zeta)).by_value
    return np.maximum(np.vecdot(values, chances), 0.0)


def implied_zeta(values: Floats, times: Floats, reversion: ArrayLike, prices: ArrayLike) -> Floats:
    """The ζ at which `hull_white_european` gives `prices`: 0 at the intrinsic value, and NaN where none does."""
    loadings, forward = _loadings(values, times, reversion), values.sum(-1)
    # By parity the side out of the money has the same ζ, and its price is all time value.
    values = np.where(forward[..., None] > 0, -values, values)
    target = prices - np.maximum(forward, 0.0)
    is_certain = target <= 1e-13 * np.abs(values).sum(-1)
    target = np.where(is_certain, 1.0, target)
    exposure = np.maximum(np.abs(np.vecdot(values, loadings)), 1e-100)
    deviation = np.where(is_certain, 0.0, (np.sqrt(2 * np.pi) * target + np.abs(forward) / 2) / exposure)
    ceiling = _FAR / 2 / np.maximum(np.abs(loadings).max(-1), 1e-100)
    for _ in range(_MOST_STEPS):
        deviation = np.minimum(deviation, ceiling)
        chances, slope = _slopes(values, loadings, deviation)
        price = np.maximum(np.vecdot(values, chances), _TINY)
        miss = np.where(is_certain, 0.0, np.log(target / price))
        step = miss * price / np.maximum(slope, _TINY)
        deviation = np.clip(deviation + step, deviation / 2, deviation * 2)
        if not (np.abs(miss) > 1e-7).any():
            break
    return np.where(np.abs(miss) < 1e-2, deviation**2, np.nan)


class CoterminalFit(NamedTuple):
    """ζ at each expiry, and whether that expiry's quote is missed because ζ would have to fall. (..., expiries)"""

    zeta: Floats
    unmet: Bools


def fit_coterminals(values: Floats, times: Floats, reversion: ArrayLike, prices: Floats) -> CoterminalFit:
    """Bootstraps ζ on Europeans in order of expiry: `values` (..., expiries, flows) and `prices` (..., expiries).

    A European depends on ζ at its own expiry alone, so all are solved at once. Where ζ would fall it is held level.
    """
    wanted = implied_zeta(values, times, np.asarray(reversion)[..., None], prices)
    zeta = np.maximum.accumulate(wanted, axis=-1)
    return CoterminalFit(zeta, wanted < zeta * (1 - 1e-9))
