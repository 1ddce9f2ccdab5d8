"""The one-factor Gaussian copula of default times (Li, 2000)."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.credit.dependence import DefaultDistribution, Hazards

MOST_CORRELATION = 0.99


def copula_distribution(
    years: Floats, probabilities: Floats, correlation: float | Floats, signs: float | Floats = 1.0
) -> DefaultDistribution:
    """For default probabilities shaped (years, issuers). The states are an even grid of the common factor.

    `correlation` is the factor's share of the variance, and `signs` its direction: one for all issuers, or one each.
    """
    from scipy.special import ndtr, ndtri

    if (highest := np.max(correlation)) == 0:
        return DefaultDistribution(years, np.ones((len(years), 1)), probabilities[:, None])
    # The trapezoid rule converges geometrically once its step resolves the rise in defaults, which is
    # steeper for a high correlation and a large pool. Gauss-Hermite nodes are too sparse there.
    width = np.sqrt((1 - highest) / highest) * 1.25 / np.sqrt(probabilities.shape[1])
    factor = np.linspace(-7.5, 7.5, int(15 / min(width, 0.5)) + 2)
    density = np.exp(-(factor**2) / 2)
    scores = (ndtri(probabilities)[:, None] - signs * np.sqrt(correlation) * factor[:, None]) / np.sqrt(1 - correlation)
    return DefaultDistribution(years, np.tile(density / density.sum(), (len(years), 1)), ndtr(scores))


def copula_window(probabilities: Floats, correlation: float) -> float:
    """The chance that all default within a window, given each one's chance by its start and end: (2, issuers)."""
    return _all_within(copula_distribution(np.arange(2.0), probabilities, correlation))


def _all_within(law: DefaultDistribution) -> float:
    """The factor is the same at both times, and defaults are independent once it is known."""
    return float(law.chances[0] @ (law.defaults[1] - law.defaults[0]).prod(1))


@dataclass(frozen=True, eq=False)
class GaussianCopula:
    """Defaults at their `hazards`, tied by normal variables of which any two have this `correlation`.

    With `loadings`, a β for each issuer, the correlation of two is β_i β_j instead.

    >>> copula = GaussianCopula(Hazards.flat([0.02, 0.02]), correlation=0.5)
    >>> round(float(copula.law(np.array([5.0])).indicator_correlations()[0, 1]), 2)
    0.25
    """

    hazards: Hazards
    correlation: float = 0.0
    loadings: Floats | None = None

    @property
    def _factor(self) -> tuple[float | Floats, float | Floats]:
        """The common factor's share of the variance, and its sign."""
        return (self.correlation, 1.0) if self.loadings is None else (self.loadings**2, np.sign(self.loadings))

    def law(self, years: Floats) -> DefaultDistribution:
        """The joint distribution of defaults by each of `years`."""
        return copula_distribution(years, self.hazards.default_probabilities(years), *self._factor)

    def all_default_between(self, positions: Ints, start: float, end: float) -> float:
        """The chance that the issuers at these positions all default after `start` and by `end`, in years."""
        return _all_within(self.law(np.array([start, end])).of_issuers(positions))

    def default_times(self, paths: int, random: np.random.Generator) -> Floats:
        """Random years to default, shaped (paths, issuers); infinite for never."""
        normals = random.standard_normal((paths, 1 + self.hazards.rates.shape[1]))
        return self.hazards.times(self._exponentials(normals[:, :1], normals[:, 1:]))

    def time_correlations(self) -> Floats:
        """Of default times under flat hazards, shaped (issuers, issuers)."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(60)
        weights = weights / weights.sum()
        given_factor = weights @ self._exponentials(nodes[:, None, None], nodes[:, None]) - 1
        correlations = np.full(2 * self.hazards.rates.shape[1:], (given_factor.T * weights) @ given_factor)
        np.fill_diagonal(correlations, 1)
        return correlations

    def _exponentials(self, common: Floats, specific: Floats) -> Floats:
        from scipy.special import log_ndtr

        share, signs = self._factor
        return -log_ndtr(-signs * np.sqrt(share) * common - np.sqrt(1 - share) * specific)
