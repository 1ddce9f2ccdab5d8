"""Mean deflated zero bonds beside today's prices, which `risk-premia` and `martingale` both need."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.extend import Chunk, Finding, RunFailed, over_chunks
from tenorline_plugins.analyses.simulation.paths import RateScenarios, deflators

# Beyond this deviation, as a multiple of the mean, a few paths make up the mean.
_MOST_SPREAD = 3.0


@dataclass(frozen=True, eq=False)
class DeflatedBonds:
    """Arrays are shaped (horizons, terms). `errors` are the standard errors of `means`."""

    prices: Floats
    means: Floats
    errors: Floats
    flags: list[str]


def _sums(simulation: RateScenarios, places: Ints, terms: Floats, prices: Floats, chunk: Chunk) -> Floats:
    """Of the gaps to today's prices, and of their squares. Sums of the values themselves would cancel."""
    model, states = simulation.model, simulation.states(chunk)
    discounts, sums = deflators(model, states, simulation.years), np.empty((2, *prices.shape))
    for row, place in enumerate(places):
        deflated = discounts[:, place, None] * model.curve(states[:, place]).discount(terms)
        gaps = simulation.by_draw(deflated) - prices[row]
        sums[:, row] = gaps.sum(0), (gaps**2).sum(0)
    return sums


def deflated_bonds(
    simulation: RateScenarios, chunks: Sequence[Chunk], horizons: Sequence[str], terms: Floats
) -> DeflatedBonds:
    """For bonds that have `terms` years left at each horizon. A term of 0 gives the deflator itself."""
    places, paths = simulation.places(horizons), simulation.draws(chunks)
    prices = simulation.model.curve().discount(simulation.years[places, None] + terms)
    sums = np.sum(list(over_chunks(partial(_sums, simulation, places, terms, prices), chunks)), axis=0)
    gaps, squares = sums / paths
    means, errors = prices + gaps, np.sqrt(np.maximum(squares - gaps**2, 0) / (paths - 1))
    sound = (np.isfinite(errors) & (means > 0)).all(1)
    if not sound.all():
        raise RunFailed(
            f"The deflators overflow or vanish at {horizons[sound.argmin()]}. Check the model, or shorten `horizons`."
        )
    flags: list[str] = []
    wild = (errors * np.sqrt(paths) > _MOST_SPREAD * means).any(1)
    if wild.any():
        text = (
            f"At {horizons[wild.argmax()]} a few paths make up most of the mean, so its standard error is not "
            "reliable. Shorten `horizons`, or check the model's volatilities."
        )
        flags.append(Finding(text, "few-scenarios", horizons[wild.argmax()]))
    return DeflatedBonds(prices, means, errors, flags)
