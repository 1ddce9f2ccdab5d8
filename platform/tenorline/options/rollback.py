"""The right to exercise once on any of several dates, rolled back on a grid in Hull-White's state.

Each date has its own grid, in deviations of the state on that date, and one exact Gaussian step leads to the next.
So no date is ever moved, and a price is smooth in the curves and the volatilities.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from tenorline.arrays import Floats
from tenorline.options.hull_white import decayed_time, zero_loadings

# Deviations of the state on each side of 0.
_WIDTH = 8.0
_FEWEST_POINTS, _MOST_POINTS = 128, 2048
# Numbers in the largest array of one pass, so that many scenarios take little memory.
_BLOCK = 400_000


def grid_points(expiries: Floats, reversion: float) -> int:
    """Enough points to resolve the shortest step between the expiries, which are in years and rise.

    It does not depend on the market, so a bump leaves the grid as it is.

    >>> grid_points(np.arange(1.0, 10), 0.03), grid_points(np.arange(1, 120) / 4, 0.03)
    (128, 256)
    """
    clock = decayed_time(-2 * reversion, expiries[expiries > 0])
    shortest = np.sqrt(np.min(np.diff(clock) / clock[1:], initial=1.0))
    wanted = 2 * _WIDTH * 1.75 / max(shortest, 1e-6)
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
    points = points or 512
    states = np.linspace(-_WIDTH, _WIDTH, points)
    prices, size = np.empty(len(values)), max(_BLOCK // (points * shape[-1]), 1)
    for first in range(0, len(values), size):
        rows = slice(first, first + size)
        prices[rows] = _rolled_back(
            values[rows], loadings[rows], deviations[rows], states, np.broadcast_to(sides, shape[-2])
        )
    return prices.reshape(shape[:-2])


def _rolled_back(values: Floats, loadings: Floats, deviations: Floats, states: Floats, sides: Floats) -> Floats:
    held = np.zeros((len(values), states.size))
    for date in reversed(range(values.shape[1])):
        exercised = _on_grid(values[:, date], loadings[:, date] * deviations[:, date, None], states)
        held = held + sides[date] * _positive_part(sides[date] * (exercised - held))
        if date:
            now, before = deviations[:, date], deviations[:, date - 1]
            held = _expected(held, np.minimum(before / np.where(now > 0, now, 1.0), 1.0), states)
    density = np.exp(-states * states / 2)
    return np.where(np.isfinite(deviations).all(-1), np.vecdot(held, density / density.sum()), np.nan)


def _on_grid(values: Floats, spreads: Floats, states: Floats) -> Floats:
    """A sum of zeros over the numeraire, in each standard state: (rows, states)."""
    live = (values != 0).any(0)
    values, spreads = values[:, live], np.where(values == 0, 0.0, spreads)[:, live]
    growth = spreads[..., None] * states
    return ((values * np.exp(-spreads * spreads / 2))[:, None] @ np.exp(growth, out=growth))[:, 0]


def _positive_part(gain: Floats) -> Floats:
    """max(gain, 0), with the two points round each kink adjusted so that sums over the grid integrate it.

    The adjustment is the Euler-Maclaurin series from the kink, to third order. Without it the error would be of second
    order, and would jump about as a bump moves the kink between points.
    """
    part, gains = np.maximum(gain, 0.0), gain > 0
    row, left = np.nonzero(gains[:, 1:-2] != gains[:, 2:-1])
    left += 1
    before, low, high, after = (gain[row, left + shift] for shift in (-1, 0, 1, 2))
    rise = high - low
    bend = np.clip((after - high - low + before) / 2, -np.abs(rise), np.abs(rise))
    place = -low / rise
    place += bend * place * (1 - place) / (2 * rise)
    slope, rest = rise + bend * (place - 0.5), 1 - place
    second, third = 1 / 6 - place * rest, place * rest * (place - 0.5)
    mass = np.sign(rise) * (second * slope / 2 + third * bend / 6)
    tilt = np.sign(rise) * third * slope / 3
    part[row, left] += mass * rest - tilt
    part[row, left + 1] += mass * place + tilt
    return part


def _expected(later: Floats, correlation: Floats, states: Floats) -> Floats:
    """The mean of `later`, given each standard state on the date before. `correlation` is that of the two states."""
    spacing, correlation = states[1] - states[0], np.nan_to_num(correlation)[:, None]
    # A line is its own Gaussian mean, and without it the ends meet, as a Fourier series needs.
    trend = (later[:, -1:] - later[:, :1]) / (2 * _WIDTH) * states
    frequencies = 2 * np.pi * fft.rfftfreq(states.size, spacing)
    damping = np.exp((correlation * correlation - 1) / 2 * frequencies**2)
    smooth = fft.irfft(fft.rfft(later - trend) * damping, states.size) + trend
    return _interpolated(smooth, (correlation * states + _WIDTH) / spacing)


def _interpolated(samples: Floats, places: Floats) -> Floats:
    """Each row at fractional positions, by the cubic through the four nearest points."""
    left = np.clip(places.astype(int), 1, samples.shape[1] - 3)
    u, flat = places - left, left + samples.shape[1] * np.arange(len(samples))[:, None]
    before, low, high, after = (samples.take(flat + shift) for shift in (-1, 0, 1, 2))
    bends = (2 - u) * (before - 2 * low + high) + (1 + u) * (low - 2 * high + after)
    return low + u * (high - low + (u - 1) * bends / 6)
