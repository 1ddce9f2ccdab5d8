"""The randomness that the series of `macro-scenarios` share: regimes, common jumps and correlated shocks."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.extend import Chunk
from tenorline_plugins.models.macro.maths import Draws, correlation_matrix, poisson_counts
from tenorline_plugins.models.macro.settings import JumpSize, MacroSettings, Regime

Part = TypeVar("Part")
# The streams that a correlated shock is made of: the name, the degrees of freedom and the weight of each.
Mixture: TypeAlias = list[tuple[str, float | None, float]]
ONE_REGIME = {"": Regime(start=1, to={"": 1})}


def regimes_of(settings: MacroSettings) -> dict[str, Regime]:
    """In the order of their names. A model with none has one that changes nothing."""
    return dict(sorted(settings.regimes.items())) or ONE_REGIME


class Sources:
    """Each part is kept with the settings that it depends on, so a change recomputes only what it touches."""

    def __init__(self, chunk: Chunk, years: int) -> None:
        self.chunk, self.years, self.draws = chunk, years, Draws(chunk, years)
        self._parts: dict[str, list[tuple[object, Any]]] = {}

    def kept(self, name: str, key: object, make: Callable[[], Part]) -> Part:
        """Keeps the first and the latest, as a sweep comes back to the unchanged parameters."""
        parts = self._parts.setdefault(name, [])
        for kept_key, part in parts:
            if kept_key == key:
                return part
        del parts[1:]
        parts.append((key, make()))
        return parts[-1][1]

    def regimes(self, settings: MacroSettings) -> Ints:
        """The number of the regime that governs each step, in the order of their names."""
        regimes = regimes_of(settings)
        rows = [[regime.to.get(name, 0) for name in regimes] for regime in regimes.values()]
        rows.append([regime.start for regime in regimes.values()])

        def make() -> Ints:
            states = np.zeros(self.draws.shape, np.intp)
            bounds = (np.cumsum(rows, 1) / np.sum(rows, 1, keepdims=True)).T[:-1]
            before = np.full(self.chunk.paths, len(regimes))
            for year, state in enumerate(states):
                for bound in bounds:
                    state += self.draws.uniform("regime")[year] >= bound[before]
                before = state
            return states

        return self.kept("regimes", rows, make)

    def by_regime(self, settings: MacroSettings, name: str) -> Floats:
        return np.array([getattr(regime, name) for regime in regimes_of(settings).values()], float)

    def common_key(self, settings: MacroSettings) -> object:
        chain = [(regime.start, regime.to, regime.common_jump_intensity) for regime in regimes_of(settings).values()]
        return settings.common_jump_intensity and (settings.common_jump_intensity, chain)

    def common_jumps(self, settings: MacroSettings, name: str, size: JumpSize) -> Floats | float:
        if not settings.common_jump_intensity or not (size.mean_percent or size.deviation_percent):
            return 0.0
        rates = settings.common_jump_intensity * self.by_regime(settings, "common_jump_intensity")
        counts = self.kept(
            "common jumps",
            self.common_key(settings),
            lambda: poisson_counts(self.draws.uniform("common jumps"), rates[self.regimes(settings)]),
        )
        return self.draws.jumps(f"{name} common jump", counts, size.mean_percent / 100, size.deviation_percent / 100)

    def rate_jumps_key(self, settings: MacroSettings, currency: str) -> object:
        return settings.rates[currency].jumps.intensity and settings.regimes

    def rate_jumps(self, settings: MacroSettings, currency: str, year: int, stress: Floats) -> Floats:
        """A year's own jumps in a level factor, by path. Nothing compensates their mean."""
        rates, regime = settings.rates[currency], self.regimes(settings)[year]
        intensity = rates.jumps.intensity * self.by_regime(settings, "rate_jump_intensity")[regime]
        intensity *= 1 + rates.clustering.jumps * stress
        counts = poisson_counts(self.draws.uniform(f"{currency} rate jumps")[year], intensity)
        deviation = rates.jumps.deviation_percent * self.by_regime(settings, "rate_jump_deviation")[regime]
        noise = deviation * self.draws.normal(f"{currency} rate jump size")[year]
        return (counts * rates.jumps.mean_percent + np.sqrt(counts) * noise) / 100

    def mixture(self, settings: MacroSettings, driver: str, factor: int = 0) -> Mixture:
        """The streams of a driver's shock, or of one of its factors' shocks."""
        drivers = settings.drivers
        if factor:
            like = [name for name in drivers if name in settings.rates and len(settings.rates[name].factors) > factor]
            drivers = like if settings.correlation == "pairs" else [driver]
        drivers = drivers[: drivers.index(driver) + 1]
        places = [settings.drivers.index(name) for name in drivers]
        weights = np.linalg.cholesky(correlation_matrix(settings)[np.ix_(places, places)])[-1]
        return [
            (f"{name} {factor}", (settings.rates.get(name) or settings.fx[name[:3]]).dof, float(weight))
            for name, weight in zip(drivers, weights, strict=True)
            if weight
        ]

    def shock(self, mixture: Mixture, scale: float, out: Floats) -> Floats:
        out[:] = 0
        if not scale:
            return out
        for name, dof, weight in mixture:
            for row, shocks in zip(out, self.kept(name, dof, partial(self.draws.shock, name, dof)), strict=True):
                row += scale * weight * shocks
        return out


class StressedJumps:
    """An exchange rate's own jumps, net of their compensator.

    Most counts are the same at no stress and at full stress, so each run inverts only the others.
    """

    def __init__(self, sources: Sources, settings: MacroSettings, currency: str) -> None:
        jumps, name = settings.fx[currency].jumps, currency + settings.home
        self.lift = settings.fx[currency].clustering.jumps
        rates = jumps.intensity * sources.by_regime(settings, "fx_jump_intensity")
        means = (jumps.mean_percent + sources.by_regime(settings, "fx_jump_shift_percent")) / 100
        deviations = jumps.deviation_percent / 100 * sources.by_regime(settings, "fx_jump_deviation")
        exact = settings.compensator == "regime"
        drag = rates * means if exact else np.full(len(rates), jumps.intensity * jumps.mean_percent / 100)
        draws = sources.draws.uniform(f"{name} jumps"), sources.draws.normal(f"{name} jump size")
        self.years = []
        for regime, uniform, normal in zip(sources.regimes(settings), *draws, strict=True):
            rate, mean, noise = rates[regime], means[regime], deviations[regime] * normal
            counts = poisson_counts(uniform, rate)
            unsettled = np.flatnonzero(poisson_counts(uniform, rate * (1 + self.lift)) > counts)
            counts[unsettled] = 0
            steady, slope = counts * mean + np.sqrt(counts) * noise - drag[regime], (exact * self.lift * drag)[regime]
            of_unsettled = (by_path[unsettled] for by_path in (uniform, rate, mean, noise))
            self.years.append((steady, slope, unsettled, *of_unsettled))

    def add(self, step: Floats, year: int, stress: Floats) -> None:
        steady, slope, unsettled, uniform, rate, mean, noise = self.years[year]
        step += steady - slope * stress
        counts = poisson_counts(uniform, rate * (1 + self.lift * stress[unsettled]))
        step[unsettled] += counts * mean + np.sqrt(counts) * noise
