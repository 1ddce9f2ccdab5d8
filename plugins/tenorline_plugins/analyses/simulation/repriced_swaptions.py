"""The swaptions that a model was calibrated to, valued on its scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import CALENDAR_DAY
from tenorline.errors import name_some
from tenorline.extend import Chunk, Figure, Table, over_chunks
from tenorline.options import ZeroSwaptions
from tenorline_plugins.analyses.results import Row, estimate_rows
from tenorline_plugins.analyses.simulation.paths import RateScenarios, deflators

# Holidays and leap days put an expiry such as 30Y this far from its whole number of years.
_FARTHEST_MOVE = 20 * CALENDAR_DAY


@dataclass(frozen=True, eq=False)
class RepricedSwaptions:
    """Normal volatilities in bp, with an entry for each of `keys`. `errors` are the standard errors of `simulated`."""

    keys: Sequence[str]
    quoted: Floats
    exact: Floats
    simulated: Floats
    errors: Floats
    notes: list[str] = field(default_factory=list)

    @property
    def scores(self) -> Floats:
        """The gaps to the model's exact values, in standard errors."""
        return (self.simulated - self.exact) / self.errors

    def rows(self) -> list[Row]:
        return estimate_rows("simulated_volatility_bp", self.keys, self.simulated, self.errors, "bp")

    def figures(self, limit: float) -> list[Figure]:
        columns = {
            "Quote": list(self.keys),
            "Market (bp)": self.quoted.round(2),
            "Model (bp)": self.exact.round(2),
            "Simulated (bp)": self.simulated.round(2),
            "Standard error (bp)": self.errors.round(2),
            "Gap (standard errors)": self.scores.round(2),
            "Verdict": np.where(np.abs(self.scores) <= limit, "pass", "FAIL").tolist(),
        }
        about = "Normal volatilities of at-the-money straddles. The gap is to the model, not to the market."
        return [Table("Swaptions repriced by simulation", columns, about)] if self.keys else []


def _sums(simulation: RateScenarios, swaptions: ZeroSwaptions, tested: Ints, places: Ints, chunk: Chunk) -> Floats:
    """Of the mean of the payer's and the receiver's deflated payoffs, and of its square. It varies less than either."""
    model, states = simulation.model, simulation.states(chunk)
    discounts, today = deflators(model, states, simulation.years), model.curve()
    sums = np.empty((2, len(tested)))
    for column, (option, place) in enumerate(zip(tested, places[tested], strict=True)):
        terms, worths = (each[swaptions.owners == option] for each in (swaptions.terms, swaptions.worths))
        amounts = worths * np.exp(today.extended(simulation.years[place] + terms)[0])
        swap = np.exp(-model.curve(states[:, place]).extended(terms)[0]) @ amounts
        payoffs = simulation.by_draw(discounts[:, place] * np.abs(swap) / 2)
        sums[:, column] = payoffs.sum(), (payoffs**2).sum()
    return sums


def repriced_swaptions(simulation: RateScenarios, chunks: Sequence[Chunk]) -> RepricedSwaptions:
    """Each is moved, whole and still at the money, to the nearest time of the scenarios that an export holds."""
    model, years = simulation.model, simulation.years
    if not model.is_implied:
        return RepricedSwaptions([], *np.empty((4, 0)))
    fitted = model.plugin.swaptions(model.parameters)
    if not fitted.keys:
        note = "The model was fitted to no swaptions, so only bonds are tested."
        return replace(RepricedSwaptions([], *np.empty((4, 0))), notes=[note])
    expiries = fitted.swaptions.expiries
    places = np.abs(expiries[:, None] - years).argmin(1)
    near = np.abs(years[places] - expiries) <= np.minimum(_FARTHEST_MOVE, expiries / 5)
    swaptions, paths = replace(fitted.swaptions, expiries=years[places]), simulation.draws(chunks)
    sums = over_chunks(partial(_sums, simulation, swaptions, np.flatnonzero(near), places), chunks)
    means, squares = np.sum(list(sums), axis=0) / paths
    errors = np.sqrt((squares - means**2) / (paths - 1))
    in_bp = 1e4 * np.array([swaptions.values(fitted.model)[near], means, errors]) / swaptions.vegas[near]
    notes = []
    if left := list(compress(fitted.keys, ~near)):
        notes.append(f"No step is near the expiry of {name_some(left)}. To test it, add it to `horizons`.")
    exact, simulated, errors = in_bp
    keys, quoted = list(compress(fitted.keys, near)), 1e4 * fitted.volatilities[near]
    return RepricedSwaptions(keys, quoted, exact, simulated, errors, notes)
