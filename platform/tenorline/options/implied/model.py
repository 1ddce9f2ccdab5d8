"""Hull-White and G2++ on today's curve, with volatilities that may step in time and reversions of either sign.

The short rate is today's forward rate, plus a convexity, plus factors that start at 0 and revert to it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.options.hull_white import decayed_time

# The convexity divides by a reversion. This near to 0, it is as good as its limit.
_LEAST_SPEED = 1e-8


@dataclass(frozen=True, eq=False)
class ImpliedGaussian:
    """One or two factors, with `reversions` a year and decimal `volatilities` shaped (pieces, factors).

    The volatilities change at the years in `steps`, which are one fewer than the pieces. `rho` correlates two factors.
    A state is the factors, then the years since today.
    """

    reversions: Floats
    volatilities: Floats
    rho: float = 0.0
    steps: Floats = field(default_factory=lambda: np.empty(0))

    def state(self) -> dict[str, Any]:
        """The parameters as plain numbers and lists."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "ImpliedGaussian":
        """The model whose `state()` this is."""
        speeds, volatilities, steps = (np.array(state[name], float) for name in ("reversions", "volatilities", "steps"))
        return ImpliedGaussian(speeds, volatilities, state["rho"], steps)

    @property
    def correlation(self) -> Floats:
        """Shaped (factors, factors)."""
        return np.where(np.eye(len(self.reversions), dtype=bool), 1.0, self.rho)

    def _accumulated(self, primitive: Floats) -> Floats:
        """The shocks' covariance against a kernel, whose `primitive` is given at each of `_ages`."""
        shocks = self.correlation * self.volatilities[:, :, None] * self.volatilities[:, None, :]
        return (shocks * (primitive[:, :-1] - primitive[:, 1:])).sum(1)

    def _ages(self, years: Floats) -> Floats:
        """How long before each of `years` the pieces begin, shaped (years, pieces + 1, 1, 1)."""
        return np.maximum(years[:, None] - np.concatenate([[0], self.steps, [np.inf]]), 0)[..., None, None]

    def covariance(self, years: Floats) -> Floats:
        """Of the factors after each of `years`, shaped (years, factors, factors)."""
        return self._accumulated(decayed_time(self.reversions[:, None] + self.reversions, self._ages(years)))

    def convexity(self, years: Floats) -> Floats:
        """What each factor must be raised by for the model to fit today's curve, shaped (years, factors)."""
        speeds, ages = (
            np.where(np.abs(self.reversions) < _LEAST_SPEED, _LEAST_SPEED, self.reversions),
            self._ages(years),
        )
        primitive = (decayed_time(speeds[:, None], ages) - decayed_time(speeds[:, None] + speeds, ages)) / speeds
        return self._accumulated(primitive).sum(-1)

    def simulate(self, state: Floats, years: Floats, paths: int, random: np.random.Generator) -> Floats:
        """Risk-neutral states at rising `years` from `state`, by exact steps, shaped (paths, years, factors + 1)."""
        times = state[-1] + np.append(0, years)
        decays, reached = np.exp(-np.outer(np.diff(times), self.reversions)), self.covariance(times)
        values, vectors = np.linalg.eigh(reached[1:] - decays[:, :, None] * reached[:-1] * decays[:, None, :])
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        states, factors = np.empty((len(years), len(state), paths)), state[:-1, None]
        for row, decay, root in zip(states, decays, roots, strict=True):
            row[:-1] = factors = decay[:, None] * factors + root @ random.standard_normal((len(root), paths))
        states[:, -1] = times[1:, None]
        return states.transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class ImpliedCurve(Curve):
    """The curve in `states` shaped (scenarios..., factors + 1). In the state of zeros it is `today`'s."""

    model: ImpliedGaussian
    states: Floats
    today: Curve

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        model, elapsed = self.model, self.states[..., -1]
        times, place = np.unique(elapsed, return_inverse=True)
        ends = times[:, None] + np.append(0, years)
        integral, forward = (each.reshape(ends.shape) for each in self.today.extended(ends.ravel()))
        loadings, decays = decayed_time(model.reversions[:, None], years), np.exp(-np.outer(model.reversions, years))
        convexity, spread = model.convexity(times), model.covariance(times) @ loadings
        integral = integral[:, 1:] - integral[:, :1] + convexity @ loadings + (spread * loadings).sum(1) / 2
        forward = forward[:, 1:] + convexity @ decays + (spread * decays).sum(1)
        factors, place = self.states[..., :-1], place.reshape(elapsed.shape)
        return factors @ loadings + integral[place], factors @ decays + forward[place]
