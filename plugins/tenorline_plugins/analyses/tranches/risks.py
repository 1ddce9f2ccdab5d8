"""Where a pool's risk comes from: hazards, correlations, the loss distribution and each issuer's part."""

import numpy as np

from tenorline.extend import Bars, Chart, Figure, HeatMap, Result, Table, metrics
from tenorline_plugins.analyses.tranches.deal import Deal

_BIN = 0.02


def hazard_split(deal: Deal) -> Result:
    """Mean hazards to maturity. Only a model of common shocks has a systematic part."""
    issuers, chances = list(deal.settings.weights), deal.pool_defaults.default_probabilities()[-1]
    rows = []
    for issuer, chance in zip(issuers, chances, strict=True):
        rows += metrics(issuer, "probability", default_probability=chance)
    if chances.max() > 1 - 1e-12:
        return Result({"metrics": rows}, notes=[f"{issuers[chances.argmax()]} is sure to default: no hazard split."])
    total = -np.log1p(-chances) / deal.maturity
    parts = {"Total": total}
    if hasattr(deal.plugin, "systematic_hazards"):
        common = deal.plugin.systematic_hazards(deal.parameters, deal.maturity)[deal.members]
        parts = {"Systematic": common, "Own": np.maximum(total - common, 0)}
    for name, values in ({"Total": total} | parts).items():
        for issuer, value in zip(issuers, values, strict=True):
            rows += metrics(issuer, "rate", **{f"{name.lower()}_hazard": value})
    bars = [Bars(name, issuers, 100 * values) for name, values in parts.items()]
    chart = Chart("Hazards by issuer", "Issuer", f"Mean hazard to {deal.settings.maturity} (% a year)", bars)
    return Result({"metrics": rows}, figures=[chart])


def correlations(deal: Deal) -> Result:
    """Between the pool's issuers: of default by maturity, and of default times if the model gives them."""
    issuers, horizon = list(deal.settings.weights), deal.settings.maturity
    matrices = {}
    if hasattr(deal.plugin, "time_correlations"):
        times = deal.plugin.time_correlations(deal.parameters, deal.maturity)[np.ix_(deal.members, deal.members)]
        matrices["time"] = times, "Correlation of default times", f"With each hazard held at its mean to {horizon}."
    matrices["indicator"] = deal.pool_defaults.indicator_correlations(), f"Correlation of defaults by {horizon}", ""
    rows = [
        {
            "name": f"default_{kind}_correlation",
            "subject": issuers[i],
            "dimensions": {"with": issuers[j]},
            "value": matrix[i, j],
        }
        for kind, (matrix, _, _) in matrices.items()
        for i, j in np.argwhere(np.isfinite(matrix))
    ]
    figures = [
        HeatMap(title, "Issuer", "Issuer", "Correlation", issuers, issuers, matrix.round(4), caption=caption)
        for matrix, title, caption in matrices.values()
    ]
    return Result({"results": rows}, figures=figures)


def loss_distribution(deal: Deal) -> Result:
    """The pool's loss at maturity in bins of 2%, and each issuer's part in each tranche's expected loss."""
    distribution, tranches, issuers = deal.loss_distribution, deal.settings.tranches, list(deal.settings.weights)
    # Bin 0 is no loss at all; every other bin includes its upper end.
    chances = np.bincount(np.ceil(distribution.losses / _BIN - 1e-10).astype(int), distribution.chances[-1])
    ends = (_BIN * np.arange(len(chances))).round(10)
    rows = [
        {"name": "loss_distribution", "subject": "pool", "x": end, "value": chance, "unit": "probability"}
        for end, chance in zip(ends, chances, strict=True)
    ]
    parts = deal.pool.contributions(deal.pool_defaults, deal.bounds)
    rows += [
        {"name": "loss_contribution", "subject": name, "dimensions": {"issuer": issuer}, "value": part, "unit": "share"}
        for name, by_issuer in zip(deal.subjects, parts, strict=False)
        for issuer, part in zip(issuers, by_issuer, strict=True)
    ]
    columns = {"Issuer": issuers} | {
        name: (100 * by_issuer).round(3) for name, by_issuer in zip(deal.subjects, parts, strict=False)
    }
    figures: list[Figure] = [
        Chart(
            f"Distribution of the pool's loss by {deal.settings.maturity}",
            "Loss (% of the pool)",
            "Chance (%)",
            [Bars("Chance", 100 * (ends[1:] - _BIN / 2), 100 * chances[1:])],
            {name: 100 * low for name, (low, _) in tranches.items()},
            f"No loss at all, with a chance of {1 - deal.pool.chance_of_loss(deal.pool_defaults):.1%}, is not drawn. "
            "Each line marks where a tranche begins to lose.",
        ),
        Table("Expected loss by issuer (% of each tranche)", columns, "A loss is shared pro rata among the defaults."),
    ]
    return Result({"results": rows}, figures=figures)
