"""Closed forms for a European option on a forward rate, undiscounted and per unit of accrual."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from tenorline.arrays import Floats
from tenorline.errors import InputError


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


def bachelier_delta(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike, sign: ArrayLike = 1.0) -> Floats:
    """The derivative of `bachelier` by the forward, with the deviation held. That by the strike is its negative."""
    return np.multiply(sign, ndtr(np.multiply(sign, _moneyness(forward, strike, deviation))))


def bachelier_vega(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Floats:
    """The derivative of `bachelier` by the deviation. Times the root of the time, it is that by the volatility."""
    return _density(_moneyness(forward, strike, deviation))


def bachelier_gamma(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Floats:
    """The second derivative of `bachelier` by the forward; 0 at a deviation of 0."""
    return bachelier_vega(forward, strike, deviation) / np.where(np.equal(deviation, 0), np.inf, deviation)


def normal_time_value(gap: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """`bachelier` less the intrinsic value, and `bachelier_vega`, at a strike that is `gap` from the forward."""
    distance = gap / np.maximum(deviation, 1e-100)
    density = _density(distance)
    return np.maximum(deviation, 0) * density - gap * ndtr(-distance), density


def black(
    forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike, sign: ArrayLike = 1.0, *, shift: ArrayLike
) -> Floats:
    """The price in the model of Black (1976), in which the forward plus `shift`, a decimal, is lognormal.

    The other arguments are those of `bachelier`. A forward at or below minus the shift is an `InputError`. At such a
    strike exercise is certain, and the price is the intrinsic value.
    """
    level, barrier = _shifted_forward(forward, shift), np.add(strike, shift)
    uncertain = np.greater(deviation, 0) & (barrier > 0)
    width = np.where(uncertain, deviation, 1.0)
    d = np.log(level / np.where(uncertain, barrier, 1.0)) / width + width / 2
    side = np.asarray(sign)
    price = side * (level * ndtr(side * d) - barrier * ndtr(side * (d - width)))
    intrinsic = np.maximum(side * np.subtract(forward, strike), 0.0)
    return np.where(uncertain, price, np.where(np.greater_equal(deviation, 0), intrinsic, np.nan))


def black_vega(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike, *, shift: ArrayLike) -> Floats:
    """The derivative of `black` by a positive deviation, for a strike above minus the shift."""
    level = _shifted_forward(forward, shift)
    return level * _density(np.log(level / np.add(strike, shift)) / deviation + np.divide(deviation, 2))


def implied_normal(
    price: ArrayLike, forward: ArrayLike, strike: ArrayLike, time: ArrayLike, sign: ArrayLike = 1.0
) -> Floats:
    """The normal volatility, a decimal, at which `bachelier` gives an undiscounted price. `time` is in years.

    It is NaN where there is none: for a price below the intrinsic value, or with no time left.

    >>> round(float(implied_normal(bachelier(0.02, 0.03, 0.007 * 2), 0.02, 0.03, 4.0)), 10)
    0.007
    """
    side = _outside(forward, strike)
    return _implied(lambda s: bachelier(forward, strike, s, side), _time_value(price, forward, strike, sign), time)


def implied_black(
    price: ArrayLike, forward: ArrayLike, strike: ArrayLike, time: ArrayLike, sign: ArrayLike = 1.0, *, shift: ArrayLike
) -> Floats:
    """As `implied_normal`, for `black`. It is NaN also for a price above any that the model gives."""
    side, wanted = _outside(forward, strike), _time_value(price, forward, strike, sign)
    reached = np.where(np.add(strike, shift) > 0, wanted, np.nan)
    return _implied(lambda s: black(forward, strike, s, side, shift=shift), reached, time)


def normal_from_black(
    volatility: ArrayLike, forward: ArrayLike, strike: ArrayLike, time: ArrayLike, *, shift: ArrayLike
) -> Floats:
    """The normal volatility with the price of a shifted Black one. All are decimals, and `time` is in years."""
    side = _outside(forward, strike)
    price = black(forward, strike, np.multiply(volatility, np.sqrt(time)), side, shift=shift)
    return implied_normal(price, forward, strike, time, side)


def black_from_normal(
    volatility: ArrayLike, forward: ArrayLike, strike: ArrayLike, time: ArrayLike, *, shift: ArrayLike
) -> Floats:
    """The reverse of `normal_from_black`; NaN where no Black volatility gives the price."""
    side = _outside(forward, strike)
    price = bachelier(forward, strike, np.multiply(volatility, np.sqrt(time)), side)
    return implied_black(price, forward, strike, time, side, shift=shift)


def _density(d: Floats) -> Floats:
    return np.exp(-d * d / 2) / np.sqrt(2 * np.pi)


def _moneyness(forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Floats:
    """In deviations; with none, so many that the option is its intrinsic value."""
    return np.subtract(forward, strike) / np.where(np.equal(deviation, 0), 1e-100, deviation)


def _shifted_forward(forward: ArrayLike, shift: ArrayLike) -> Floats:
    level = np.add(forward, shift)
    if np.any(level <= 0):
        raise InputError(
            f"A forward plus its shift is {1e4 * np.nanmin(level):.1f} bp, and Black's model needs it positive. "
            "Give the shift on which the volatility was quoted."
        )
    return level


def _outside(forward: ArrayLike, strike: ArrayLike) -> Floats:
    """The sign of the option that is out of the money, whose price loses no digits to an intrinsic value."""
    return np.where(np.greater(forward, strike), -1.0, 1.0)


def _time_value(price: ArrayLike, forward: ArrayLike, strike: ArrayLike, sign: ArrayLike) -> Floats:
    return np.subtract(price, np.maximum(np.multiply(sign, np.subtract(forward, strike)), 0.0))


def _implied(price_at: Callable[[Floats], Floats], wanted: Floats, time: ArrayLike) -> Floats:
    """Bisects the deviation's logarithm to the last digit: unlike Newton's method, it is safe in the far wings."""
    low, high = np.array(1e-14), np.array(100.0)
    solvable = (wanted >= 0) & (wanted < price_at(high)) & np.greater(time, 0)
    for _ in range(58):
        middle = np.sqrt(low * high)
        short = price_at(middle) < wanted
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(wanted == 0, 0.0, high) / np.sqrt(np.where(solvable, time, np.nan))
