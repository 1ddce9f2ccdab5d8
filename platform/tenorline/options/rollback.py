"""The right to exercise once on any of several dates, rolled back on a grid in Hull-White's state.

Each date has its own grid, in deviations of the state on that date, and one exact Gaussian step leads to the next.
So no date is ever moved, and a price is smooth in the curves and the volatilities.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from tenorline.arrays import Floats, Ints
from tenorline.options.hull_white import Slopes, decayed_time, zero_loadings

# Deviations of the state on each side of 0.
_WIDTH = 8.0
_FEWEST_POINTS, _MOST_POINTS = 128, 2048
# Numbers in the largest array of one pass, so that many scenarios take little memory.
_BLOCK = 400_000


def grid_points(expiries: Floats, reversion: float) -> int:
    """Enough points to resolve the shortest step between the expiries, which are in years and rise.

    It does not depend on the market, so a bump leaves the grid as it is.

    >>> grid_points(np.arange(1.0, 10), 0.03), grid_points(np.arange(1, 120) / 4, 0.03)
    (128, 512)
    """
    clock = decayed_time(-2 * reversion, expiries[expiries > 0])
    shortest = np.sqrt(np.min(np.diff(clock) / clock[1:], initial=1.0))
    wanted = 2 * _WIDTH * 2.9 / max(shortest, 1e-6)
    return int(np.clip(2 ** np.ceil(np.log2(wanted)), _FEWEST_POINTS, _MOST_POINTS))


def hull_white_bermudan(
    values: Floats, times: Floats, reversion: ArrayLike, zeta: Floats, points: int | None = None, sides: ArrayLike = 1.0
) -> Floats:
    """The value today of the right to take one row of `values`, shaped as their leading axes.

    `values` (..., exercises, flows) are the signed present values of the zeros that each exercise delivers, with 0
    for those that it does not. `times`, their years to payment, broadcast against them. `zeta` (..., exercises) is the
    state's variance when each is decided, and never falls. `reversion` is a number or (...). `points` should come
    from `grid_points`; without it the grid is one that suits monthly dates. `sides` (exercises) are −1 where the
    other party chooses, as the issuer of a callable bond does.
    """
    horizon = np.max(np.atleast_2d(times), axis=(-2, -1), keepdims=True)
    loadings = zero_loadings(np.asarray(reversion)[..., None, None], times, horizon)
    shape = np.broadcast_shapes(values.shape, loadings.shape, (*zeta.shape, 1))
    values, loadings = (np.broadcast_to(each, shape).reshape(-1, *shape[-2:]) for each in (values, loadings))
    deviations = np.sqrt(np.broadcast_to(zeta, shape[:-1])).reshape(-1, shape[-2])
    points = points or 1024
    states = np.linspace(-_WIDTH, _WIDTH, points)
    prices, size = np.empty(len(values)), max(_BLOCK // (points * max(shape[-2:])), 1)
    for first in range(0, len(values), size):
        rows = slice(first, first + size)
        prices[rows] = _rolled_back(values[rows], loadings[rows], deviations[rows], states, sides)[0]
    return prices.reshape(shape[:-2])


def bermudan_slopes(values: Floats, times: Floats, reversions: Floats, zeta: Floats, points: int) -> Slopes:
    """The derivatives of `hull_white_bermudan`, for `values` and `times` shaped (options, exercises, flows).

    The best policy does not move the price to first order. So they follow from the chance of each state, carried
    forward from today and stopped where the holder exercises.
    """
    loadings = zero_loadings(reversions[:, None, None], times, times.max(axis=(1, 2), keepdims=True))
    deviations, states = np.sqrt(zeta), np.linspace(-_WIDTH, _WIDTH, points)
    gains = _rolled_back(values, loadings, deviations, states)[1]
    chances = np.tile(_density(states), (len(values), 1))
    by_value, by_deviation = np.zeros(values.shape), np.zeros(zeta.shape)
    for date, gain in enumerate(gains):
        if date:
            chances = _carried(chances, _correlation(deviations, date), states)
        kinks, now = _kinks(gain), deviations[:, date]
        stopped, at_kinks = _stopped(chances, gain, kinks)
        spreads = (loadings[:, date] * now[:, None])[..., None]
        by_value[:, date] = np.vecdot(np.exp(spreads * (states - spreads / 2)), stopped[:, None])
        # More variance pays only where the value has a kink.
        kinked = np.bincount(kinks.row, at_kinks * np.abs(kinks.slope), len(values)) / (states[1] - states[0]) ** 2
        by_deviation[:, date] = kinked / np.where(now > 0, now, np.inf)
        chances = chances - stopped
    return Slopes(by_value, by_deviation)


def _rolled_back(
    values: Floats, loadings: Floats, deviations: Floats, states: Floats, sides: ArrayLike = 1.0
) -> tuple[Floats, list[Floats]]:
    """The prices, and for each date what exercise gains over holding on, shaped (rows, states)."""
    held, gains = np.zeros((len(values), states.size)), []
    for date in reversed(range(values.shape[1])):
        gains.append(_on_grid(values[:, date], loadings[:, date] * deviations[:, date, None], states) - held)
        side = np.broadcast_to(sides, values.shape[1])[date]
        held = held + side * _positive_part(side * gains[-1])
        if date:
            held = _expected(held, _correlation(deviations, date), states)
    return np.where(np.isfinite(deviations).all(-1), np.vecdot(held, _density(states)), np.nan), gains[::-1]


def _density(states: Floats) -> Floats:
    density = np.exp(-states * states / 2)
    return density / density.sum()


def _correlation(deviations: Floats, date: int) -> Floats:
    """That of the state on a date with the state on the date before, shaped (rows, 1)."""
    now, before = deviations[:, date, None], deviations[:, date - 1, None]
    return np.fmin(before / np.where(now > 0, now, 1.0), 1.0)


def _on_grid(values: Floats, spreads: Floats, states: Floats) -> Floats:
    """A sum of zeros over the numeraire, in each standard state: (rows, states)."""
    live = (values != 0).any(0)
    values, spreads = values[:, live], np.where(values == 0, 0.0, spreads)[:, live]
    growth = spreads[..., None] * states
    return ((values * np.exp(-spreads * spreads / 2))[:, None] @ np.exp(growth, out=growth))[:, 0]


class _Kinks(NamedTuple):
    """Where gains cross 0: at the fraction `place` of the way from the point `left` to the next.

    `slope` and `bend` are the first two derivatives there, per point.
    """

    row: Ints
    left: Ints
    place: Floats
    slope: Floats
    bend: Floats

    def add(self, samples: Floats, mass: Floats, tilt: Floats) -> None:
        """So that a sum against any smooth function gains `mass` times its value there and `tilt` times its slope."""
        side = np.sign(self.slope)
        samples[self.row, self.left] += side * (mass * (1 - self.place) - tilt)
        samples[self.row, self.left + 1] += side * (mass * self.place + tilt)

    def bernoulli(self) -> tuple[Floats, Floats, Floats]:
        """The first three of Bernoulli's polynomials, at the distance to the next point."""
        first, product = 0.5 - self.place, self.place * (1 - self.place)
        return first, 1 / 6 - product, -first * product


def _kinks(gain: Floats) -> _Kinks:
    gains = gain > 0
    row, left = np.nonzero(gains[:, 1:-2] != gains[:, 2:-1])
    before, low, high, after = (gain[row, left + shift] for shift in range(4))
    rise = high - low
    bend = np.clip((after - high - low + before) / 2, -np.abs(rise), np.abs(rise))
    place = -low / rise
    place += bend * place * (1 - place) / (2 * rise)
    return _Kinks(row, left + 1, place, rise + bend * (place - 0.5), bend)


def _positive_part(gain: Floats) -> Floats:
    """max(gain, 0), with the two points round each kink adjusted so that sums over the grid integrate it.

    The adjustment is the Euler-Maclaurin series from the kink, to third order. Without it the error would be of second
    order, and would jump about as a bump moves the kink between points.
    """
    part, kinks = np.maximum(gain, 0.0), _kinks(gain)
    _, second, third = kinks.bernoulli()
    kinks.add(part, second * kinks.slope / 2 + third * kinks.bend / 6, third * kinks.slope / 3)
    return part


def _stopped(chances: Floats, gain: Floats, kinks: _Kinks) -> tuple[Floats, Floats]:
    """The chances of the states that gain, adjusted as in `_positive_part`; and the chance per point at each kink."""
    stopped, (first, second, _) = chances * (gain > 0), kinks.bernoulli()
    before, low, high, after = (chances[kinks.row, kinks.left + shift] for shift in (-1, 0, 1, 2))
    level = (np.stack([before, low, high, after]) * _cubic_weights(kinks.place)).sum(0)
    kinks.add(stopped, first * level + second * (high - low) / 2, second * level / 2)
    return stopped, level


def _expected(later: Floats, correlation: Floats, states: Floats) -> Floats:
    """The mean of `later`, given each standard state on the date before."""
    # A line is its own Gaussian mean, and without it the ends meet, as a Fourier series needs.
    trend = (later[:, -1:] - later[:, :1]) / (2 * _WIDTH) * states
    places, weights = _stencil(correlation, states)
    return ((_blurred(later - trend, correlation, states) + trend).take(places) * weights).sum(0)


def _carried(chances: Floats, correlation: Floats, states: Floats) -> Floats:
    """The chances of the states on the next date: the transpose of `_expected`."""
    places, weights = _stencil(correlation, states)
    moved = np.bincount(places.ravel(), (weights * chances).ravel(), chances.size)
    return _blurred(moved.reshape(chances.shape), correlation, states)


def _blurred(samples: Floats, correlation: Floats, states: Floats) -> Floats:
    """Convolved with the Gaussian of the variance that is new since the date before."""
    frequencies = 2 * np.pi * fft.rfftfreq(states.size, states[1] - states[0])
    return fft.irfft(fft.rfft(samples) * np.exp((correlation**2 - 1) / 2 * frequencies**2), states.size)


def _stencil(correlation: Floats, states: Floats) -> tuple[Ints, Floats]:
    """The four flat positions round each state's mean on the next date, and their weights: (4, rows, states)."""
    means = (correlation * states + _WIDTH) / (states[1] - states[0])
    left = np.clip(means.astype(int), 1, states.size - 3)
    flat = left + states.size * np.arange(len(left))[:, None]
    return flat + np.arange(-1, 3)[:, None, None], _cubic_weights(means - left)


def _cubic_weights(u: Floats) -> Floats:
    """Lagrange's, of the points −1, 0, 1 and 2."""
    inner, outer = u * (u - 1) / 6, (u + 1) * (u - 2) / 2
    return np.stack([inner * (2 - u), outer * (u - 1), -outer * u, inner * (u + 1)])
