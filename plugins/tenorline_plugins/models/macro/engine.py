"""The paths of `macro-scenarios` on one chunk's random numbers, under any changes to its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import InputError, require_known
from tenorline.extend import Changes, Chunk, FittedModel, MacroPaths, Mode, active_registry
from tenorline.models import zero_loadings
from tenorline_plugins.models.macro import maths
from tenorline_plugins.models.macro.changes import with_changes
from tenorline_plugins.models.macro.settings import MacroSettings
from tenorline_plugins.models.macro.sources import Mixture, Sources, StressedJumps


@dataclass(frozen=True, eq=False)
class RatePaths:
    """`gap` is the level of the rate that drives exchange rates."""

    moves: Callable[[float], Floats]
    gap: Floats


class Simulation(Sources):
    """One chunk's paths: call it with changes to the parameters, or with none."""

    def __init__(self, parameters: Mapping[str, Any], chunk: Chunk, years: int, mode: Mode) -> None:
        self.settings, self.market = MacroSettings(**parameters["settings"]), parameters["market"]
        super().__init__(chunk, years)
        self.mode, self.random = mode, mode == "stochastic"
        self.width = chunk.paths if self.random else 1

    def __call__(self, changes: Changes) -> MacroPaths:
        settings = with_changes(self.settings, changes)
        if not maths.is_definite(maths.correlation_matrix(settings)):
            named = ", ".join(f"{key} = {value}" for key, value in changes.items())
            raise InputError(f"With {named} the correlations contradict each other. Choose a value nearer their own.")
        rates = {name: self._rates(settings, name) for name in settings.currencies}

        def moves(currency: str, tenor: float) -> Floats:
            require_known(currency, rates, f"The scenario model has no `rates.{currency}`.")
            return rates[currency].moves(float(tenor))

        fx = {name: self._fx(settings, name, rates[settings.home], rates[name]) for name in settings.foreign}
        return MacroPaths(moves, fx, {name: self._basis(settings, name) for name in settings.foreign})

    def _full(self, paths: Floats) -> Floats:
        return np.broadcast_to(paths, (self.years + 1, self.chunk.paths))

    def _rates(self, settings: MacroSettings, currency: str) -> RatePaths:
        rates = settings.rates[currency]
        if rates.model:
            return self.kept(currency, settings.gap_years, lambda: self._model_rates(settings, currency))
        mixtures = [self.mixture(settings, currency, factor) for factor in range(len(rates.factors))]
        jumps = self.common_key(settings), self.rate_jumps_key(settings, currency)
        key = (rates, mixtures, settings.start, settings.gap_years, settings.clustering, jumps)
        return self.kept(currency, key, lambda: self._factor_rates(settings, currency, mixtures))

    def _factor_rates(self, settings: MacroSettings, currency: str, mixtures: list[Mixture]) -> RatePaths:
        rates = settings.rates[currency]
        start = maths.starting_factors(settings, currency, self.market["curves"][currency])
        kappa = np.zeros(len(start)) if self.mode == "frozen" else np.array(rates.kappa, float)
        kept, weights = np.exp(-kappa)[:, None], zero_loadings(settings.gap_years, rates.tau)
        pull = (1 - kept) * (np.array(rates.theta_percent, float) / 100 - start)[:, None]
        # Changes since today. Each year first holds its shocks.
        moved, gap = np.zeros((len(start), self.years + 1, self.width)), np.zeros((self.years + 1, self.width))
        jumps = np.zeros((self.years, 1))
        if self.random:
            for factor, scale in enumerate(np.array(rates.sigma_percent, float) / 100 * maths.step_deviation(kappa)):
                self.shock(mixtures[factor], scale, moved[factor, 1:])
            jumps = jumps + self.common_jumps(settings, currency, rates.common_jump)
        cluster, stress = rates.clustering, np.zeros(self.width)
        clustered = settings.clustering == "on" and (cluster.volatility or cluster.jumps)
        for year in range(self.years):
            now = moved[:, year + 1]
            if clustered:
                now *= 1 + cluster.volatility * stress
            now += kept * moved[:, year] + pull
            now[0] += jumps[year]
            if self.random and rates.jumps.intensity:
                now[0] += self.rate_jumps(settings, currency, year, stress)
            gap[year + 1] = weights @ now
            if clustered:
                large = np.abs(gap[year + 1] - gap[year]) > (cluster.threshold_percent or 0) / 100
                stress = np.maximum(large, cluster.decay * stress)
        gap += weights @ start
        shape = (self.years + 1, self.chunk.paths)
        moves = cache(lambda tenor: np.broadcast_to(np.tensordot(zero_loadings(tenor, rates.tau), moved, 1), shape))
        return RatePaths(moves, gap)

    def _model_rates(self, settings: MacroSettings, currency: str) -> RatePaths:
        stored = self.market["models"][currency]
        if self.mode == "drift":
            raise InputError(
                f"`rates.{currency}.model` gives random paths only, so there is no mode drift. "
                f"Use stochastic or frozen, or give `rates.{currency}.quotes`."
            )
        plugin = active_registry().get("model", stored["plugin"])
        model = FittedModel(plugin, stored["parameters"], np.array(stored["state"]))
        years, shape = np.arange(1.0, self.years + 1), (self.years + 1, self.chunk.paths)
        later = None
        if self.random:
            later = model.curve(model.simulate(years, self.width, self.chunk.random(f"{currency} model")))

        @cache
        def moves(tenor: float) -> Floats:
            changes = np.zeros(shape)
            if later is not None:
                changes[1:] = (later.zero([tenor]) - model.curve().zero([tenor]))[..., 0].T
            return np.broadcast_to(changes, shape)

        return RatePaths(moves, (moves(settings.gap_years) + model.curve().zero([settings.gap_years]))[:, : self.width])

    def _fx(self, settings: MacroSettings, currency: str, home: RatePaths, foreign: RatePaths) -> Floats:
        fx, mean_basis = settings.fx[currency], self._mean_basis(settings, currency)
        mixture = self.mixture(settings, currency + settings.home)
        noise = (mixture, fx.common_jump, settings.regimes, settings.common_jump_intensity)

        def make() -> Floats:
            logs = np.zeros((self.years + 1, self.width))
            if self.mode != "frozen":
                returns = np.subtract(home.gap[:-1], foreign.gap[:-1], out=logs[1:])
                returns += mean_basis
                returns *= fx.beta or 0
            if self.random:
                key = (noise, settings.compensator)
                shocks, rest = self.kept(f"{currency} noise", key, lambda: self._fx_noise(settings, currency, mixture))
                returns += rest
                self._add_fx_shocks(settings, currency, shocks, returns)
            for year in range(self.years):  # several times as fast as cumsum down the rows
                logs[year + 1] += logs[year]
            np.exp(logs, out=logs)
            logs *= self.market["spots"][currency]
            return self._full(logs)

        key = (fx, home, foreign, mean_basis, noise, settings.compensator, settings.clustering)
        return self.kept(f"{currency} fx", key, make)

    def _fx_noise(self, settings: MacroSettings, currency: str, mixture: Mixture) -> tuple[Floats, Floats]:
        """Shocks for a volatility of 1, and the terms that no stress touches."""
        regimes, size = self.regimes(settings), settings.fx[currency].common_jump
        shocks = self.shock(mixture, 1, np.empty(self.draws.shape))
        shocks *= self.by_regime(settings, "fx_volatility")[regimes]
        multiple = self.by_regime(settings, "common_jump_intensity") if settings.compensator == "regime" else 1
        drag = self.by_regime(settings, "premium_percent")
        drag += settings.common_jump_intensity * multiple * size.mean_percent
        return shocks, self.common_jumps(settings, currency + settings.home, size) - (drag / 100)[regimes]

    def _add_fx_shocks(self, settings: MacroSettings, currency: str, shocks: Floats, returns: Floats) -> None:
        fx, jumps = settings.fx[currency], None
        cluster, sigma, stress = fx.clustering, (fx.sigma_percent or 0) / 100, np.zeros(self.width)
        if fx.jumps.intensity:
            key = (fx.jumps, cluster.jumps, settings.regimes, settings.compensator)
            jumps = self.kept(f"{currency} jumps", key, lambda: StressedJumps(self, settings, currency))
        for year, step in enumerate(returns):
            step += shocks[year] * (sigma + sigma * cluster.volatility * stress)
            if jumps:
                jumps.add(step, year, stress)
            if settings.clustering == "on" and cluster.threshold_percent is not None:
                stress *= cluster.decay
                np.maximum(stress, np.abs(step) > cluster.threshold_percent / 100, out=stress)

    def _mean_basis(self, settings: MacroSettings, currency: str) -> float:
        return (settings.basis[currency].mean_bp or 0) / 1e4

    def _basis(self, settings: MacroSettings, currency: str) -> Floats:
        basis, mean, name = settings.basis[currency], self._mean_basis(settings, currency), f"{currency} basis"
        start = self.market["bases"].get(currency, mean) if settings.basis_start == "quote" else mean

        def noise() -> Floats:
            shocks, jumps = np.zeros(self.draws.shape), basis.jumps
            if basis.sigma_bp:
                shocks += basis.sigma_bp / 1e4 * maths.step_deviation(basis.kappa) * self.draws.normal(name)
            if jumps.intensity:
                counts = maths.poisson_counts(self.draws.uniform(f"{name} jumps"), jumps.intensity)
                counts = counts if jumps.most is None else np.minimum(counts, jumps.most)
                shocks += self.draws.jumps(f"{name} jump size", counts, jumps.mean_bp / 1e4, jumps.deviation_bp / 1e4)
            return shocks

        def make() -> Floats:
            if self.mode == "frozen":
                return self._full(np.array(start))
            kept = np.exp(-basis.kappa)
            levels = np.full((self.years + 1, self.width), (1 - kept) * mean)
            levels[0] = start
            if self.random:
                levels[1:] += self.kept(f"{name} noise", (basis.kappa, basis.sigma_bp, basis.jumps), noise)
            floor = -np.inf if basis.floor_bp is None else basis.floor_bp / 1e4
            cap = np.inf if basis.cap_bp is None else basis.cap_bp / 1e4
            for year in range(self.years):
                np.clip(levels[year + 1] + kept * levels[year], floor, cap, out=levels[year + 1])
            return self._full(levels)

        return self.kept(name, (basis, start), make)
