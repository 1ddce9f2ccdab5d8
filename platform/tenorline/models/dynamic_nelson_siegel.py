"""Nelson-Siegel factors over time: in two steps (Diebold and Li, 2006), or as a state-space model.

The second is that of Diebold, Rudebusch and Aruoba (2006). Rates are decimals, and maturities and decay times years.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.curves import Curve
from tenorline.models.autoregression import Autoregression
from tenorline.models.nelson_siegel import fitted_factors, integrated_loadings, zero_loadings

DECAY_BOUNDS = (0.1, 10.0)
"""The least and the greatest decay time, in years."""
# The filter works in percent: its tests of convergence and singularity are absolute.
_PERCENT = 100
_FIRST_VARIANCE = 100.0
_LEAST_GAIN, _MOST_ROUNDS, _STEPS_IN_A_ROUND = 1e-3, 100, 8


@dataclass(frozen=True, eq=False)
class FactorCurve(Curve):
    """Nelson and Siegel's curves of one `decay` time, for level, slope and curvature shaped (scenarios..., 3)."""

    factors: Floats
    decay: float
    last: float = np.inf

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        scaled = years / self.decay
        forwards = np.array([np.ones_like(scaled), np.exp(-scaled), scaled * np.exp(-scaled)])
        return self.factors @ integrated_loadings(years, np.array([self.decay])).T, self.factors @ forwards


def _least(loss: Callable[[float], float], low: float, high: float, tolerance: float = 1e-8) -> float:
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(loss, bounds=(low, high), method="bounded", options={"xatol": tolerance}).x)


def fitted_decay(years: Floats, zeros: Floats) -> float:
    """The one decay time that fits zero rates shaped (dates, years) with the least squared error."""

    def loss(decay: float) -> float:
        return float(((fitted_factors(years, zeros, [decay]) @ zero_loadings(years, [decay]).T - zeros) ** 2).sum())

    grid = np.geomspace(*DECAY_BOUNDS, 25)
    best = int(np.argmin([loss(decay) for decay in grid]))
    return _least(loss, grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])


@dataclass(frozen=True, eq=False)
class StateSpaceFit:
    """`errors` are each maturity's deviation. `factors`, shaped (dates, 3), are filtered: each rests on no later curve.

    `uncertainty` is the covariance of the last of them. The `likelihood` is the logarithm, of rates as decimals.
    """

    decay: float
    dynamics: Autoregression
    errors: Floats
    factors: Floats
    uncertainty: Floats
    likelihood: float
    converged: bool


def _system(rates: Floats, loadings: Floats, variances: Floats, dynamics: Autoregression) -> Any:
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    smoother = KalmanSmoother(len(loadings), 3, tolerance=0)
    smoother.bind(rates)
    smoother["design"], smoother["obs_cov"], smoother["selection"] = loadings, np.diag(variances), np.eye(3)
    smoother["state_intercept"], smoother["transition"] = dynamics.constant, dynamics.slopes
    smoother["state_cov"] = dynamics.covariance
    smoother.initialize_known(np.zeros(3), _FIRST_VARIANCE * np.eye(3))
    smoother.filter_univariate = True
    smoother.set_smoother_output(0, smoother_state=True, smoother_state_cov=True, smoother_state_autocov=True)
    return smoother


def _next_dynamics(smoothed: Any, covariance: Floats, joint: bool) -> Autoregression:
    """Generalised least squares on the smoothed moments, as the factors' shocks are correlated."""
    states, spread = smoothed.smoothed_state.T, smoothed.smoothed_state_cov
    lags, targets = np.column_stack([np.ones(len(states) - 1), states[:-1]]), states[1:]
    squares, products = lags.T @ lags, targets.T @ lags
    squares[1:, 1:] += spread[..., :-1].sum(-1)
    products[:, 1:] += smoothed.smoothed_state_autocov[..., :-1].sum(-1)
    free = np.column_stack([np.ones(3), np.ones((3, 3)) if joint else np.eye(3)]).ravel() > 0
    precision, flat = np.linalg.inv(covariance), np.zeros(12)
    flat[free] = np.linalg.solve(np.kron(precision, squares)[np.ix_(free, free)], (precision @ products).ravel()[free])
    both = flat.reshape(3, 4)
    left = (
        targets.T @ targets + spread[..., 1:].sum(-1) - both @ products.T - products @ both.T + both @ squares @ both.T
    )
    return Autoregression(both[:, 0], both[:, 1:], (left + left.T) / (2 * len(targets)))


def _error_variances(smoothed: Any, periods: Ints, rates: Floats, loadings: Floats) -> Floats:
    states, spread = smoothed.smoothed_state.T[periods], smoothed.smoothed_state_cov[..., periods].mean(-1)
    return ((rates[periods] - states @ loadings.T) ** 2).mean(0) + (loadings @ spread * loadings).sum(1)


def _likeliest_decay(years: Floats, rates: Floats, variances: Floats, dynamics: Autoregression, near: float) -> float:
    """On the likelihood itself: with small errors the smoothed factors pin the decay, and EM would hardly move it."""

    def loss(decay: float) -> float:
        return -_system(rates, zero_loadings(years, [decay]), variances, dynamics).loglike()

    low, high = np.clip([near / 1.5, near * 1.5], *DECAY_BOUNDS)
    return _least(loss, low, high, 1e-5)


def _scaled(dynamics: Autoregression, by: float) -> Autoregression:
    return replace(dynamics, constant=by * dynamics.constant, covariance=by**2 * dynamics.covariance)


def fit_state_space(
    years: Floats,
    zeros: Floats,
    periods: Ints,
    decay: float,
    joint: bool = True,
    fit_decay: bool = False,
    least_error: float = 1e-4,
) -> StateSpaceFit:
    """Maximum likelihood for zero rates shaped (dates, years), by EM from the two-step estimate.

    `periods` count the dates' steps from 0; the filter passes over the missing ones. The first factors are normal
    around 0 with a deviation of 10%. No error's deviation falls below `least_error`.
    """
    factors = fitted_factors(years, zeros, [decay])
    dynamics = _scaled(Autoregression.fit(factors, periods, joint=joint), _PERCENT)
    rates, floor = np.full((periods[-1] + 1, len(years)), np.nan), (_PERCENT * least_error) ** 2
    rates[periods] = _PERCENT * zeros
    variances = np.maximum(((_PERCENT * (zeros - factors @ zero_loadings(years, [decay]).T)) ** 2).mean(0), floor)
    likelihood, converged = -np.inf, False
    for _ in range(_MOST_ROUNDS):
        if fit_decay:
            decay = _likeliest_decay(years, rates, variances, dynamics, decay)
        loadings = zero_loadings(years, [decay])
        smoothed = _system(rates, loadings, variances, dynamics).smooth()
        for _ in range(_STEPS_IN_A_ROUND):
            dynamics = _next_dynamics(smoothed, dynamics.covariance, joint)
            variances = np.maximum(_error_variances(smoothed, periods, rates, loadings), floor)
            smoothed = _system(rates, loadings, variances, dynamics).smooth()
        before, likelihood = likelihood, smoothed.llf_obs.sum()
        if converged := bool(abs(likelihood - before) < _LEAST_GAIN):
            break
    return StateSpaceFit(
        decay,
        _scaled(dynamics, 1 / _PERCENT),
        np.sqrt(variances) / _PERCENT,
        smoothed.filtered_state.T[periods] / _PERCENT,
        smoothed.filtered_state_cov[..., -1] / _PERCENT**2,
        float(likelihood + zeros.size * np.log(_PERCENT)),
        converged,
    )
