"""Three exact tranche prices against a vectorised Monte Carlo of 100,000 paths, for 13 issuers and for 125."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness import Ratio, command, data, require, timed, workspace
from published import POOLED_BOND
from tenorline.credit.dependence import Hazards
from tenorline.credit.ordered_shocks import OrderedShocks, Ordering
from tenorline.credit.pool_loss import Pool
from tenorline.credit.tranches import TrancheFlows, path_losses

PATHS, CHUNK = 100_000, 10_000
YEARS, BOUNDS = np.arange(1.0, 11), np.array([[0, 0.1], [0.1, 0.3], [0.3, 1]])
FLOWS = TrancheFlows.bullet(YEARS, 0.01, np.exp(-0.008 * YEARS))


def compared(hazards: np.ndarray, groups: np.ndarray, pool: Pool, repeats: int) -> tuple[float, float, str]:
    """Both sides start from the hazards. The simulation is the product's own, and touches only the defaults."""

    def model() -> OrderedShocks:
        return OrderedShocks.fit(Hazards.flat(hazards), [Ordering(groups)])

    def simulated() -> np.ndarray:
        shocks, random = model(), np.random.default_rng(1)
        times = (shocks.default_times(CHUNK, random) for _ in range(PATHS // CHUNK))
        return np.hstack([FLOWS.price(path_losses(each, pool.exposures, YEARS, BOUNDS)) for each in times])

    ours, prices = timed(lambda: FLOWS.price(pool.loss_law(model().law(YEARS)).expected(BOUNDS)), 5 * repeats)
    theirs, paths = timed(simulated, repeats)
    errors = paths.std(1) / np.sqrt(PATHS)
    require((np.abs(paths.mean(1) - prices) < 4 * errors).all(), "Monte Carlo and the exact prices differ")
    return (
        ours,
        theirs,
        f"{1e3 * ours:.2f} ms against {1e3 * theirs:.0f}, with a standard error of {errors.max():.2f}.",
    )


def measure(quick: bool) -> Iterator[Ratio]:
    paper, repeats = pd.read_csv(data("papers/sbbs-pool.csv")), 2 if quick else 5
    pool = Pool(0.6 * paper.weight_pct.to_numpy() / paper.weight_pct.sum())
    hazards, groups = paper.implied_flat_hazard_pct.to_numpy() / 100, paper.group.to_numpy() - 1
    ours, theirs, about = compared(hazards, groups, pool, repeats)
    yield Ratio("tranches", theirs / ours, about, least=20)
    with workspace(POOLED_BOND) as opened:
        whole, _ = command(opened, "run", "sbbs")
    yield Ratio("tranches_command", theirs / whole, f"The whole study, with its grids, takes {whole:.1f} s.")

    random = np.random.default_rng(1)
    hazards, groups = np.sort(random.lognormal(np.log(0.01), 0.7, 125)), np.arange(125) // 25
    pool = Pool(0.6 * random.dirichlet(np.full(125, 3.0)))
    ours, theirs, about = compared(hazards, groups, pool, repeats)
    law = OrderedShocks.fit(Hazards.flat(hazards), [Ordering(groups)]).law(YEARS)
    usual, fine = pool.loss_law(law), Pool(pool.exposures, 20_000).loss_law(law)
    error = np.abs(FLOWS.price(usual.expected(BOUNDS)) - FLOWS.price(fine.expected(BOUNDS))).max()
    bound = (usual.error_bound(BOUNDS) @ (FLOWS.amounts * FLOWS.discounts)).max()
    stated = f"The grid moves a price by {error:.1g} against one ten times as fine, and by at most {bound:.2g}."
    yield Ratio("tranches_125", theirs / ours, f"Unequal weights: {about} {stated}")
