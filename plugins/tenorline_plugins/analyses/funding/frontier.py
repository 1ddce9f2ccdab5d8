"""Mean cost against tail cost, over the hedge ratio and the share of foreign currency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tenorline.arrays import Bools, Floats
from tenorline.extend import Chart, Line, Points, Result, Series
from tenorline.funding import FundingLeg
from tenorline.numerics import tail_means
from tenorline_plugins.analyses.funding.comparison import CostComparison
from tenorline_plugins.analyses.funding.settings import FundingSettings
from tenorline_plugins.analyses.funding.simulation import extra_cost
from tenorline_plugins.analyses.funding.study import Study


def _scaled_to_one(legs: Sequence[FundingLeg], hedge_ratio: float) -> tuple[FundingLeg, ...]:
    total = sum(leg.share for leg in legs)
    return tuple(replace(leg, share=leg.share / total, hedge_ratio=hedge_ratio) for leg in legs)


@dataclass(frozen=True)
class Mixes:
    """Every mix is linear in three `corners`: home legs, unhedged foreign legs and fully hedged ones."""

    foreign_of: str
    home_of: str | None
    corners: tuple[tuple[FundingLeg, ...], ...]

    @staticmethod
    def of(settings: FundingSettings, study: Study) -> "Mixes | None":
        def legs(name: str, home: bool) -> list[FundingLeg]:
            return [leg for leg in study.strategies[name] if leg.share and (leg.loan.currency == settings.home) == home]

        grid, names = settings.frontier, sorted(study.strategies, key=lambda name: name == settings.benchmark)
        varied = grid.strategy or next((name for name in names if legs(name, False)), None)
        if varied is None or not grid.hedge_ratios or not grid.shares:
            return None
        foreign = tuple(_scaled_to_one(legs(varied, False), ratio) for ratio in (0, 1))
        home = next((name for name in (varied, settings.benchmark, *names) if legs(name, True)), None)
        return Mixes(varied, home, (_scaled_to_one(legs(home, True), 0) if home else (), *foreign))


def efficient(means: Floats, tails: Floats) -> Bools:
    """Whether no other point is as good on both counts and better on one."""
    no_worse = (means[:, None] >= means) & (tails[:, None] >= tails)
    return np.asarray(~(no_worse & ~no_worse.T).any(1))


def _mean_and_tail(costs: Floats) -> tuple[float, float]:
    return costs.mean(), tail_means(np.sort(costs))[1]


def _label(share: float, hedge_ratio: float) -> str:
    return f"{share:.0%} foreign, {hedge_ratio:.0%} of it hedged" if share else "0% foreign"


def frontier(findings: CostComparison, mixes: Mixes | None) -> Result:
    """The mean and the tail of every mix, in cost and in extra cost, with the efficient mixes marked."""
    if mixes is None:
        return Result()
    money, grid = findings.money, findings.settings.frontier
    home, unhedged, hedged = findings.outcome.corners
    values = findings.outcome.values[:, : findings.detail_paths]
    shares = sorted(set(grid.shares)) if mixes.home_of else [1.0]
    ratios = sorted(set(grid.hedge_ratios))
    # With nothing foreign, every hedge ratio is the same mix.
    points = [(share, ratio) for share, ratio in product(shares, ratios) if share or ratio == ratios[0]]
    labels = np.array([_label(share, ratio) for share, ratio in points])
    lines = {ratio: [n for n, (share, hedge) in enumerate(points) if hedge == ratio or not share] for ratio in ratios}
    rest = f"the rest as the home legs of {mixes.home_of}" if mixes.home_of else "with no home leg to mix in"
    about = f"Foreign debt as in {mixes.foreign_of}, {rest}. Along a line the foreign share grows."
    about += f" Lower and further left is better.{findings.on_detail}"
    if np.ptp(findings.outcome.raised) > 1e-9 * findings.outcome.raised.max():
        about += " Mixes differ in the cash that they raise."
    rows, figures = [], []
    for prefix, what, against in (("pv_", "cost", 0.0), ("", "extra cost", values[findings.benchmark])):
        costs = ((1 - share) * home + share * ((1 - ratio) * unhedged + ratio * hedged) for share, ratio in points)
        means, tails = np.array([_mean_and_tail(extra_cost(cost, np.asarray(against))) for cost in costs]).T
        best = efficient(means, tails)
        for (share, ratio), mean, tail, is_best in zip(points, means, tails, best.tolist(), strict=True):
            place = {"foreign_share": share, "hedge_ratio": ratio, "efficient": is_best}
            estimates = {"mean": mean, "worst_tail_mean": tail}
            rows += money.rows(f"frontier_{prefix}", mixes.foreign_of, estimates, x=share, dimensions=place)
        if findings.detail_paths == 1:
            continue
        x, y, order = money.shown(tails), money.shown(means), np.flatnonzero(best)[np.argsort(tails[best])]
        strategy_means, strategy_tails = money.shown([_mean_and_tail(value - against) for value in values]).T
        series: list[Series] = [Line(f"{ratio:.0%} hedged", x[on], y[on]) for ratio, on in lines.items()]
        series.append(Points("Efficient", x[order], y[order], labels[order].tolist()))
        for name, mean, tail in zip(findings.names, strategy_means, strategy_tails, strict=True):
            series.append(Points(name, [tail], [mean]))
        caption = f"{about} Least tail: {labels[order[0]]}. Least mean: {labels[order[-1]]}."
        axes = f"Mean of the worst 5% ({money.unit})", f"Mean {what} ({money.unit})"
        figures.append(Chart(f"Frontier of {what} over hedge ratio and foreign share", *axes, series, caption=caption))
    return Result({"results": rows}, figures=figures)
