"""Measures of risk over paths. Each takes values shaped (years, paths), as `DebtSimulation.yearly` gives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import InputError
from tenorline.numerics.tails import Tail


@dataclass(frozen=True, eq=False)
class CostAtRisk:
    """By year, in the unit of the costs: `absolute` is the quantile, and `tail` the mean beyond it.

    >>> risk = CostAtRisk.of(np.arange(101.0)[None])
    >>> risk.absolute.tolist(), risk.relative.tolist()
    ([95.0], [45.0])
    """

    mean: Floats
    deviation: Floats
    absolute: Floats
    tail: Floats

    @property
    def relative(self) -> Floats:
        """The quantile less the mean."""
        return self.absolute - self.mean

    @staticmethod
    def of(costs: Floats, level: float = 0.95) -> "CostAtRisk":
        """Of costs shaped (years, paths), at a level such as 0.95."""
        if not 0 < level < 1:
            raise InputError(f"the level of cost-at-risk is {level:g}; give a decimal such as 0.95")
        costs = np.sort(costs, axis=1)
        tail = np.array([Tail.of(row, level).shortfall for row in costs])
        return CostAtRisk(costs.mean(1), costs.std(1), np.quantile(costs, level, axis=1), tail)


def fan(values: Floats, probabilities: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> Floats:
    """Pointwise quantiles, shaped (probabilities, years). No one path need follow a band."""
    return np.quantile(np.sort(values, axis=1), probabilities, axis=1)  # sorting first is the faster way


def crossing_chance(values: Floats, limit: float) -> Floats:
    """By each year, the share of paths that have been above the limit, in that row or an earlier one.

    >>> crossing_chance(np.array([[0.5, 0.5], [0.56, 0.5], [0.54, 0.5]]), 0.55).tolist()
    [0.0, 0.5, 0.5]
    """
    return np.logical_or.accumulate(values > limit, axis=0).mean(1)


def conditional_volatility(costs: Floats) -> float:
    """The residual deviation of a year's cost regressed on the last's, pooled over paths (Bank of Canada).

    `costs` are those of years 1 and later, without today's row.
    """
    if len(costs) < 2:
        raise InputError("conditional volatility needs the costs of two years or more")
    last, this = costs[:-1].ravel() - costs[:-1].mean(), costs[1:].ravel() - costs[1:].mean()
    return float((this - last * (last @ this) / (last @ last or 1)).std())
