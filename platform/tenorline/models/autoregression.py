"""Factors that follow x' = c + Φx + ε in even steps: their regressions, forecasts and paths."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from tenorline.arrays import Floats, Ints
from tenorline.errors import NoData, RunFailed

_LEAST_PAIRS = 12


def pairs_apart(periods: Ints, steps: int) -> tuple[Ints, Ints]:
    """The earlier and the later places of the rising `periods` that are exactly so many steps apart.

    >>> [places.tolist() for places in pairs_apart(np.array([0, 1, 3, 4]), 1)]
    [[0, 2], [1, 3]]
    """
    _, earlier, later = np.intersect1d(periods + steps, periods, assume_unique=True, return_indices=True)
    return earlier, later


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The `constant` c shaped (factors,); the `slopes` Φ and the shocks' `covariance`, shaped (factors, factors)."""

    constant: Floats
    slopes: Floats
    covariance: Floats

    @staticmethod
    def fit(
        factors: Floats, periods: Ints, steps: int = 1, joint: bool = False, first_target: int = 0
    ) -> "Autoregression":
        """Least squares of `factors`, shaped (dates, factors), on their values so many `steps` before.

        Each has its own lag alone, or all lags if `joint`. Places before `first_target` serve only as lags.
        """
        earlier, later = pairs_apart(periods, steps)
        lags, targets = factors[earlier[later >= first_target]], factors[later[later >= first_target]]
        if len(lags) < _LEAST_PAIRS:
            raise NoData(
                f"The sample is too short: {len(lags)} pairs of its dates are {steps} steps apart, and a regression "
                f"needs {_LEAST_PAIRS}. Lengthen the history, or forecast less far."
            )
        centred = lags - lags.mean(0)
        squares, products = centred.T @ centred, centred.T @ targets
        if not joint:
            squares, products = np.diag(np.diag(squares)), np.diag(np.diag(products))
        if np.linalg.eigvalsh(squares)[0] < 1e-18 * len(lags):
            raise RunFailed("A factor does not move by itself in this history, so its dynamics cannot be estimated.")
        slopes = np.linalg.solve(squares, products).T
        constant = targets.mean(0) - slopes @ lags.mean(0)
        shocks = targets - constant - lags @ slopes.T
        return Autoregression(constant, slopes, shocks.T @ shocks / (len(lags) - 1 - (len(slopes) if joint else 1)))

    @property
    def largest_root(self) -> float:
        """The largest modulus of an eigenvalue of Φ. From 1 on, the factors revert to no mean."""
        return float(np.abs(np.linalg.eigvals(self.slopes)).max())

    def expected(self, state: Floats) -> Floats:
        """The mean one step after states shaped (..., factors)."""
        return self.constant + state @ self.slopes.T

    def over(self, steps: int) -> "Autoregression":
        """So many steps as one."""
        constant, covariance = np.zeros_like(self.constant), np.zeros_like(self.covariance)
        for _ in range(steps):
            constant, covariance = self.expected(constant), self.slopes @ covariance @ self.slopes.T + self.covariance
        return Autoregression(constant, np.linalg.matrix_power(self.slopes, steps), covariance)

    def simulate(self, state: Floats, steps: Floats, paths: int, random: Generator) -> Floats:
        """Normal paths shaped (paths, steps, factors) at rising `steps`. A Brownian bridge joins the whole ones."""
        over = cache(self.over)

        def shocks(covariance: Floats) -> Floats:
            return random.multivariate_normal(np.zeros(len(state)), covariance, paths, method="eigh")

        def moved(states: Floats, count: int) -> Floats:
            return over(count).expected(states) + shocks(over(count).covariance)

        drawn = np.empty((paths, len(steps), len(state)))
        now = ahead = np.tile(state, (paths, 1))
        time, whole = 0.0, 0
        for place, wanted in enumerate(np.round(steps, 9)):
            if wanted >= whole + 1:
                ahead, whole = moved(ahead, int(wanted) - whole), int(wanted)
            if wanted > whole:
                now, time, ahead, whole = ahead, whole, moved(ahead, 1), whole + 1
            if wanted == whole:
                now = ahead
            else:
                share = (wanted - time) / (whole - time)
                now = now + share * (ahead - now) + np.sqrt(share * (whole - wanted)) * shocks(self.covariance)
            drawn[:, place], time = now, wanted
        return drawn
