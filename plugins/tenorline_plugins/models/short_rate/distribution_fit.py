"""Student and normal margins by likelihood, and copulas by the likelihood of the ranks (Genest, Ghoudi, Rivest, 1995).

Residuals are shaped (factors, days). Searches run over 1/dof, in which the normal distribution is no longer far away.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import lgamma

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.models import Gaussian
from tenorline_plugins.models.short_rate import distribution
from tenorline_plugins.models.short_rate.distribution import LEAST_DOF, MOST_DOF, ShockDistribution, step_terms
from tenorline_plugins.models.short_rate.history import STEP, daily_steps

_WIDEST = 8.0  # of a correlation's inverse tanh
_HALF_CHI_SQUARE_99 = 6.634896601 / 2
# Nearer 2, a given variance sits in draws so rare that a year of paths would hardly show it.
_LEAST_JOINT_DOF = 3.0


def residuals_of(model: Gaussian, factors: Floats, steps: Floats | None = None, step: float = STEP) -> Floats:
    """From factors shaped (days, factors), with `steps` years between them, for shocks of the usual `step`."""
    spans, spreads = step_terms(model, daily_steps(len(factors)) if steps is None else steps, step == STEP)
    expected = (model.drift("real-world") - model.reversions * factors[:-1]) * spans.T
    return ((np.diff(factors, axis=0) - expected) / spreads.T).T


def _log_density(squares: Floats, dof: float, size: int = 1) -> float:
    """Summed over points at these squared distances, in a standard Student distribution of `size` dimensions."""
    if np.isinf(dof):
        return float(-(squares.sum() + squares.size * size * np.log(2 * np.pi)) / 2)
    constant = lgamma((dof + size) / 2) - lgamma(dof / 2) - size / 2 * np.log(np.pi * dof)
    return float(squares.size * constant - (dof + size) / 2 * np.log1p(squares / dof).sum())


def _joint_log_density(values: Floats, root: Floats, dof: float) -> float:
    squares = ((np.linalg.inv(root) @ values) ** 2).sum(0)
    return _log_density(squares, dof, len(root)) - len(squares) * float(np.log(root.diagonal()).sum())


def _best_dof(likelihood: Callable[[float], float], least: float = LEAST_DOF) -> float:
    from scipy.optimize import minimize_scalar

    bounds = (1 / MOST_DOF, 1 / least)
    return float(1 / minimize_scalar(lambda x: -likelihood(1 / x), bounds=bounds, options={"xatol": 1e-4}).x)


@dataclass(frozen=True)
class Margin:
    """One factor's fitted Student distribution, normal if `dof` is infinite, and its log-likelihood."""

    dof: float
    scale: float
    likelihood: float

    @property
    def aic(self) -> float:
        return 2 * (1 + int(np.isfinite(self.dof)) - self.likelihood)


def fit_margin(values: Floats, student: bool) -> Margin:
    """The likeliest Student, or normal, distribution with location 0."""
    squares = values**2

    def at(dof: float) -> Margin:
        variance = squares.mean()
        for _ in range(200 if student else 0):
            weights = 1 / (dof + squares / variance)
            before, variance = variance, max(weights @ squares / weights.sum(), 1e-30)
            if abs(variance / before - 1) < 1e-9:
                break
        likelihood = _log_density(squares / variance, dof) - len(values) / 2 * np.log(variance)
        return Margin(dof, float(np.sqrt(variance)), float(likelihood))

    return at(_best_dof(lambda dof: at(dof).likelihood) if student else np.inf)


def ranks_of(values: Floats) -> Ints:
    """From 0, along the days."""
    return values.argsort(-1, kind="stable").argsort(-1)


@lru_cache(maxsize=64)
def rank_scores(days: int, dof: float) -> Floats:
    """The Student quantile of each rank."""
    lower = distribution.student_quantile(dof, np.arange(1, (days + 1) // 2 + 1) / (days + 1))
    return np.concatenate([lower, -lower[: days // 2][::-1]])


def _root(angles: Floats, size: int) -> Floats:
    """A correlation's Cholesky factor from the inverse tanh of partial correlations. The first is a plain one."""
    root, rest = np.eye(size), iter(angles)
    for row in range(1, size):
        for column in range(row):
            angle = next(rest)
            root[row, column], root[row, row] = root[row, row] * np.tanh(angle), root[row, row] / np.cosh(angle)
    return root


def _angles(correlation: Floats) -> Floats:
    root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(correlation)))
    left = np.sqrt((root**2)[:, ::-1].cumsum(1)[:, ::-1])
    lower = np.tril_indices(len(root), -1)
    return np.arctanh(root[lower] / left[lower]).clip(-_WIDEST, _WIDEST)


def quick_correlation(scores: Floats, dof: float) -> Floats:
    """A few reweighted moments, which come close to the likeliest correlation."""
    scatter = scores @ scores.T
    for _ in range(6 if np.isfinite(dof) else 0):
        inverse = np.linalg.inv(_unit_diagonal(scatter))
        scatter = scores / (dof + (inverse @ scores * scores).sum(0)) @ scores.T
    return _unit_diagonal(scatter)


def _unit_diagonal(scatter: Floats) -> Floats:
    """Kept just off singular, as ranks can be exactly opposite."""
    deviations = np.sqrt(scatter.diagonal())
    return (1 - 1e-9) * scatter / np.outer(deviations, deviations) + 1e-9 * np.eye(len(scatter))


@dataclass(frozen=True, eq=False)
class Copula:
    """A fitted Student copula, Gaussian if `dof` is infinite, and its log-likelihood."""

    correlation: Floats
    dof: float
    likelihood: float

    @property
    def aic(self) -> float:
        size = len(self.correlation)
        return size * (size - 1) + 2 * (int(np.isfinite(self.dof)) - self.likelihood)


def _likeliest(ranks: Ints, start: Copula, first_angle: float | None = None) -> Copula:
    """In the family of `start`. With `first_angle`, the first two factors' correlation is held at its tanh."""
    from scipy.optimize import minimize

    (size, days), student = ranks.shape, bool(np.isfinite(start.dof))
    held = [] if first_angle is None else [first_angle]

    def unpack(point: Floats) -> tuple[Floats, float]:
        return _root(np.concatenate([held, point]), size), 10 / point[-1] if student else np.inf

    def loss(point: Floats) -> float:
        root, dof = unpack(point)
        scores = rank_scores(days, dof)
        return (size * _log_density(scores**2, dof) - _joint_log_density(scores[ranks], root, dof)) / days

    point = _angles(start.correlation)[len(held) :]
    bounds = [(-_WIDEST, _WIDEST)] * len(point)
    if student:
        bounds.append((10 / MOST_DOF, 10 / LEAST_DOF))
        point = np.append(point, 10 / start.dof)
    if bounds:
        point = minimize(loss, point, bounds=bounds, options={"eps": 1e-6, "ftol": 1e-10, "gtol": 1e-5}).x
    root, dof = unpack(point)
    return Copula(root @ root.T, float(dof), -days * loss(point))


def fit_copula(ranks: Ints, student: bool) -> Copula:
    """The likeliest Student, or Gaussian, copula of ranks shaped (factors, days)."""
    dof = 5.0 if student else np.inf
    return _likeliest(ranks, Copula(quick_correlation(rank_scores(ranks.shape[1], dof)[ranks], dof), dof, 0))


def rho_interval(ranks: Ints, copula: Copula, pair: tuple[int, int]) -> tuple[float, float]:
    """The 99% likelihood-ratio interval of one correlation, with the copula's other parameters profiled out."""
    from scipy.optimize import brentq

    order = [*pair, *(factor for factor in range(len(ranks)) if factor not in pair)]
    start = Copula(copula.correlation[np.ix_(order, order)], copula.dof, copula.likelihood)
    centre, reach = np.arctanh(start.correlation[0, 1]), 4 / np.sqrt(ranks.shape[1])

    @lru_cache
    def excess(angle: float) -> float:
        # The root of the drop is nearly straight in the angle, so the search takes few steps.
        drop = 0 if angle == centre else copula.likelihood - _likeliest(ranks[order], start, angle).likelihood
        return float(np.sqrt(max(drop, 0)) - np.sqrt(_HALF_CHI_SQUARE_99))

    def end(side: int) -> float:
        far = centre + side * reach
        while excess(far) < 0:
            if abs(far) > _WIDEST:
                return float(side)
            far += far - centre
        return float(np.tanh(brentq(excess, centre, far, xtol=1e-4)))

    return end(-1), end(1)


def joint_distribution(residuals: Floats, student: bool) -> ShockDistribution:
    """One Student distribution for all factors, with the residuals' own second moments.

    Every mix of the factors is then Student with its realised variance, however nearly they cancel.
    """
    moments = residuals @ residuals.T / residuals.shape[1]
    root, dof = np.linalg.cholesky(moments), np.inf
    if student:
        dof = _best_dof(lambda dof: _joint_log_density(residuals, root * np.sqrt(1 - 2 / dof), dof), _LEAST_JOINT_DOF)
    scales = np.sqrt(moments.diagonal() * (1 - 2 / dof))
    return ShockDistribution(np.full(len(root), dof), scales, _unit_diagonal(moments), dof)
