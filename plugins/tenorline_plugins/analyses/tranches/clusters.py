"""Clustering in time: the chance that several issuers all default within one window."""

import numpy as np

from tenorline.credit import MOST_CORRELATION, copula_window
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Chart, Figure, Finding, HasDefaultWindows, Line, Result, Table, metrics
from tenorline_plugins.analyses.results import combined, series_rows
from tenorline_plugins.analyses.tranches.deal import Deal
from tenorline_plugins.analyses.tranches.settings import Cluster

_CORRELATIONS = np.append(np.arange(20) / 20, MOST_CORRELATION)


def clusters(deal: Deal) -> Result:
    """Under the job's model, and under a Gaussian copula on the same hazards at each correlation."""
    return combined([_cluster(deal, name, cluster) for name, cluster in deal.settings.clusters.items()])


def _cluster(deal: Deal, name: str, cluster: Cluster) -> Result:
    if missing := [issuer for issuer in cluster.issuers if issuer not in deal.parameters["issuers"]]:
        raise RunFailed(f"The model {deal.settings.model} lacks {name_some(missing)}. Correct `clusters.{name}`.")
    positions, flags = deal.positions(cluster.issuers), []
    if short := deal.ending_before(cluster.years[1], cluster.issuers, discounted=False):
        text = f"The cluster {name} extrapolates {name_some(short, 3)}. Add longer quotes."
        flags.append(Finding(text, "extrapolated", name))
    marginal = deal.plugin.default_law(deal.parameters, np.array(cluster.years)).of_issuers(positions)
    by_then = np.minimum(marginal.default_probabilities(), 1)
    chances = np.array([copula_window(by_then, rho) for rho in _CORRELATIONS])
    rows = series_rows("cluster_probability_by_correlation", name, _CORRELATIONS, chances, "probability")
    lines = [Line("Gaussian copula", _CORRELATIONS, 100 * chances)]
    title = f"{name_some(cluster.issuers, 6)} all default from {cluster.start or 'today'} to {cluster.end}"
    figures: list[Figure] = []
    own, notes = [], []
    if isinstance(deal.plugin, HasDefaultWindows):
        within, at_once = deal.plugin.default_window(deal.parameters, positions, *cluster.years)
        own = metrics(name, "probability", cluster_probability=within, simultaneous_probability=at_once)
        lines.append(Line(deal.settings.model, _CORRELATIONS[[0, -1]], [100 * within] * 2))
        shown = {"When": ["At any times", "At one instant"], "Chance (%)": np.round([100 * within, 100 * at_once], 4)}
        figures.append(Table(f"Cluster {name} under {deal.settings.model}", shown, f"{title}."))
    else:
        notes.append(f"The model {deal.settings.model} has no `default_window`, so {name} shows only the copula.")
    figures.append(Chart(title, "Correlation of the copula", "Chance (%)", lines))
    return Result({"metrics": own, "results": rows}, flags=flags, notes=notes, figures=figures)
