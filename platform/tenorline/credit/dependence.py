"""Hazards of many issuers, and the distribution of their defaults: independent once a common state is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints
from tenorline.curves import Curve, HasNodes
from tenorline.errors import InputError

MOST_YEARS = 50
MOST_ISSUERS = 500


@dataclass(frozen=True, eq=False)
class Hazards:
    """Piecewise constant default intensities a year, as decimals shaped (buckets, names).

    Buckets begin at `starts`, in years from 0. The last never ends.

    >>> Hazards.flat([0.01, 0.05]).default_probabilities([5]).round(4).tolist()
    [[0.0488, 0.2212]]
    """

    starts: Floats
    rates: Floats

    @staticmethod
    def flat(rates: ArrayLike) -> "Hazards":
        """One hazard for each name, at all times."""
        return Hazards(np.zeros(1), np.asarray(rates, float)[None])

    @staticmethod
    def of_curves(curves: Mapping[str, Curve]) -> "Hazards":
        """Keeps each survival curve at its nodes and at every whole month."""
        nodes = [np.ravel(curve.years) for curve in curves.values() if isinstance(curve, HasNodes)]
        edges = np.unique(np.concatenate([np.arange(12 * MOST_YEARS + 1) / 12, *nodes]))
        edges = edges[np.diff(edges, prepend=-1) > 1e-6]
        rates = np.array([np.diff(curve.zero(edges) * edges) / np.diff(edges) for curve in curves.values()]).T
        if (rates < -1e-10).any():
            bucket, issuer = np.argwhere(rates < -1e-10)[0]
            raise InputError(
                f"The survival curve of {list(curves)[issuer]} rises after {edges[bucket]:.2f} years, "
                "which needs a negative hazard. Check its quotes."
            )
        changes = np.append(True, (np.abs(np.diff(rates, axis=0)) > 1e-11).any(1))
        return Hazards(edges[:-1][changes], np.maximum(rates[changes], 0))

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "Hazards":
        """The hazards whose `state()` this is."""
        return Hazards(np.asarray(state["starts"], float), np.asarray(state["hazards"], float))

    def state(self) -> dict[str, Any]:
        """The buckets and their hazards as plain lists."""
        return {"starts": self.starts.tolist(), "hazards": self.rates.tolist()}

    def shifted(self, shifts: ArrayLike) -> "Hazards":
        """With a decimal added to every bucket: one for all names, or one for each."""
        return replace(self, rates=self.rates + np.asarray(shifts))

    def after(self, years: float) -> "Hazards":
        """The hazards from that time on, with the clock set back to 0."""
        first = np.searchsorted(self.starts, years, "right") - 1
        return Hazards(np.maximum(self.starts[first:] - years, 0), self.rates[first:])

    def integral(self, years: ArrayLike) -> Floats:
        """−ln of survival, shaped (years, names)."""
        lengths = np.diff(self.starts, append=np.inf)
        return np.clip(np.asarray(years, float)[:, None] - self.starts, 0, lengths) @ self.rates

    def default_probabilities(self, years: ArrayLike) -> Floats:
        """The chance of default by each of `years`, shaped (years, names)."""
        return -np.expm1(-self.integral(years))

    def times(self, exponentials: Floats) -> Floats:
        """When each name's integral reaches its draw, for draws shaped (paths, names). Infinite if it never does."""
        with np.errstate(divide="ignore"):
            if len(self.starts) == 1:
                return exponentials / self.rates[0]
            reached = self.integral(self.starts)
            pairs = zip(reached.T, exponentials.T, strict=True)
            bucket = np.array([np.searchsorted(integrals, draws, "right") - 1 for integrals, draws in pairs]).T
            name = np.arange(reached.shape[1])
            return self.starts[bucket] + (exponentials - reached[bucket, name]) / self.rates[bucket, name]


@dataclass(frozen=True, eq=False)
class DefaultDistribution:
    """The chance of each common state by time, and of each issuer's default by that time in that state.

    `chances` is shaped (years, states) and `defaults` (years, states, issuers).
    """

    years: Floats
    chances: Floats
    defaults: Floats

    def __post_init__(self) -> None:
        if self.defaults.ndim != 3 or not self.chances.shape == (len(self.years), self.defaults.shape[1]):
            raise InputError(
                "A default distribution needs chances shaped (years, states), defaults (years, states, issuers)."
            )
        if not (self.chances.min() >= 0 and np.abs(self.chances.sum(1) - 1).max() < 1e-9):
            raise InputError(
                "The chances of a default distribution's states must not be negative, and must add up to 1."
            )
        if not (self.defaults.min() >= 0 and self.defaults.max() <= 1):
            raise InputError("The default probabilities of a default distribution must lie between 0 and 1.")

    def of_issuers(self, positions: Sequence[int] | Ints) -> "DefaultDistribution":
        """Of the issuers at these positions alone, in that order."""
        return replace(self, defaults=self.defaults[..., positions])

    def with_own_shocks(self, hazards: ArrayLike) -> "DefaultDistribution":
        """With a further hazard for each issuer that is independent of everything else."""
        spared = np.exp(-self.years[:, None, None] * np.asarray(hazards))
        return replace(self, defaults=1 - (1 - self.defaults) * spared)

    def default_probabilities(self) -> Floats:
        """The chance of default by each time over all the states, shaped (years, issuers)."""
        return np.einsum("ts,tsi->ti", self.chances, self.defaults)

    def indicator_correlations(self) -> Floats:
        """Of having defaulted by the last time, shaped (issuers, issuers). NaN for one whose fate is certain."""
        mean = self.default_probabilities()[-1]
        centred, deviations = self.defaults[-1] - mean, np.sqrt(np.maximum(mean * (1 - mean), 0))
        deviations = np.where(deviations > 1e-7, deviations, np.nan)
        correlations = (centred.T * self.chances[-1]) @ centred / np.outer(deviations, deviations)
        np.fill_diagonal(correlations, deviations / deviations)
        return correlations


def first_component_share(history: Floats) -> float:
    """The share of the variance of standardised changes that the first principal component explains.

    `history` has levels shaped (dates, issuers).
    """
    changes = np.diff(history, axis=0)
    moving = changes[:, changes.std(0) > 1e-12]
    if moving.shape[1] < 2:
        raise InputError("A principal component needs two issuers whose hazards move. Give the share as a number.")
    return min(float(np.linalg.eigvalsh(np.corrcoef(moving.T))[-1] / moving.shape[1]), 1.0)
