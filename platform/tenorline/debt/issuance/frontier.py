"""The efficient frontier: mixes within bounds, on common paths, that no other beats on both cost and risk."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from tenorline.arrays import Bools, Floats
from tenorline.debt.issuance.cost_risk import CostAtRisk, conditional_volatility
from tenorline.debt.issuance.opening import OpeningDebt
from tenorline.debt.issuance.paths import IssuancePaths
from tenorline.debt.issuance.simulation import simulate_debt
from tenorline.debt.issuance.strategies import FundingSource, IssuanceStrategy
from tenorline.errors import InputError

Bounds = Mapping[str, tuple[float, float]]
RiskMeasure = Literal["relative", "absolute", "tail", "deviation", "conditional"]
_ALWAYS_KEPT = ("debt_to_gdp", "atm", "refinancing_share")


def mix_grid(
    bounds: Bounds, spacing: float, drawings: Mapping[str, Sequence[float]] | None = None, most: int = 5000
) -> list[IssuanceStrategy]:
    """Every mix whose shares are multiples of `spacing`, within each source's least and greatest share.

    >>> [mix.name for mix in mix_grid({"bills": (0, 0.3), "10y": (0, 1)}, 0.25)]
    ['10y 100%', 'bills 25%, 10y 75%']
    """
    if not 0 < spacing <= 1 or abs((parts := round(1 / spacing)) * spacing - 1) > 1e-9:
        raise InputError(f"the spacing {spacing:g} does not divide 1; use one such as 0.1 or 0.25")
    lows = [max(int(np.ceil(low * parts - 1e-9)), 0) for low, _ in bounds.values()]
    highs = [int(min(high, 1) * parts + 1e-9) for _, high in bounds.values()]

    def counts(place: int, left: int) -> Iterator[tuple[int, ...]]:
        if place == len(lows):
            yield ()
            return
        first, last = max(lows[place], left - sum(highs[place + 1 :])), min(highs[place], left - sum(lows[place + 1 :]))
        for count in range(first, last + 1):
            yield from ((count, *rest) for rest in counts(place + 1, left - count))

    grid = list(islice(counts(0, parts), most + 1)) if bounds else []
    if not grid:
        raise InputError(f"no shares in steps of {spacing:g} sum to 1 within the bounds; widen them")
    if len(grid) > most:
        raise InputError(f"the grid has more than {most} mixes; widen its spacing or narrow the bounds")
    mixes = [{name: count / parts for name, count in zip(bounds, row, strict=True)} for row in grid]
    names = [", ".join(f"{name} {100 * share:g}%" for name, share in mix.items() if share) for mix in mixes]
    return [IssuanceStrategy(name, mix, drawings or {}) for name, mix in zip(names, mixes, strict=True)]


@dataclass(frozen=True, eq=False)
class Frontier:
    """One entry for each strategy, in the last year.

    `means` holds the mean `debt_to_gdp`, `atm`, `refinancing_share` and whatever else was bounded. `holds_cash` is the
    share of paths that had a negative need.
    """

    strategies: tuple[IssuanceStrategy, ...]
    cost: Floats
    risk: Floats
    means: Mapping[str, Floats]
    holds_cash: Floats
    feasible: Bools
    efficient: Bools


def undominated(cost: Floats, risk: Floats, feasible: Bools) -> Bools:
    """The feasible points that no other feasible one matches on both counts and beats on one."""
    kept, best = np.zeros(len(cost), bool), (np.inf, np.inf)
    for place in np.lexsort((risk, cost)):
        if feasible[place] and (risk[place] < best[1] or (cost[place], risk[place]) == best):
            kept[place], best = True, (cost[place], risk[place])
    return kept


def efficient_frontier(
    opening: Sequence[OpeningDebt],
    sources: Sequence[FundingSource],
    strategies: Sequence[IssuanceStrategy],
    paths: IssuancePaths,
    *,
    cost: str = "accrual_cost_to_gdp",
    risk: RiskMeasure = "relative",
    level: float = 0.95,
    bounds: Bounds | None = None,
    bridge: bool = True,
) -> Frontier:
    """Run every strategy on the same paths, one at a time.

    `cost` and the keys of `bounds` are names of `DebtSimulation.yearly`. The cost is its mean in the last year, and the
    bounds, (least, most), hold for that year's means. `risk` names a figure of `CostAtRisk`, or is `conditional`.
    """
    bounds = bounds or {}
    means = {name: np.empty(len(strategies)) for name in (*_ALWAYS_KEPT, *bounds)}
    costs, risks, holds_cash = np.empty((3, len(strategies)))
    for place, strategy in enumerate(strategies):
        outcome = simulate_debt(opening, sources, strategy, paths, bridge=bridge)
        yearly = outcome.yearly(cost)[1:]
        last = CostAtRisk.of(yearly[-1:], level)
        costs[place], holds_cash[place] = last.mean[0], outcome.cash.any(0).mean()
        risks[place] = conditional_volatility(yearly) if risk == "conditional" else getattr(last, risk)[0]
        for name, values in means.items():
            values[place] = outcome.yearly(name)[-1].mean()
    feasible = np.ones(len(strategies), bool)
    for name, (least, most) in bounds.items():
        feasible &= (means[name] >= least - 1e-12) & (means[name] <= most + 1e-12)
    return Frontier(tuple(strategies), costs, risks, means, holds_cash, feasible, undominated(costs, risks, feasible))
