"""The pieces of `macro-scenarios`: starting factors, the Ornstein-Uhlenbeck step, random draws and correlations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.extend import Chunk
from tenorline.models import fitted_factors, mean_decay, zero_loadings
from tenorline_plugins.models.macro.settings import MacroSettings

LEAST_EIGENVALUE = 1e-8


def starting_factors(settings: MacroSettings, currency: str, curve: Mapping[str, Any]) -> Floats:
    """Today's factors as decimals, fitted to the curve's quotes. Any `start_percent` moves the level."""
    rates = settings.rates[currency]
    factors = fitted_factors(curve["years"], curve["rates"], rates.tau)
    if rates.start_percent is not None and settings.start == "target":
        factors[0] += rates.start_percent / 100 - zero_loadings(settings.gap_years, rates.tau) @ factors
    return factors


def step_deviation(kappa: ArrayLike, years: ArrayLike = 1.0) -> Floats:
    """The deviation of an exact Ornstein-Uhlenbeck step of unit volatility."""
    return np.sqrt(np.asarray(years) * mean_decay(2 * np.multiply(kappa, years)))


def poisson_counts(uniforms: Floats, intensity: Floats | float) -> Floats:
    """By inversion, so that a count never falls when its intensity rises."""
    if uniforms.ndim > 1:  # a row at a time stays in the processor's cache
        rows = map(poisson_counts, uniforms, np.broadcast_to(intensity, uniforms.shape))
        return np.array(list(rows)).reshape(uniforms.shape)
    counts, rate = np.zeros(len(uniforms)), intensity + np.zeros(len(uniforms))
    chance = np.exp(-rate)
    left, active, count = uniforms - chance, np.arange(len(uniforms)), 0
    # The second test ends the loop if rounding leaves a uniform above the whole distribution.
    while len(more := (left > 0).nonzero()[0]) and (count < 50 or chance[more].any()):
        count += 1
        active, rate = active[more], rate[more]
        chance = chance[more] * rate / count
        left = left[more] - chance
        counts[active] = count
    return counts


class Draws:
    """A chunk's random numbers, shaped (years, paths). Uniforms and normals are drawn once, on first use."""

    def __init__(self, chunk: Chunk, years: int) -> None:
        self.chunk, self.shape = chunk, (years, chunk.paths)
        self._drawn: dict[str, Floats] = {}

    def _stream(self, name: str, draw: Callable[[np.random.Generator, tuple[int, int]], Floats]) -> Floats:
        if name not in self._drawn:
            self._drawn[name] = draw(self.chunk.random(name), self.shape)
        return self._drawn[name]

    def uniform(self, name: str) -> Floats:
        return self._stream(name, np.random.Generator.random)

    def normal(self, name: str) -> Floats:
        return self._stream(name, np.random.Generator.standard_normal)

    def shock(self, name: str, dof: float | None) -> Floats:
        """Student-t of unit variance by Bailey's (1994) polar method, which is smooth in `dof` on fixed draws."""
        shocks = self.chunk.random(name).standard_normal(self.shape)
        if dof is not None:
            tails = self.chunk.random(f"{name} tail")
            for row in shocks:
                radius = np.square(tails.standard_normal(len(row))) + row * row
                row *= np.sqrt((dof - 2) * np.expm1(radius / dof) / radius)
        return shocks

    def jumps(self, name: str, counts: Floats, mean: float, deviation: float) -> Floats | float:
        """Sums of `counts` normal draws."""
        drift = counts * mean if mean else 0.0
        noise = np.sqrt(counts) * deviation * self.normal(name) if deviation else 0.0
        return drift + noise


def correlation_matrix(settings: MacroSettings) -> Floats:
    """Of the shocks to the settings' `drivers`, in their order."""
    matrix = np.zeros((len(settings.drivers),) * 2)
    matrix[np.triu_indices_from(matrix, 1)] = list(settings.pairs.values())
    return matrix + matrix.T + np.eye(len(matrix))


def is_definite(matrix: Floats) -> bool:
    """Whether a symmetric matrix is positive definite by more than rounding."""
    return bool((np.linalg.eigvalsh(matrix) > LEAST_EIGENVALUE / 2).all())


def nearest_correlations(matrix: Floats) -> Floats:
    """The nearest positive definite correlation matrix, by Higham's (2002) alternating projections."""
    nearest, correction = matrix, np.zeros_like(matrix)
    for _ in range(1000):
        values, vectors = np.linalg.eigh(nearest - correction)
        definite = (vectors * np.maximum(values, LEAST_EIGENVALUE)) @ vectors.T
        correction = definite - (nearest - correction)
        nearest = definite.copy()
        np.fill_diagonal(nearest, 1)
        if np.abs(nearest - definite).max() < 1e-12:
            break
    scale = np.sqrt(definite.diagonal())
    return definite / np.outer(scale, scale)
