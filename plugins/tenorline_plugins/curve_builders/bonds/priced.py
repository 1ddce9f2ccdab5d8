"""Instruments with fixed flows and a price: what every bond builder fits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.instruments import Flows


@dataclass(frozen=True, eq=False)
class PricedFlows:
    """Instrument i costs `dirty[i]` at the time `settles[i]`; at that price its continuous yield is `yields[i]`."""

    flows: Flows
    settles: Floats
    dirty: Floats
    yields: Floats

    @staticmethod
    def of(flows: Flows, settles: Floats, dirty: Floats) -> "PricedFlows":
        from_settlement = Flows(flows.times - settles[flows.owner], flows.amounts, flows.offsets)
        return PricedFlows(flows, settles, dirty, from_settlement.continuous_yields(dirty))

    def __len__(self) -> int:
        return len(self.dirty)

    def take(self, rows: Ints) -> "PricedFlows":
        return PricedFlows(self.flows.take(rows), self.settles[rows], self.dirty[rows], self.yields[rows])

    @cached_property
    def times(self) -> Floats:
        """Every time at which a curve is needed: the flows, then the settlements."""
        return np.concatenate([self.flows.times, self.settles])

    @cached_property
    def owners(self) -> Ints:
        return np.concatenate([self.flows.owner, np.arange(len(self))])

    @cached_property
    def _shares(self) -> Floats:
        """Each flow's share of the price, at the instrument's own yield."""
        owner = self.flows.owner
        discounts = np.exp(self.yields[owner] * (self.settles[owner] - self.flows.times))
        return self.flows.amounts * discounts / self.dirty[owner]

    @cached_property
    def durations(self) -> Floats:
        return self.flows.total(self._shares * self.flows.times) - self.settles

    def _values(self, exponents: Floats) -> Floats:
        count = len(self.flows.times)
        return self.flows.amounts * np.exp(exponents[count:][self.flows.owner] - exponents[:count])

    def prices(self, exponents: Floats) -> Floats:
        """Dirty prices at settlement, from −ln P at `times`."""
        return self.flows.total(self._values(exponents))

    def errors(self, exponents: Floats) -> Floats:
        """The relative price error over the duration: to first order, the model's yield less the market's."""
        return np.log(self.dirty / self.prices(exponents)) / self.durations

    def loadings(self, basis: Floats, exponents: Floats | None = None) -> Floats:
        """The derivative of `errors` by coefficients on which −ln P at `times` has the slopes `basis`.

        Without `exponents` it is taken at each instrument's own yield.
        """
        shares = self._shares
        if exponents is not None:
            values = self._values(exponents)
            shares = values / self.flows.total(values)[self.flows.owner]
        count = len(shares)
        return (self.flows.total(shares[:, None] * basis[:count], 0) - basis[count:]) / self.durations[:, None]
