"""The distribution of a pool's loss without simulation: by every set of defaults if it is small, else on a grid."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.credit.dependence import DefaultDistribution

MOST_ENUMERATED = 16
CELLS = 2000
_STATES_AT_ONCE = 32  # keeps the convolution in the processor's cache
_ROUNDING = 1e-12


def tranche_losses(pool: Floats, bounds: Floats) -> Floats:
    """The share lost of each tranche, on a new first axis. `bounds` has a row of (attachment, detachment) for each."""
    low, high = bounds.T.reshape(2, -1, *[1] * pool.ndim)
    return np.clip((pool - low) / (high - low), 0, 1)


@dataclass(frozen=True, eq=False)
class LossDistribution:
    """The chances, shaped (years, losses), of each of `losses`, which are shares of the pool.

    `noise` is the deviation that a grid adds, by time. `bounds` has a row of (attachment, detachment) for each tranche.
    """

    losses: Floats
    chances: Floats
    noise: Floats

    def expected(self, bounds: Floats) -> Floats:
        """Each tranche's expected share lost, shaped (tranches, years)."""
        return tranche_losses(self.losses, bounds) @ self.chances.T

    def error_bound(self, bounds: Floats) -> Floats:
        """The most by which `expected` can be off: noise of mean zero adds at most half its deviation to a call."""
        return np.outer(0.5 / (bounds[:, 1] - bounds[:, 0]), self.noise)

    def chance_above(self, levels: Floats) -> Floats:
        """The chance that by the last time the pool has lost more than each of the shares `levels`."""
        return (self.losses > levels[:, None] + _ROUNDING) @ self.chances[-1]


@dataclass(frozen=True, eq=False)
class Pool:
    """`exposures` are the shares of the pool that each issuer's default costs: weight times (1 − recovery).

    A pool of over `most_enumerated` issuers is put on a grid of about `cells` losses.

    >>> independent = DefaultDistribution(np.ones(1), np.ones((1, 1)), np.full((1, 1, 2), 0.1))
    >>> losses = Pool(np.array([0.5, 0.5])).loss_law(independent)
    >>> losses.expected(np.array([[0, 0.5], [0.5, 1]])).round(4).tolist()
    [[0.19], [0.01]]
    """

    exposures: Floats
    cells: int = CELLS
    most_enumerated: int = MOST_ENUMERATED

    @property
    def enumerated(self) -> bool:
        """Whether losses are exact, from every set of defaults, and not from a grid."""
        return len(self.exposures) <= self.most_enumerated or not self.exposures.any()

    def loss_law(self, law: DefaultDistribution) -> LossDistribution:
        """The distribution of the pool's loss at each time of this distribution of defaults."""
        if not self.exposures.any():
            return LossDistribution(np.zeros(1), np.ones((len(law.years), 1)), 0 * law.years)
        if self.enumerated:
            by_set = _subset_chances(law.chances, law.defaults)
            return LossDistribution(_subset_sums(self.exposures), by_set, 0 * law.years)
        unit, steps, parts = self._grid()
        defaults = law.defaults.reshape(-1, len(steps))
        weights, time = law.chances.ravel(), np.repeat(np.arange(len(law.years)), law.chances.shape[1])
        chances = np.zeros((len(law.years), _size(steps, parts)))
        for rows in _blocks(len(weights)):
            mixture = (time[rows] == np.arange(len(law.years))[:, None]) * weights[rows]
            chances += mixture @ _convolved(defaults[rows], steps, parts).T
        noise = unit * np.sqrt(law.default_probabilities() @ (parts * (1 - parts)))
        return LossDistribution(unit * np.arange(chances.shape[1]), chances, noise)

    def chance_of_loss(self, law: DefaultDistribution) -> float:
        """Of any loss at all by the last time, which a grid would understate for a tiny issuer."""
        return float(law.chances[-1] @ (1 - (1 - law.defaults[-1][:, self.exposures > 0]).prod(1)))

    def contributions(self, law: DefaultDistribution, bounds: Floats) -> Floats:
        """Expected losses at the last time, shaped (tranches, issuers): each loss is shared pro rata among defaults."""
        if not self.exposures.any():
            return np.zeros((len(bounds), len(self.exposures)))
        if self.enumerated:
            losses, chances = _subset_sums(self.exposures), _subset_chances(law.chances[-1:], law.defaults[-1:])[0]
            members = np.arange(len(losses))[:, None] >> np.arange(len(self.exposures)) & 1
            return (_per_unit(losses, bounds) * chances) @ members * self.exposures
        unit, steps, parts = self._grid()
        payoff = unit * _per_unit(unit * np.arange(_size(steps, parts)), bounds)
        defaults, chances, blocks = law.defaults[-1], law.chances[-1], _blocks(law.chances.shape[1])
        return np.sum([_shared_out(defaults[at], steps, parts, payoff) @ chances[at] for at in blocks], 0)

    def _grid(self) -> tuple[float, Ints, Floats]:
        """Each exposure is split between two neighbouring cells so as to keep its mean. Equal ones need no split."""
        unit, least = self.exposures.sum() / self.cells, self.exposures[self.exposures > 0].min()
        multiples = self.exposures / least
        if least >= unit:
            unit = least if np.abs(multiples - multiples.round()).max() < 1e-9 else least / np.ceil(least / unit)
        steps = np.floor(self.exposures / unit + 1e-9).astype(int)
        parts = self.exposures / unit - steps
        return unit, steps, np.where(parts < 1e-9, 0, parts)


def _blocks(count: int) -> list[slice]:
    return [slice(first, first + _STATES_AT_ONCE) for first in range(0, count, _STATES_AT_ONCE)]


def _size(steps: Ints, parts: Floats) -> int:
    return int(steps.sum() + np.count_nonzero(parts) + 1)


def _per_unit(losses: Floats, bounds: Floats) -> Floats:
    return tranche_losses(losses, bounds) / np.where(losses > 0, losses, 1)


def _subset_sums(exposures: Floats) -> Floats:
    """Bit i of a position says whether issuer i is in the set."""
    sums = np.zeros(1)
    for exposure in exposures:
        sums = np.concatenate([sums, sums + exposure])
    return sums


def _subset_chances(chances: Floats, defaults: Floats) -> Floats:
    """Each half of the pool is enumerated alone, so that one matrix product joins them and sums over the states."""

    def products(part: Floats) -> Floats:
        by_set = np.ones((2 ** len(part), *chances.shape))
        for issuer, default in enumerate(part):
            by_set[2**issuer : 2 ** (issuer + 1)] = by_set[: 2**issuer] * default
            by_set[: 2**issuer] *= 1 - default
        return by_set

    low, high = map(products, np.array_split(np.moveaxis(defaults, -1, 0), 2))
    left, right = (high * chances).transpose(1, 0, 2).copy(), low.transpose(1, 2, 0).copy()
    return (left @ right).reshape(len(chances), -1)


def _convolved(defaults: Floats, steps: Ints, parts: Floats, before: list[Floats] | None = None) -> Floats:
    """Chances shaped (cells, states). `before` collects them as they are before each issuer joins."""
    chances, used = np.zeros((_size(steps, parts), len(defaults))), 1
    chances[0] = 1
    for default, step, part in zip(defaults.T, steps, parts, strict=True):
        if before is not None:
            before.append(chances[:used].copy())
        moved = chances[:used] * default
        chances[:used] -= moved
        if part:
            chances[step + 1 : step + 1 + used] += part * moved
            moved *= 1 - part
        chances[step : step + used] += moved
        used += step + bool(part)
    return chances


def _shared_out(defaults: Floats, steps: Ints, parts: Floats, payoff: Floats) -> Floats:
    """E[payoff × the issuer's cells lost] shaped (tranches, issuers, states), by a pass back through the issuers."""
    before: list[Floats] = []
    _convolved(defaults, steps, parts, before)
    later, shares = payoff[..., None], np.empty((len(payoff), *defaults.T.shape))
    for issuer in reversed(range(len(steps))):
        default, step, part, used = defaults[:, issuer], steps[issuer], parts[issuer], len(before[issuer])
        near = (1 - part) * later[:, step : step + used]
        far = part * later[:, step + 1 : step + 1 + used] if part else 0
        shares[:, issuer] = default * ((step * near + (step + 1) * far) * before[issuer]).sum(1)
        later = (1 - default) * later[:, :used] + default * (near + far)
    return shares
