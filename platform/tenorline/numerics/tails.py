"""Quantiles, expected shortfalls, their Monte Carlo errors and Euler contributions (Tasche, 2008).

There are three conventions. `Tail` takes one scenario as the quantile, as a historical value at risk does. `quantiles`
interpolates between the two nearest, as NumPy does. `tail_means` averages a whole number of paths.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Tail:
    """Value at risk and expected shortfall, in the unit of the losses.

    `order` ranks the scenarios, worst first. That at `rank` sets the VaR, and `weights` of the first `rank + 1` give
    the shortfall.

    >>> tail = Tail.of(np.arange(1.0, 101), 0.98)
    >>> tail.var, tail.shortfall
    (98.0, 99.5)
    """

    var: float
    shortfall: float
    order: Ints
    rank: int
    weights: Floats

    @staticmethod
    def of(losses: Floats, level: float) -> "Tail":
        """The least loss that at most 1 − level of the scenarios exceed, and the mean of that worst share."""
        order = np.argsort(-losses, kind="stable")
        beyond = max(round(len(losses) * (1 - level), 9), 1e-9)
        rank = int(beyond)
        weights = np.clip(beyond - np.arange(rank + 1), 0, 1) / beyond
        return Tail(float(losses[order[rank]]), float(losses[order[: rank + 1]] @ weights), order, rank, weights)


def tail_size(paths: int) -> int:
    """The paths in a tail of 5%, rounded up."""
    return -(-paths // 20)


def tail_means(ordered: Floats) -> tuple[float, float]:
    """The means of the lowest and of the highest 5% of a sorted 1-D sample.

    >>> tail_means(np.arange(1.0, 41))
    (1.5, 39.5)
    """
    size = tail_size(len(ordered))
    return float(ordered[:size].mean()), float(ordered[-size:].mean())


def tail_mean_errors(ordered: Floats, edges: tuple[float, float]) -> Floats:
    """The standard errors of the two `tail_means`. `edges` are the quantiles at 5% and 95%."""
    size = tail_size(len(ordered))
    return shortfalls(np.array([ordered[:size], ordered[-size:]]), np.array(edges), len(ordered))[1]


def _reach(paths: int, probability: float) -> float:
    """Two deviations of the rank at which the true quantile lies in a sample."""
    return 2 * np.sqrt(paths * probability * (1 - probability))


def tail_depth(paths: int, probabilities: Sequence[float]) -> int:
    """How many values at each end `quantiles` reads."""
    return min(paths, 3 + int(max(paths * min(p, 1 - p) + _reach(paths, p) for p in probabilities)))


def _ends(parts: list[Floats], depth: int) -> Floats:
    joined = np.concatenate(parts, axis=1)
    parts.clear()
    if joined.shape[1] <= 2 * depth:
        return joined
    joined.partition([depth - 1, -depth], axis=1)
    return np.concatenate([joined[:, :depth], joined[:, -depth:]], axis=1)


def quantiles(parts: Iterable[Floats], paths: int, probabilities: Sequence[float]) -> tuple[Floats, Floats]:
    """Exact sample quantiles and their standard errors, shaped (series, probabilities).

    `parts` are shaped (series, some paths). Only the two ends of each series are held.

    >>> sample = np.arange(101.0)[None]
    >>> quantiles([sample[:, :50], sample[:, 50:]], 101, [0.05, 0.95])[0].tolist()
    [[5.0, 95.0]]
    """
    depth, held = tail_depth(paths, probabilities), []
    for part in parts:
        held.append(part)
        if sum(piece.shape[1] for piece in held) > 4 * depth:
            held = [_ends(held, depth)]
    ends = _ends(held, depth)
    ends.sort(axis=1)

    def at(ranks: Floats) -> Floats:
        lower = np.floor(ranks).astype(int)
        both = np.array([lower, np.minimum(lower + 1, paths - 1)])
        below, above = (ends[:, np.where(rank < depth, rank, rank - paths)] for rank in both)
        return below + (ranks - lower) * (above - below)

    ranks, reach = np.array(probabilities) * (paths - 1), np.array([_reach(paths, p) for p in probabilities])
    low, high = np.maximum(ranks - reach, 0), np.minimum(ranks + reach, paths - 1)
    return at(ranks), (at(high) - at(low)) / (high - low) * reach / 2


def shortfalls(worst: Floats, at_quantile: Floats, paths: int) -> tuple[Floats, Floats]:
    """The mean of each series over its `worst` paths, shaped (series, some of all `paths`), and its standard error."""
    count, excess = worst.shape[1], worst - at_quantile[:, None]
    variance = (excess**2).sum(1) - excess.sum(1) ** 2 / paths
    return worst.mean(1), np.sqrt(np.maximum(variance, 0)) / count


def contributions(changes: Floats, totals: Floats, quantile: float, error: float) -> tuple[Floats, Floats]:
    """Each series' expected change given that the total is at its quantile, and the standard error.

    `changes` are shaped (series, paths near the quantile), and `totals` are their sums. `error` is the quantile's.
    A line is fitted through these paths. The lines add up to the total, so the contributions do too.
    """
    means, apart = changes.mean(1), totals - totals.mean()
    centred = changes - means[:, None]
    # Totals that differ by rounding alone, as in a perfect hedge, say nothing about a slope.
    varies = np.ptp(totals) > 1e-12 * np.abs(changes).max(1)
    slopes = varies * (centred * apart).sum(1) / ((apart**2).sum() or 1)
    scatter = (centred - slopes[:, None] * apart).var(1) / max(len(totals) - 2, 1)
    return means + slopes * (quantile - totals.mean()), np.sqrt(scatter + (slopes * error) ** 2)
