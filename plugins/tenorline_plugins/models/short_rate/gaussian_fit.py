"""Quasi-maximum likelihood (Chen and Scott, 1993) for Gaussian models, from all starts at once.

The factors' volatilities and correlations run away as two reversions meet, while the distribution of the exact tenors'
rates does not. So the coordinates are that distribution's (after Joslin, Singleton and Zhu, 2011): the logs of the
first reversion and of the gaps, the Cholesky factor of those rates' covariance, their real-world means, and ε.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import fsum

import numpy as np

from tenorline.arrays import Bools, Floats
from tenorline.errors import RunFailed
from tenorline.models import Gaussian
from tenorline_plugins.models.short_rate.history import daily_steps

LEAST_REVERSION, MOST_REVERSION = 1e-3, 10.0
_STARTS_AT_ONCE = 50  # bounds the memory of the Hessians
_PERCENT = 0.01
_LEAST_VARIANCE = 1e-14
_WALL = 1e4
_TINY, _SMALL = 1e-30, 1e-5


@dataclass(frozen=True, eq=False)
class Fit:
    """`neighbours` lie a small share of a standard error away, along independent directions; none on a bound."""

    model: Gaussian
    likelihood: float
    bounds: list[str]
    converged: bool
    agreeing: int
    neighbours: list[Gaussian]

    def std_errors(self, named: Callable[[Gaussian], dict[str, float]]) -> Floats:
        """Of the parameters that `named` gives, by the delta method; NaN where there are none."""
        fitted, *near = (np.array(list(named(model).values())) for model in (self.model, *self.neighbours))
        return np.sqrt((((np.array(near) - fitted) / _SMALL) ** 2).sum(0)) if near else np.nan * fitted


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


class Likelihood:
    """Costs next to nothing for each further day, as it reads the data through sums of products, one for each
    length of step. `steps` are the years between the dates; by default a business day.

    It takes complex coordinates with any leading axes, whose imaginary parts then carry exact derivatives.
    """

    def __init__(
        self, years: Floats, zeros: Floats, factors: int, steady: bool, max_rho: float, steps: Floats | None = None
    ) -> None:
        self.years, self.zeros, self.size, self.steady, self.max_rho = years, zeros, factors, steady, max_rho
        self.lower = np.tril_indices(factors)
        self.means = zeros.mean(0)
        levels, ones = zeros - self.means, np.ones((len(zeros), 1))
        self._levels = np.hstack([levels, ones])
        self._steps = np.hstack([np.diff(levels[:, :factors], axis=0), levels[:-1, :factors], ones[1:]])
        self._level_sums = self._levels.T @ self._levels
        self._lengths = daily_steps(len(zeros)) if steps is None else steps
        alike = {float(length): self._steps[self._lengths == length] for length in np.unique(self._lengths)}
        self._step_sums = [(length, rows.T @ rows, len(rows)) for length, rows in alike.items()]

    def unpack(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The reversions, the loadings of the rates, the exact rates' covariance and means, and ε."""
        size = self.size
        speeds = np.exp(point[..., :size]).cumsum(-1)
        root = np.zeros((*point.shape[:-1], size, size), point.dtype)
        entries = point[..., size : -size - 1]
        root[..., *self.lower] = _PERCENT * np.where(self.lower[0] == self.lower[1], np.exp(entries), entries)
        spans = self.years[:, None] * speeds[..., None, :]
        means, epsilon = _PERCENT * point[..., -size - 1 : -1], _PERCENT * point[..., -1]
        return speeds, -np.expm1(-spans) / spans, root @ _transposed(root), means, epsilon

    def model(self, point: Floats) -> Gaussian:
        speeds, loadings, covariance, means, epsilon = self.unpack(point)
        inverse = np.linalg.inv(loadings[: self.size])
        covariance = inverse @ covariance @ inverse.T
        deviations = np.sqrt(np.diag(covariance))
        means = inverse @ means - self.steady * epsilon / speeds
        correlation = covariance / np.outer(deviations, deviations)
        return Gaussian(speeds, deviations, correlation, means * speeds / deviations, float(epsilon), self.steady)

    def point(self, model: Gaussian) -> Floats:
        """The inverse of `model`."""
        years, speeds = self.years[: self.size], model.reversions
        exact = (model.loadings(years) / years).T
        root = np.linalg.cholesky(exact @ model.covariance @ exact.T) / _PERCENT
        root[np.diag_indices(self.size)] = np.log(np.diag(root))
        means = exact @ ((model.drift("real-world") + self.steady * model.epsilon) / speeds)
        gaps = np.log(np.diff(speeds, prepend=0))
        return np.array([*gaps, *root[self.lower], *(means / _PERCENT), model.epsilon / _PERCENT])

    def start(self, reversions: Floats) -> Floats:
        """Coordinates with these reversions, and the rest from the data's moments."""
        size = self.size
        steps = self._steps[:, :size] / _PERCENT
        root = np.linalg.cholesky(steps.T @ steps / fsum(self._lengths) + 1e-6 * np.eye(size))
        root[np.diag_indices(size)] = np.log(np.diag(root))
        rest = np.tile([*root[self.lower], *(self.means[:size] / _PERCENT), 0], (len(reversions), 1))
        rest[:, -1] = reversions[:, 0] * self.means.max() / _PERCENT
        return np.hstack([np.log(np.diff(reversions, prepend=0) + 1e-9), rest])

    def __call__(self, point: Floats, walled: bool = True) -> Floats:
        size, days, years = self.size, len(self.zeros), self.years
        speeds, loadings, covariance, means, epsilon = self.unpack(point)
        exact, first = loadings[..., :size, :], speeds[..., :1]
        inverse = np.linalg.inv(exact)
        shocks = inverse @ covariance @ _transposed(inverse)
        both, product = speeds[..., None] + speeds[..., None, :], speeds[..., None] * speeds[..., None, :]
        spans, scaled = years[:, None, None] * both[..., None, :, :], shocks / product
        convexity = scaled.sum((-1, -2))[..., None] - 2 * (loadings * scaled.sum(-1)[..., None, :]).sum(-1)
        convexity -= (scaled[..., None, :, :] * np.expm1(-spans) / spans).sum((-1, -2))
        # Each rate less its mean in the data, where the first factor plus φ and the other factors are all 0.
        at_rest = epsilon[..., None] * (1 - loadings[..., 0]) / first - convexity / 2 - self.means

        through = loadings[..., size:, :] @ inverse
        constant = at_rest[..., size:] - (through * at_rest[..., None, :size]).sum(-1)
        sums = self._level_sums
        squares = np.diag(sums)[size:-1] + days * constant**2 + _LEAST_VARIANCE * days
        squares += (through * (through @ sums[:size, :size] - 2 * sums[size:-1, :size])).sum(-1)
        total = -days / 2 * (np.log(2 * np.pi * squares / days) + 1).sum(-1)

        centre = at_rest[..., :size] + means
        for length, step_sums, count in self._step_sums:
            pull = exact * -np.expm1(-length * speeds)[..., None, :] @ inverse
            # A step less its expectation is the step + pull × level + offset. Time drops out, as φ reverts like x.
            offset = -(pull * centre[..., None, :]).sum(-1)
            if not self.steady:
                offset -= (epsilon[..., None] * -np.expm1(-length * first) / first) * exact[..., 0]
            weights = np.concatenate([np.broadcast_to(np.eye(size), pull.shape), pull, offset[..., None]], -1)
            step_covariance = exact @ (shocks * -np.expm1(-length * both) / both) @ _transposed(exact)
            total += _normal(weights @ step_sums @ _transposed(weights), step_covariance, count)
        gap = (self._levels[0, :size] - centre)[..., None]
        total += _normal(gap * _transposed(gap), exact @ (shocks / both) @ _transposed(exact), 1)
        if walled and size > 1:
            row, column = np.triu_indices(size, 1)
            free = 1 - shocks[..., row, column] ** 2 / (shocks[..., row, row] * shocks[..., column, column])
            excess = np.log(_least_freedom(self.max_rho) / free)
            total -= _WALL * np.where(excess.real > 0, excess**3, 0).sum(-1)
        return total

    def gradient(self, points: Floats) -> Floats:
        return self(points[..., None, :] + 1j * _TINY * np.eye(points.shape[-1])).imag / _TINY

    def curvature(self, points: Floats) -> tuple[Floats, Floats]:
        """The gradient and minus the Hessian."""
        gradients = self.gradient(points[:, None] + _SMALL * np.eye(points.shape[1] + 1, points.shape[1]))
        hessian = (gradients[:, -1:] - gradients[:, :-1]) / _SMALL
        return gradients[:, -1], (hessian + _transposed(hessian)) / 2


def _least_freedom(max_rho: float) -> float:
    """The 1 − ρ² at which a steep penalty sets in, a little before the bound so that the fit stays inside it."""
    return 1.1 * (1 - max_rho**2)


def _normal(scatter: Floats, covariance: Floats, count: int) -> Floats:
    spread = (np.linalg.inv(covariance) * scatter).sum((-1, -2))
    return -(count * np.log(np.linalg.det(2 * np.pi * covariance)) + spread) / 2


def random_reversions(starts: int, factors: int, seed: int) -> Floats:
    """Uniform on (0, 1), as in the paper, and in order."""
    return np.sort(np.random.default_rng(seed).uniform(size=(starts, factors)), axis=1)


@np.errstate(all="ignore")
def _maximise(likelihood: Likelihood, points: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Bools]:
    """Newton's method within bounds. Each step tries several dampings at once, and takes the best."""
    dampings, unit = np.array([0, 0.01, 0.1, 1, 10, 100, 1e3, 1e4, 1e5, 1e7]), np.eye(points.shape[1])
    values, rows = likelihood(points), np.arange(len(points))
    converged = np.zeros(len(points), bool)
    for _ in range(200):
        blocks = [
            likelihood.curvature(points[rows[at : at + _STARTS_AT_ONCE]]) for at in range(0, len(rows), _STARTS_AT_ONCE)
        ]
        gradient, hessian = (np.nan_to_num(np.concatenate(parts)) for parts in zip(*blocks, strict=True))
        free = ~(((points[rows] <= low) & (gradient < 0)) | ((points[rows] >= high) & (gradient > 0)))
        scales, axes = np.linalg.eigh(np.where(free[:, None] & free[..., None], hessian, unit))
        along = ((free * gradient)[:, None] @ axes) / (np.abs(scales)[:, None] + dampings[:, None] + 1e-9)
        steps = along @ _transposed(axes)
        steps /= np.maximum(np.abs(steps).max(-1, keepdims=True) / 2, 1)
        trials = np.clip(points[rows, None] + steps, low, high)
        tried = np.nan_to_num(likelihood(trials), nan=-np.inf, posinf=-np.inf)
        gains = tried.max(1) - values[rows]
        better = gains > 0
        points[rows[better]], values[rows[better]] = trials[better, tried.argmax(1)[better]], tried.max(1)[better]
        converged[rows[~(gains > 1e-7)]] = True
        rows = rows[gains > 1e-7]
        if not rows.size:
            break
    return points, values, converged


def calibrate(
    years: Floats,
    zeros: Floats,
    reversions: Floats,
    steady: bool = False,
    min_gap: float = 0.01,
    max_rho: float = 0.9999,
    steps: Floats | None = None,
) -> Fit:
    """`reversions` has a row for each start. The first of `years` are the exact tenors, one for each factor.

    `steps` are the years between the dates; by default a business day.
    """
    size = reversions.shape[1]
    if (np.diff(zeros[:, :size], axis=0).std(0) < 1e-9).any():
        raise RunFailed("A rate at an `exact` tenor never moves, so no volatility can be fitted. Check the history.")
    likelihood = Likelihood(years, zeros, size, steady, max_rho, steps)
    starts = likelihood.start(reversions)
    low, high = np.full((2, starts.shape[1]), [[-np.inf], [np.inf]])
    low[:size], high[:size] = np.log([LEAST_REVERSION] + [min_gap] * (size - 1)), np.log(MOST_REVERSION)
    points, values, converged = _maximise(likelihood, np.clip(starts, low, high), low, high)
    if not np.isfinite(values).any():
        raise RunFailed("The likelihood is not finite from any start. Check the history's units and `exact`.")
    best = np.nanargmax(values)
    point, model = points[best], likelihood.model(points[best])
    names = ["the reversion a", "the gap b − a", "the gap c − b"]
    bounds = [names[place] for place in np.flatnonzero((point <= low) | (point >= high))]
    if (1 - np.triu(model.correlation, 1) ** 2 <= _least_freedom(max_rho)).any():
        bounds.append("the correlation")
    scales, axes = np.linalg.eigh(likelihood.curvature(point[None])[1][0])
    neighbours = []
    if not bounds and scales.min() > 0:
        neighbours = [likelihood.model(point + _SMALL * axis) for axis in (axes / np.sqrt(scales)).T]
    agreeing = int((values > values[best] - 0.01).sum())
    return Fit(model, float(likelihood(point, walled=False)), bounds, bool(converged[best]), agreeing, neighbours)
