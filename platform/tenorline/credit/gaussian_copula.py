"""The one-factor Gaussian copula of default times (Li, 2000)."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.credit.dependence import DefaultDistribution, Hazards

MOST_CORRELATION = 0.99


def copula_distribution(years: Floats, probabilities: Floats, correlation: float) -> DefaultDistribution:
    """For default probabilities shaped (years, issuers). The states are an even grid of the common factor."""
    from scipy.special import ndtr, ndtri

    if correlation == 0:
        return DefaultDistribution(years, np.ones((len(years), 1)), probabilities[:, None])
    # The trapezoid rule converges geometrically once its step resolves the rise in defaults, which is
    # steeper for a high correlation and a large pool. Gauss-Hermite nodes are too sparse there.
    width = np.sqrt((1 - correlation) / correlation) * 1.25 / np.sqrt(probabilities.shape[1])
    factor = np.linspace(-7.5, 7.5, int(15 / min(width, 0.5)) + 2)
    density = np.exp(-(factor**2) / 2)
    scores = (ndtri(probabilities)[:, None] - np.sqrt(correlation) * factor[:, None]) / np.sqrt(1 - correlation)
    return DefaultDistribution(years, np.tile(density / density.sum(), (len(years), 1)), ndtr(scores))


@dataclass(frozen=True, eq=False)
class GaussianCopula:
    """Defaults at their `hazards`, tied by normal variables of which any two have this `correlation`.

    >>> copula = GaussianCopula(Hazards.flat([0.02, 0.02]), correlation=0.5)
    >>> round(float(copula.law(np.array([5.0])).indicator_correlations()[0, 1]), 2)
    0.25
    """

    hazards: Hazards
    correlation: float

    def law(self, years: Floats) -> DefaultDistribution:
        """The joint distribution of defaults by each of `years`."""
        return copula_distribution(years, self.hazards.default_probabilities(years), self.correlation)

    def default_times(self, paths: int, random: np.random.Generator) -> Floats:
        """Random years to default, shaped (paths, issuers); infinite for never."""
        normals = random.standard_normal((paths, 1 + self.hazards.rates.shape[1]))
        return self.hazards.times(self._exponentials(normals[:, :1], normals[:, 1:]))

    def time_correlations(self) -> Floats:
        """Of default times under flat hazards, shaped (issuers, issuers). It is the same for every pair."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(60)
        weights = weights / weights.sum()
        given_factor = self._exponentials(nodes[:, None], nodes) @ weights
        correlations = np.full(2 * self.hazards.rates.shape[1:], weights @ (given_factor - 1) ** 2)
        np.fill_diagonal(correlations, 1)
        return correlations

    def _exponentials(self, common: Floats, specific: Floats) -> Floats:
        from scipy.special import log_ndtr

        return -log_ndtr(-np.sqrt(self.correlation) * common - np.sqrt(1 - self.correlation) * specific)
