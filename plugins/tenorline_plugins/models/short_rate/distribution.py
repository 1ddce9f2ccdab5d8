"""The real-world distribution of a Gaussian model's shocks, and paths under it (Delong and Sulik, 2017)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import InputError
from tenorline.models import Gaussian, decayed
from tenorline_plugins.models.short_rate.history import STEP

LEAST_DOF, MOST_DOF, MOST_YEARS = 2.1, 200.0, 100
# The table spans ±_REACH. It is fine because nearly opposite factors magnify its errors.
_REACH, _CELLS_A_UNIT = 48, 128
_BLOCK = 16_384


def student_cdf(dof: float, values: Floats) -> Floats:
    """Infinite degrees of freedom give the normal distribution, here and throughout."""
    from scipy.special import ndtr, stdtr

    return ndtr(values) if np.isinf(dof) else stdtr(dof, values)


def student_quantile(dof: float, chances: Floats) -> Floats:
    """The inverse of `student_cdf`."""
    from scipy.special import ndtri, stdtrit

    return ndtri(chances) if np.isinf(dof) else stdtrit(dof, chances)


def _same_rank(values: Floats, source: float, target: float) -> Floats:
    # Through the lower tail, where small chances keep their digits.
    return np.copysign(student_quantile(target, np.maximum(student_cdf(source, -np.abs(values)), 1e-100)), values)


@lru_cache(maxsize=32)
def _table(source: float, target: float) -> tuple[Floats, Floats]:
    half = _same_rank(np.arange(_REACH * _CELLS_A_UNIT + 1) / _CELLS_A_UNIT, source, target)
    levels = np.concatenate([-half[:0:-1], half])
    return levels[:-1], np.diff(levels)


def to_margin(values: Floats, source: float, target: float) -> Floats:
    """Student values with `source` degrees of freedom, moved to the same quantiles of those with `target`."""
    if source == target:
        return values
    levels, slopes = _table(source, target)
    places = (values + _REACH) * _CELLS_A_UNIT
    cells = places.astype(np.intp)
    mapped = levels.take(cells, mode="clip") + (places - cells) * slopes.take(cells, mode="clip")
    if (beyond := np.abs(values) >= _REACH - 1).any():
        mapped[beyond] = _same_rank(values[beyond], source, target)
    return mapped


def copula_draws(correlation: Floats, dof: float, count: int, random: np.random.Generator) -> Floats:
    """Of the multivariate Student distribution, shaped (factors, count)."""
    draws = np.linalg.cholesky(correlation) @ random.standard_normal((len(correlation), count))
    if np.isfinite(dof):
        draws *= np.sqrt(dof / 2 / random.standard_gamma(dof / 2, count))
    return draws


def step_terms(model: Gaussian, steps: Floats, daily: bool) -> tuple[Floats, Floats]:
    """Over each of `steps`, a factor moves by `span` × its drift + `spread` × a residual: (span, spread) by factor.

    A daily distribution takes Euler's step, as the paper does. Longer steps need the exact one.
    """
    speeds, steps = model.reversions[:, None], np.broadcast_to(steps, (len(model.reversions), len(steps)))
    spans, variances = (steps, steps) if daily else (decayed(speeds, steps), decayed(2 * speeds, steps))
    return spans, model.volatilities[:, None] * np.sqrt(variances)


@dataclass(frozen=True, eq=False)
class ShockDistribution:
    """Student margins with location 0, joined by a Student copula. Infinite degrees of freedom mean normal.

    Tails thin as moves add up, so the distribution holds only for its `step`, in years.
    """

    dof: Floats
    scales: Floats
    correlation: Floats
    copula_dof: float
    step: float = STEP

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "ShockDistribution":
        dof = np.array([value or np.inf for value in state["dof"]], float)
        scales, correlation = np.array(state["scales"]), np.array(state["correlation"])
        return ShockDistribution(dof, scales, correlation, state["copula_dof"] or np.inf, state.get("step", STEP))

    def state(self) -> dict[str, Any]:
        *dof, copula_dof = (float(value) if np.isfinite(value) else None for value in (*self.dof, self.copula_dof))
        arrays = {"scales": self.scales.tolist(), "correlation": self.correlation.tolist()}
        state = {"dof": dof, "copula_dof": copula_dof, **arrays}
        return state if self.step == STEP else {**state, "step": self.step}

    @property
    def normal(self) -> bool:
        return bool(np.isinf(self.dof).all() and np.isinf(self.copula_dof))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Residuals, shaped (factors, count)."""
        draws = copula_draws(self.correlation, self.copula_dof, count, random)
        for row, dof, scale in zip(draws, self.dof, self.scales, strict=True):
            np.multiply(to_margin(row, self.copula_dof, dof), scale, out=row)
        return draws

    def simulate(
        self, model: Gaussian, state: Floats, years: Floats, paths: int, random: np.random.Generator
    ) -> Floats:
        """Real-world states, shaped (paths, years, state). Each span of `years` is cut into steps of about `step`."""
        if self.normal:
            volatilities, premia = model.volatilities * self.scales, model.premia / self.scales
            exact = replace(model, volatilities=volatilities, correlation=self.correlation, premia=premia)
            return exact.simulate(state, years, paths, random, "real-world")
        spans = np.diff(years, prepend=0)
        if (spans < 0).any() or not spans.sum() <= MOST_YEARS + 1:
            raise InputError(f"Daily steps need times in rising order, from 0 to {MOST_YEARS} years.")
        states, factors = np.empty((len(years), len(state), paths)), np.repeat(state[:-1, None], paths, 1).astype(float)
        for row, span in zip(states, spans, strict=True):
            if span > 0:
                days = max(round(span / self.step), 1)
                self._advance(model, factors, span / days, days, random)
            row[:-1] = factors
        states[:, -1] = (state[-1] + years)[:, None]
        return states.transpose(2, 0, 1)

    def _advance(self, model: Gaussian, factors: Floats, step: float, days: int, random: np.random.Generator) -> None:
        """The recursion in place. It is linear, so a few paths take many steps at once as a weighted sum."""
        size, paths = factors.shape
        span, spread = step_terms(model, np.array([step]), self.step == STEP)
        decay, drift = 1 - model.reversions[:, None] * span, model.drift("real-world")[:, None] * span
        at_once = max(_BLOCK // max(paths, 1), 1)
        for done in range(0, days, at_once):
            count = min(at_once, days - done)
            weights = decay ** np.arange(count - 1, -1, -1)
            shocks = self.draw(count * paths, random).reshape(size, count, paths)
            factors *= decay**count
            factors += np.einsum("fd,fdp->fp", spread * weights, shocks)
            factors += drift * weights.sum(1, keepdims=True)
