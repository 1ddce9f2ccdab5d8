"""A pooled bond on one day: its terms joined to a default model, and its value in any scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.credit import DefaultDistribution, LossDistribution, Pool, TrancheFlows, flow_years
from tenorline.curves import Curve
from tenorline.dates import Tenor
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Context, DefaultModel
from tenorline_plugins.analyses.tranches.settings import TrancheSettings

READINGS = {"own": "own shocks only", "recalibrated": "model recalibrated"}
_A_MONTH = 1 / 12


@dataclass(frozen=True, eq=False)
class Deal:
    """`recoveries` and `own_shift` follow the model's issuers. A scenario is a copy with some fields replaced."""

    settings: TrancheSettings
    plugin: DefaultModel
    parameters: Mapping[str, Any]
    discount: Curve
    recoveries: Floats
    maturity: float
    own_shift: Floats | None = None
    schedule: TrancheFlows | None = None  # in place of the settings' own coupon and maturity

    @staticmethod
    def of(context: Context) -> "Deal":
        settings: TrancheSettings = context.settings
        plugin, parameters = context.model_plugin(settings.model, "default"), context.run(settings.model).state
        issuers, named = parameters["issuers"], dict.fromkeys([*settings.weights, *settings.compare])
        if missing := [issuer for issuer in named if issuer not in issuers]:
            raise RunFailed(
                f"The model {settings.model} has {name_some(missing)} in no group, or without quotes. "
                "Add the issuer to that job, or take it out of `weights` and `compare`."
            )
        # Issuers outside the pool need theirs too: a shift in their spreads moves the common shocks.
        usual = parameters.get("recovery", {})
        if settings.recovery is not None:
            usual = dict.fromkeys(issuers, settings.recovery)
        recoveries = usual | settings.recoveries
        if missing := [issuer for issuer in named if issuer not in recoveries]:
            raise RunFailed(f"There is no recovery for {name_some(missing)}. Set `recovery`, such as 0.4.")
        if settings.discount:
            discount = context.rate_curve(settings.discount)
        else:
            discount = Curve.from_zeros([100.0], [settings.rate or 0.0])
        by_position = np.array([recoveries.get(issuer, 0.0) for issuer in issuers])
        return Deal(settings, plugin, parameters, discount, by_position, Tenor.parse(settings.maturity).years)

    @property
    def subjects(self) -> list[str]:
        return [*self.settings.tranches, "pool", *dict.fromkeys(self.settings.compare)]

    @property
    def bounds(self) -> Floats:
        """Of the tranches, and then of the whole pool."""
        return np.array([*self.settings.tranches.values(), (0, 1)], float)

    def positions(self, issuers: Iterable[str]) -> Ints:
        return np.array([self.parameters["issuers"].index(issuer) for issuer in dict.fromkeys(issuers)], int)

    def shifted(self, shift_bp: float, reading: str) -> "Deal":
        """With every hazard or spread raised, under one of `READINGS`."""
        shifts = np.full(len(self.recoveries), shift_bp / 1e4)
        if self.settings.grids.shift_of == "spread":
            if (self.recoveries == 1).any():
                raise RunFailed('A bond that recovers in full has no spread to shift. Set `grids.shift_of = "hazard"`.')
            shifts = shifts / (1 - self.recoveries)
        if reading == "own":
            return replace(self, own_shift=shifts)
        return replace(self, parameters=self.plugin.shifted(self.parameters, shifts))

    def ending_before(self, years: float, issuers: Iterable[str], discounted: bool = True) -> list[str]:
        """In words, the hazards and any discount curve that end over a month before this time."""
        reach = {f"the hazards of {issuer}": self.parameters.get("reach", {}).get(issuer, np.inf) for issuer in issuers}
        if discounted:
            reach[f"the curve {self.settings.discount}"] = self.discount.last
        return [name for name, last in reach.items() if years > last + _A_MONTH]

    @cached_property
    def members(self) -> Ints:
        return self.positions(self.settings.weights)

    @cached_property
    def pool(self) -> Pool:
        weights = np.array(list(self.settings.weights.values()))
        return Pool(weights / weights.sum() * (1 - self.recoveries[self.members]), self.settings.cells)

    @cached_property
    def flows(self) -> TrancheFlows:
        if self.schedule is not None:
            return self.schedule
        years = flow_years(self.maturity, self.settings.frequency)
        return TrancheFlows.bullet(years, self.settings.coupon_percent / 100, self.discount.discount(years))

    @cached_property
    def law(self) -> DefaultDistribution:
        defaults = self.plugin.default_law(self.parameters, self.flows.years)
        return defaults if self.own_shift is None else defaults.with_own_shocks(self.own_shift)

    @cached_property
    def pool_law(self) -> DefaultDistribution:
        return self.law.of_issuers(self.members)

    @cached_property
    def loss_law(self) -> LossDistribution:
        return self.pool.loss_law(self.pool_law)

    @cached_property
    def losses(self) -> Floats:
        """Expected losses shaped (subjects, years). One issuer's bond is a pool of its own."""
        alone = self.law.default_probabilities() * (1 - self.recoveries)
        compared = alone[:, self.positions(self.settings.compare)].T
        return np.vstack([self.loss_law.expected(self.bounds), compared])

    @property
    def prices(self) -> Floats:
        return self.flows.price(self.losses)
