"""Compiled loans, for a valuation and for a projection."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Texts
from tenorline.banking.loans.pool import LoanPool
from tenorline.banking.loans.projecting import PoolProjection
from tenorline.banking.projection import FlowScenario, ProjectedFlows
from tenorline.banking.sums import ProjectedSums
from tenorline.errors import RunFailed
from tenorline.market import Market
from tenorline.options import Bound, BoundedPayments
from tenorline.pricing import Leg, Listing, Payments, fallback_notes


@dataclass(frozen=True, eq=False)
class Loans:
    """Pools of loans. `remarks` and `findings` are on their terms."""

    date: dt.date
    ids: Texts
    currencies: Texts
    pools: Sequence[LoanPool]
    remarks: Sequence[str] = ()
    findings: Sequence[str] = ()

    def _payments(self, parts: Iterable[tuple[list[Leg], list[Bound]]]) -> Payments:
        legs, bounds = list[Leg](), list[Bound]()
        for more_legs, more_bounds in parts:
            legs += more_legs
            bounds += more_bounds
        plain = Payments(self.date, self.ids, self.currencies, legs)
        return BoundedPayments.around(plain, bounds) if bounds else plain

    @cached_property
    def payments(self) -> Payments:
        """With prepayment as it is assumed. A projection does not need them, so they are made on first use."""
        return self._payments(pool.legs() for pool in self.pools)

    @cached_property
    def _last_payments(self) -> Payments:
        return self._payments(pool.last_legs() for pool in self.pools)

    @cached_property
    def _projections(self) -> list[PoolProjection]:
        return [PoolProjection.of(pool) for pool in self.pools]

    @property
    def notes(self) -> list[str]:
        """See `HasNotes`."""
        return [*self.remarks, *fallback_notes(self._last_payments.legs, self.ids, self.date)]

    def curve_reach(self, market: Market) -> dict[str, float]:
        """See `HasCurveReach`."""
        return self._last_payments.curve_reach(market)

    def market_findings(self, market: Market) -> list[Finding]:
        """Those of any payments, and on each index whose caps and floors have no volatilities."""
        last = self._last_payments
        if not isinstance(last, BoundedPayments):
            return last.market_findings(market)
        quoted, unquoted = list[Bound](), dict[str, set[str]]()
        for bound in last.bounds:
            if (caplets := bound.caplets).has_surface(market):
                quoted.append(bound)
            else:
                read = caplets.read(market)
                trades = caplets.leg.trade[read.rows[read.times > 0]]
                unquoted.setdefault(caplets.index, set()).update(self.ids[trades])
        return BoundedPayments.around(last, quoted).market_findings(market) + [
            Listing(
                f"The caps and floors of {{}} have only intrinsic value, as no job gives volatilities of {index}. "
                f"Add a `caplet-surface` job on CAP/{index}/* to this job's curves."
            ).finding(trades, "intrinsic-only", index)
            for index, trades in unquoted.items()
        ]

    def value(self, market: Market) -> Floats:
        """Shaped (scenario axes..., trades). Today's one market needs no `payments`, which cost far more to lay out."""
        if market.date != self.date or self._last_payments.value(market).ndim > 1:
            return self.payments.value(market)
        values = np.zeros(len(self.ids))
        for projection in (each for each in self._projections if each.pool.run_off.counts.any()):
            values[projection.pool.trades] = projection.value(market)
        return values

    def balances(self, date: dt.date) -> Floats:
        """By trade, the principal that is owed after a day's payments."""
        owed, day = np.zeros(len(self.ids)), np.datetime64(date)
        for leg in (leg for leg in self.payments.legs if leg.kind == "principal"):
            owed += np.bincount(leg.trade, leg.fixed * (leg.pay > day), len(owed))
        return owed

    def project(self, scenario: FlowScenario) -> ProjectedFlows:
        """See `ProjectsFlows`."""
        self._require_today(scenario.market)
        return ProjectedFlows.joined([each.flows(scenario) for each in self._projections])

    def sums(self, scenario: FlowScenario) -> ProjectedSums:
        """See `ProjectsSums`."""
        self._require_today(scenario.market)
        return ProjectedSums.joined([each.sums(scenario) for each in self._projections])

    def _require_today(self, market: Market) -> None:
        if market.date != self.date:
            raise RunFailed(f"Loans compiled on {self.date} cannot be projected from {market.date}.")
