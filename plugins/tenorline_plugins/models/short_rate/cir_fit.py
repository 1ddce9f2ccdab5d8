"""Quasi-maximum likelihood (Chen and Scott, 1993) for the square-root model.

The coordinates are the logs of the two reversions and of σ, and the log-odds of aθ as a share of the largest value that
keeps the short rate positive on every day. So every point of the search is a possible model.
"""

from dataclasses import astuple, dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import RunFailed
from tenorline.models import SquareRoot, SquareRootCurve
from tenorline_plugins.models.short_rate.gaussian_fit import LEAST_REVERSION, MOST_REVERSION
from tenorline_plugins.models.short_rate.history import STEP, daily_steps

_NAMES = ("the reversion a", "the real-world reversion a − lambda", "sigma", "theta")
_LOW = np.log([LEAST_REVERSION, LEAST_REVERSION, 1e-4, 1e-5])
_HIGH = np.log([MOST_REVERSION, MOST_REVERSION, 5, 1e3])
_LEAST_VARIANCE, _IMPOSSIBLE, _SMALL = 1e-14, 1e9, 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """`std_errors` follow the model's fields, and are NaN on a bound."""

    model: SquareRoot
    likelihood: float
    std_errors: Floats
    bounds: list[str]
    converged: bool
    agreeing: int


def log_likelihood(model: SquareRoot, years: Floats, zeros: Floats, steps: Floats | None = None) -> float:
    """The first of `years` is the exact tenor. The others' error deviations are at their best values."""
    rates = model.short_rates(years[0], zeros[:, 0])
    errors = SquareRootCurve(model, rates[:, None]).evaluate(years[1:])[0] / years[1:] - zeros[:, 1:]
    misfit = (np.log(2 * np.pi * ((errors**2).mean(0) + _LEAST_VARIANCE)) + 1).sum() / 2
    return float(
        model.log_density(rates, STEP if steps is None else steps)
        - len(zeros) * (misfit + np.log(model.loadings(years)[1] / years)[0])
    )


@np.errstate(all="ignore")
def calibrate(years: Floats, zeros: Floats, starts: int, seed: int, steps: Floats | None = None) -> Fit:
    """The rates at the exact tenor, the first of `years`, must be positive.

    `steps` are the years between the dates; by default a business day.
    """
    from scipy.optimize import minimize

    exact, lengths = zeros[:, 0], daily_steps(len(zeros)) if steps is None else steps
    if np.diff(exact).std() < 1e-9:
        raise RunFailed("The rate at the `exact` tenor never moves, so no volatility can be fitted. Check the history.")

    def model_at(point: Floats) -> SquareRoot:
        speed, real_speed, volatility, odds = np.exp(point).tolist()
        most = exact.min() * years[0] / float(SquareRoot(speed, 0, volatility).loadings(years)[0][0])
        return SquareRoot(speed, most * odds / (1 + odds) / speed, volatility, speed - real_speed)

    def loss(point: Floats) -> float:
        value = -log_likelihood(model_at(point), years, zeros, lengths)
        return value if np.isfinite(value) else _IMPOSSIBLE

    points = np.log(np.random.default_rng(seed).uniform(0.02, 1, (starts, 4)))
    points[:, 2] = np.log((np.diff(exact) / np.sqrt(lengths * exact[:-1])).std())
    bounds = list(zip(_LOW, _HIGH, strict=True))
    # Per day, so that the search's first step is of a sensible size.
    searches = [
        minimize(lambda point: loss(point) / len(zeros), start, method="SLSQP", bounds=bounds, tol=1e-11)
        for start in np.clip(points, _LOW, _HIGH)
    ]
    losses = np.array([loss(search.x) for search in searches])
    if losses.min() >= _IMPOSSIBLE:
        raise RunFailed("The likelihood is not finite from any start. Check the history's units and `exact`.")
    best = searches[losses.argmin()]
    point, nudges, errors = best.x, _SMALL * np.eye(4), np.full(4, np.nan)
    # The likelihood flattens towards a bound, so the search may stop short of one that is no worse.
    edges = np.where(point - _LOW < _HIGH - point, _LOW, _HIGH)
    on_bound = [name for n, name in enumerate(_NAMES) if loss(np.where(nudges[n], edges, point)) < losses.min() + 1e-4]
    if not on_bound:
        hessian = [
            [loss(point + i + j) - loss(point + i - j) - loss(point - i + j) + loss(point - i - j) for j in nudges]
            for i in nudges
        ]
        if np.linalg.eigvalsh(hessian).min() > 0:
            slopes = np.array([np.subtract(astuple(model_at(point + i)), astuple(model_at(point - i))) for i in nudges])
            errors = np.sqrt(np.diag(slopes.T @ np.linalg.solve(hessian, slopes)))
    agreeing = int((losses < losses.min() + 0.01).sum())
    return Fit(model_at(point), -float(losses.min()), errors, on_bound, bool(best.success), agreeing)
