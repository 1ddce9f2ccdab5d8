"""Maximum likelihood for an Ornstein-Uhlenbeck process that is seen at uneven times."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline_plugins.models.macro.maths import step_deviation

SPEEDS = np.geomspace(0.01, 100, 41)


@dataclass(frozen=True)
class Reversion:
    """`values` are kappa, theta and sigma. `errors` has the standard errors of those estimated, by their place."""

    values: tuple[float, float, float]
    errors: dict[int, float]


def innovations(levels: Floats, steps: Floats, kappa: float, theta: float) -> Floats:
    """Each step's surprise, scaled so that its deviation is sigma."""
    return (levels[1:] - theta - (levels[:-1] - theta) * np.exp(-kappa * steps)) / step_deviation(kappa, steps)


def _standard_errors(levels: Floats, steps: Floats, values: tuple[float, float, float], free: list[int]) -> Floats:
    """From the Fisher information of normal steps, with that of sigma widened for the kurtosis that was seen."""
    kappa, theta, sigma = values
    kept, deviation = np.exp(-kappa * steps), sigma * step_deviation(kappa, steps)
    means = np.array([-steps * kept * (levels[:-1] - theta), 1 - kept, 0 * steps]) / deviation
    widening = np.log(step_deviation(kappa + 1e-6, steps) / step_deviation(kappa, steps)) / 1e-6
    scales = np.array([widening, 0 * steps, np.full(len(steps), 1 / sigma)])
    squares = innovations(levels, steps, kappa, theta) ** 2
    excess = max(np.mean(squares**2) / np.mean(squares) ** 2 - 3, 0)
    information = means @ means.T + 4 / (2 + excess) * scales @ scales.T
    return np.sqrt(np.linalg.inv(information[np.ix_(free, free)]).diagonal())


def fit_reversion(
    levels: Floats, steps: Floats, kappa: float | None, theta: float | None, sigma: float | None
) -> Reversion:
    """Holds what is given. Without mean reversion kappa is 0, theta is the last level, and neither has an error."""
    from scipy.optimize import minimize_scalar

    def best(speed: float) -> tuple[float, tuple[float, float, float]]:
        scale = step_deviation(speed, steps)
        weights, moves = -np.expm1(-speed * steps) / scale, innovations(levels, steps, speed, 0)
        if theta is not None:
            mean = theta
        elif speed:
            mean = float(weights @ moves / (weights @ weights))
        else:
            mean = levels[-1]
        variance = np.mean((moves - mean * weights) ** 2)
        volatility = sigma or np.sqrt(variance)
        misfit = np.log(scale * volatility).mean() + variance / volatility**2 / 2
        return float(misfit), (float(speed), float(mean), float(volatility))

    speed = kappa
    if speed is None:
        place = int(np.argmin([best(trial)[0] for trial in SPEEDS]))
        bounds = SPEEDS[max(place - 1, 0)], SPEEDS[min(place + 1, len(SPEEDS) - 1)]
        speed = 0.0
        if place:
            speed = minimize_scalar(lambda trial: best(trial)[0], bounds=bounds, options={"xatol": 1e-9}).x
    values = best(speed)[1]
    free = [place for place, given in enumerate((kappa, theta, sigma)) if given is None and (speed or place == 2)]
    errors = _standard_errors(levels, steps, values, free).tolist()
    return Reversion((*values[:2], values[2] if sigma is None else sigma), dict(zip(free, errors, strict=True)))
