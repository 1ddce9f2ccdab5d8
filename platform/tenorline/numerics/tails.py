"""Quantiles, their Monte Carlo errors and Euler contributions (Tasche, 2008), from the tails of a sample alone."""

from collections.abc import Iterable, Sequence

import numpy as np

from tenorline.arrays import Floats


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
    """
    depth, held = tail_depth(paths, probabilities), []
    for part in parts:
        held.append(part)
        if sum(each.shape[1] for each in held) > 4 * depth:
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
    """The mean of each series over the `worst` of all paths, and its standard error."""
    count, excess = worst.shape[1], worst - at_quantile[:, None]
    variance = (excess**2).sum(1) - excess.sum(1) ** 2 / paths
    return worst.mean(1), np.sqrt(np.maximum(variance, 0)) / count


def contributions(changes: Floats, totals: Floats, quantile: float, error: float) -> tuple[Floats, Floats]:
    """Each series' expected change given that the total is at its quantile, and the standard error.

    A line is fitted through the paths near the quantile. The lines add up to the total, so the contributions do too.
    """
    means, apart = changes.mean(1), totals - totals.mean()
    centred = changes - means[:, None]
    # Totals that differ by rounding alone, as in a perfect hedge, say nothing about a slope.
    varies = np.ptp(totals) > 1e-12 * np.abs(changes).max(1)
    slopes = varies * (centred * apart).sum(1) / ((apart**2).sum() or 1)
    scatter = (centred - slopes[:, None] * apart).var(1) / max(len(totals) - 2, 1)
    return means + slopes * (quantile - totals.mean()), np.sqrt(scatter + (slopes * error) ** 2)
