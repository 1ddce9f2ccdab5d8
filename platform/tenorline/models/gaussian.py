"""Gaussian short-rate models of any number of factors (Brigo and Mercurio, 2006; Delong and Sulik, 2017).

The short rate is the factors' sum plus φ(t) = ε B(a, t), with `a` the first reversion. A state is the factors, then t.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.curves.curve import Curve
from tenorline.errors import InputError

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2


def decayed(reversion: ArrayLike, years: ArrayLike) -> Floats:
    """B(k, τ) = (1 − e^(−kτ))/k in years, for a reversion k a year. It is τ at k = 0. The arguments broadcast."""
    speed = np.maximum(reversion, 1e-100)
    return -np.expm1(-speed * years) / speed


def is_real_world(measure: str) -> bool:
    """Whether the measure is "real-world" rather than "risk-neutral"."""
    if measure not in ("real-world", "risk-neutral"):
        raise InputError(f"The measure is '{measure}'. Choose real-world or risk-neutral.")
    return measure == "real-world"


def _integral(reversion: ArrayLike, years: Floats) -> Floats:
    """∫B(k, s) ds from 0. Quadrature takes over where the closed form cancels."""
    speed = np.maximum(reversion, 1e-100)
    near = years * (decayed(speed[..., None], years[..., None] * _POINTS) @ _WEIGHTS)
    return np.where(speed * years < 1, near, (years - decayed(speed, years)) / speed)


def _product_integral(first: Floats, second: Floats, years: Floats) -> Floats:
    """∫B(a, s) B(b, s) ds from 0."""
    slow, fast = np.minimum(first, second), np.maximum(np.maximum(first, second), 1e-100)
    inner = years[..., None] * _POINTS
    near = years * ((decayed(slow[..., None], inner) * decayed(fast[..., None], inner)) @ _WEIGHTS)
    cross = (decayed(fast, years) - np.exp(-fast * years) * decayed(slow, years)) / (slow + fast)
    return np.where(fast * years < 1, near, (_integral(slow, years) - cross) / fast)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Mean-reverting factors, with an entry for each in `reversions` (a year), `volatilities` (decimals) and `premia`.

    `premia` are the market prices of risk λ, and `correlation` is shaped (factors, factors). With `steady`, φ is at its
    limit ε/a, as in Vasicek (1977). Times are in years and rates are decimals.

    >>> vasicek = Gaussian(np.array([0.5]), np.array([0.01]), np.eye(1), np.zeros(1), epsilon=0.02, steady=True)
    >>> GaussianCurve(vasicek, np.array([-0.01, 0.0])).zero([0, 5]).round(4).tolist()
    [0.03, 0.0362]
    """

    reversions: Floats
    volatilities: Floats
    correlation: Floats
    premia: Floats
    epsilon: float
    steady: bool = False

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "Gaussian":
        """The model whose `state()` this is."""
        names = ("reversions", "volatilities", "correlation", "premia")
        arrays = {name: np.array(state[name], float) for name in names}
        return Gaussian(**arrays, epsilon=state["epsilon"], steady=state["steady"])

    def state(self) -> dict[str, Any]:
        """The parameters as plain numbers and lists."""
        return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in vars(self).items()}

    @property
    def covariance(self) -> Floats:
        """Of the factors' shocks, a year, shaped (factors, factors)."""
        return self.correlation * np.outer(self.volatilities, self.volatilities)

    def shift(self, elapsed: Floats) -> Floats:
        """φ, the short rate's deterministic part, after `elapsed` years."""
        return self.epsilon * decayed(self.reversions[0], np.where(self.steady, np.inf, elapsed))

    def loadings(self, years: Floats) -> Floats:
        """The derivative of −ln P by each factor, shaped (factors, years)."""
        return decayed(self.reversions[:, None], years)

    def variance(self, years: Floats) -> Floats:
        """V(τ), the variance of the short rate's integral over each of `years`."""
        speeds = self.reversions
        products = _product_integral(speeds[:, None, None], speeds[None, :, None], years)
        return np.einsum("ij,ijt->t", self.covariance, products)

    def exponents(self, states: Floats, years: Floats) -> tuple[Floats, Floats]:
        """−ln P and the forward rate, shaped (leading axes of the states..., years)."""
        factors, loadings = states[..., :-1].copy(), self.loadings(years)
        factors[..., 0] += self.shift(states[..., -1])
        neg_log_df = self.epsilon * _integral(self.reversions[0], years) - self.variance(years) / 2
        forward = self.epsilon * loadings[0] - np.einsum("it,ij,jt->t", loadings, self.covariance, loadings) / 2
        return factors @ loadings + neg_log_df, factors @ np.exp(-np.outer(self.reversions, years)) + forward

    def states_of(self, years: Floats, zeros: Floats, elapsed: ArrayLike) -> Floats:
        """The states that give these zero rates exactly, with one of `years` for each factor.

        `zeros` are shaped (..., factors), and the states (..., factors + 1). `elapsed` is their time t.
        """
        times = np.broadcast_to(elapsed, zeros.shape[:-1])[..., None]
        at_rest = self.exponents(np.concatenate([0 * zeros, times], -1), years)[0]
        factors = np.linalg.solve(self.loadings(years).T, (zeros * years - at_rest)[..., None])[..., 0]
        return np.concatenate([factors, times], -1)

    def drift(self, measure: str) -> Floats:
        """The factors' drift a year where they are 0, in the measure "real-world" or "risk-neutral"."""
        return self.premia * self.volatilities * is_real_world(measure)

    def risk_premia(self, years: Floats) -> Floats:
        """(ln E[exp(−∫r)] − ln P)/τ to each of `years`, in the real world and under the model's own normal shocks."""
        return -self.drift("real-world") @ _integral(self.reversions[:, None], years) / years

    def transition(self, years: float, measure: str) -> tuple[Floats, Floats, Floats]:
        """(decay, mean, covariance): over `years` the factors go to decay × factors + mean, plus that noise."""
        speeds = self.reversions
        covariance = self.covariance * decayed(speeds[:, None] + speeds, years)
        return np.exp(-speeds * years), self.drift(measure) * decayed(speeds, years), covariance

    def simulate(self, state: Floats, years: Floats, paths: int, random: np.random.Generator, measure: str) -> Floats:
        """The states at rising `years` from `state`, by exact steps, shaped (paths, years, factors + 1)."""
        states, factors = np.empty((len(years), len(state), paths)), state[:-1, None]
        steps, transitions, noise = np.diff(years, prepend=0), {}, np.empty((len(factors), paths))
        for step in set(steps):
            decay, mean, covariance = self.transition(step, measure)
            values, vectors = np.linalg.eigh(covariance)
            transitions[step] = decay[:, None], mean[:, None], vectors * np.sqrt(np.maximum(values, 0))
        for row, step in zip(states, steps, strict=True):
            decay, mean, root = transitions[step]
            np.matmul(root, random.standard_normal(out=noise), out=row[:-1])
            row[:-1] += np.multiply(decay, factors, out=noise)
            row[:-1] += mean
            factors = row[:-1]
        states[:, -1] = (state[-1] + years)[:, None]
        return states.transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class GaussianCurve(Curve):
    """The model's curve in `states`. With `fitted`, φ is moved so that the state `origin` gives exactly that curve.

    `states` are shaped (scenarios..., factors + 1).
    """

    model: Gaussian
    states: Floats
    fitted: Curve | None = None
    origin: Floats | None = None

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        neg_log_df, forward = self.model.exponents(self.states, years)
        if self.fitted is None or self.origin is None:
            return neg_log_df, forward
        elapsed = np.maximum(self.states[..., -1] - self.origin[-1], 0)
        distinct, place = np.unique(elapsed, return_inverse=True)
        ends = distinct[:, None] + np.concatenate([[0], years])
        market, modelled = self.fitted.extended(ends.ravel()), self.model.exponents(self.origin, ends.ravel())
        gap, forward_gap = ((one - other).reshape(ends.shape) for one, other in zip(market, modelled, strict=True))
        place = place.reshape(elapsed.shape)
        return neg_log_df + (gap[:, 1:] - gap[:, :1])[place], forward + forward_gap[place, 1:]
