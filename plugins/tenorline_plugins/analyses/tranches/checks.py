"""Checks on the exact tranche values: the error of a loss grid, and Monte Carlo."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.credit import TrancheFlows, path_losses
from tenorline.extend import Band, Chart, Chunk, DefaultModel, Finding, Line, Result, chunks_of, metrics, over_chunks
from tenorline_plugins.analyses.results import estimate_rows
from tenorline_plugins.analyses.tranches.deal import Deal

# A rare loss may be missed by every path, which leaves no standard error. So many paths' worth of gap is let pass.
_RARE_PATHS = 10
_TOLERATED_GRID_ERROR = 1e-4


def discretisation(deal: Deal) -> Result:
    """The error of the loss grid, judged by one half as fine. A pool whose losses are enumerated has none."""
    if deal.pool.enumerated:
        return Result()
    bounds, rows = deal.bounds[:-1], []
    coarse = replace(deal.pool, cells=deal.pool.cells // 2).loss_law(deal.pool_law)
    limits = deal.loss_law.error_bound(bounds)[:, -1]
    errors = np.minimum(np.abs(coarse.expected(bounds) - deal.losses[: len(bounds)])[:, -1], limits)
    for name, error, limit in zip(deal.settings.tranches, errors, limits, strict=True):
        rows += metrics(name, "share", discretisation_error=error, discretisation_bound=limit)
    text = (
        f"Losses lie on a grid of {len(deal.loss_law.losses):,} cells. A tranche's expected loss is off by "
        f"about {errors.max():.1g}, judged by a grid half as fine, and by at most {limits.max():.2g}."
    )
    if errors.max() > _TOLERATED_GRID_ERROR:
        return Result({"metrics": rows}, flags=[Finding(f"{text} Raise `cells`.", "coarse-grid", "cells")])
    return Result({"metrics": rows}, notes=[text])


@dataclass(frozen=True, eq=False)
class _TrancheSampler:
    plugin: DefaultModel
    parameters: Mapping[str, Any]
    members: Ints
    exposures: Floats
    flows: TrancheFlows
    bounds: Floats

    def __call__(self, chunk: Chunk) -> Floats:
        """Sums and sums of squares, shaped (2, price and loss, tranches)."""
        times = self.plugin.default_times(self.parameters, chunk.paths, chunk.random("defaults"))
        losses = path_losses(times[:, self.members], self.exposures, self.flows.years, self.bounds)
        values = np.array([self.flows.price(losses), losses[..., -1]])
        return np.array([values.sum(-1), (values**2).sum(-1)])


def monte_carlo(deal: Deal, date: dt.date) -> Result:
    """Simulated prices and losses, flagged where they disagree with the exact ones."""
    settings, names, bounds = deal.settings, list(deal.settings.tranches), deal.bounds[:-1]
    paths = settings.paths
    if not paths:
        return Result()
    chunks = chunks_of(paths, settings.seed, date, min(10_000, paths // 20))
    work = _TrancheSampler(deal.plugin, deal.parameters, deal.members, deal.pool.exposures, deal.flows, bounds)
    counts = np.cumsum([chunk.paths for chunk in chunks])
    means, squares = np.cumsum(list(over_chunks(work, chunks)), 0).swapaxes(0, 1) / counts[:, None, None]
    errors = np.sqrt(np.maximum(squares - means**2, 0) / (counts[:, None, None] - 1))
    gaps = means - np.array([deal.prices, deal.losses[:, -1]])[:, : len(names)]
    scale = np.array([[deal.flows.amounts @ deal.flows.discounts], [1]])
    allowed = 4 * errors[-1] + scale * (_RARE_PATHS / paths + deal.loss_law.error_bound(bounds)[:, -1])
    rows = estimate_rows("monte_carlo_price", names, means[-1, 0], errors[-1, 0], "price")
    rows += estimate_rows("monte_carlo_expected_loss", names, means[-1, 1], errors[-1, 1], "share")
    cure = "Try another `seed`; if the gap stays, the model's default times do not follow its law."
    flags = []
    for name in compress(names, (np.abs(gaps[-1]) > allowed).any(0)):
        text = f"Monte Carlo is over four standard errors from the exact value of {name}. {cure}"
        flags.append(Finding(text, "simulation-disagrees", name))
    widest = errors[-1, 0].argmax()
    edge = 2 * errors[:, 0, widest]
    series = [Line(name, counts, by_count) for name, by_count in zip(names, gaps[:, 0].T, strict=True)]
    band = Band(f"Two standard errors of {names[widest]}", counts, -edge, edge)
    chart = Chart("Convergence of Monte Carlo", "Paths", "Simulated less exact price (per 100)", [band, *series])
    return Result({"metrics": rows}, flags=flags, figures=[chart])
