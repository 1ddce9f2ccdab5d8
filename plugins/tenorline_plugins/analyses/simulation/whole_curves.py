"""What bands cannot show: single future curves, and the chance that any rate on one is negative."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.extend import Chart, Chunk, Line, Result, over_chunks
from tenorline_plugins.analyses.results import estimate_rows, series_rows
from tenorline_plugins.analyses.simulation.paths import RateScenarios


def _curves(simulation: RateScenarios, places: Ints, terms: Floats, shown: int, chunk: Chunk) -> tuple[Ints, Floats]:
    """By horizon: how many curves dip below zero, and the first few curves."""
    states = simulation.states(chunk)
    rates = np.array([simulation.model.curve(states[:, place]).zero(terms) for place in places])
    return (rates < 0).any(2).sum(1), rates[:, :shown].copy()


def whole_curves(
    simulation: RateScenarios, chunks: Sequence[Chunk], horizons: Sequence[str], terms: Floats, shown: int
) -> Result:
    """The curves are those of the first `shown` paths, at `terms` years."""
    work = partial(_curves, simulation, simulation.places(horizons), terms, shown)
    counts, curves = zip(*over_chunks(work, chunks), strict=True)
    paths = sum(chunk.paths for chunk in chunks)
    chances = np.sum(counts, axis=0) / paths
    errors = np.sqrt(chances * (1 - chances) / paths)
    series, charts = [], []
    for horizon, drawn, chance in zip(horizons, curves[0], chances, strict=True):
        lines = []
        for number, rates in enumerate(drawn, 1):
            series += series_rows("simulated_curve", f"path {number} in {horizon}", terms, rates, "rate")
            lines.append(Line(f"Path {number}", terms, 100 * rates))
        caption = f"On {chance:.2%} of {paths:,} paths, a rate at one of these maturities is negative."
        charts.append(Chart(f"Single curves in {horizon}", "Maturity (years)", "Zero rate (%)", lines, caption=caption))
    rows = estimate_rows("any_negative_chance", horizons, chances, errors, "probability")
    return Result({"metrics": rows, "results": series}, figures=charts)
