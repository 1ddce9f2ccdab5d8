"""Swaptions through time: an option until the day that decides it, and then a swap, some cash or nothing."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tenorline.arrays import Bools, Columns, Days, Floats, Ints, Texts, scattered
from tenorline.banking import FlowScenario, ProjectedFlows, at_volatility, option_values, project_payments
from tenorline.dates import DAY, DAYS_A_YEAR
from tenorline.extend import Finding
from tenorline.market import Market, RateIndex
from tenorline.numerics import holding
from tenorline.options import Europeans, Underlyings
from tenorline.pricing import Gradient, Leg, Listing, Payments, PaymentsPricer, WithFormula, joined_details
from tenorline_plugins.pricers.swaptions.rights import BermudanRights, EuropeanRights

Rights = EuropeanRights | BermudanRights
_ENGINE = PaymentsPricer()
_ASSUMED = Listing(
    "{} expired with no outcome stated, so this day's rates decide it. "
    "Give `exercised`, and for cash the `settlement_amount`."
)
_PASSED = Listing(
    "A day of exercise of {} passes before the horizon, and is taken as unused in every scenario. "
    "That understates the option: shorten the horizon, or accept this."
)


def payment_days(swaps: Underlyings, index: RateIndex) -> Days:
    """When exercise is settled: on the swap's start, but never on the day of exercise itself."""
    return np.maximum(swaps.start, index.payment_days.adjust(swaps.expiry + DAY, "following"))


@dataclass(frozen=True, eq=False)
class Lives:
    """Swaptions of one convention. `rows` are their positions among all, and other arrays are by trade.

    `final` are the Europeans of the day that decides each: its last, or that on which it was exercised. `delivered` is
    what the holder gets, as far as it is agreed: the swaps, or the cash that is stated. Where `is_open`, the outcome or
    its amount is not stated, and the market at hand decides.
    """

    date: dt.date
    rows: Ints
    ids: Texts
    index: RateIndex
    notionals: Floats
    rights: Rights
    final: Europeans
    is_cash: bool
    is_open: Bools
    deliver: Callable[[], Payments]
    _alive_on: dict[dt.date, tuple[Ints, Rights | None]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def delivered(self) -> Payments:
        """Made only once a trade is decided, which most are not."""
        return self.deliver()

    def _decided(self, date: dt.date) -> Bools:
        return self.final.swaps.expiry <= np.datetime64(date)

    def _alive(self, date: dt.date) -> tuple[Ints, Rights | None]:
        if date not in self._alive_on:
            rows = np.flatnonzero(~self._decided(date))
            self._alive_on.clear()
            self._alive_on[date] = rows, self.rights.take(rows, date) if rows.size else None
        return self._alive_on[date]

    def _open_cash(self, date: dt.date) -> Ints:
        """Those that have expired, and are yet to be paid an amount that is not stated."""
        if not (self.is_cash and (decided := self._decided(date) & self.is_open).any()):
            return np.zeros(0, int)
        return np.flatnonzero(decided & (payment_days(self.final.swaps, self.index) > np.datetime64(date)))

    def _options(self, date: dt.date) -> Iterator[tuple[Ints, Rights]]:
        """All whose payment is still an option's, with those that are left with their intrinsic value."""
        rows, rights = self._alive(date)
        if rights:
            yield rows, rights
        if (rows := self._open_cash(date)).size:
            yield rows, EuropeanRights(self.final.take(rows))

    def _taken(self, market: Market) -> Bools:
        """Whether `delivered` counts, shaped (scenario axes..., trades)."""
        decided = self._decided(market.date)
        if self.is_cash or not (decided & self.is_open).any():
            return decided
        return decided & (~self.is_open | (self.delivered.value(market) * self.notionals > 0))

    def values(self, market: Market) -> Floats:
        values = np.zeros(len(self.rows))
        for rows, rights in self._options(market.date):
            values = values + scattered([self.notionals[rows] * rights.values(market)], [rows], len(self.rows))
        if self._decided(market.date).any():
            values = values + self._taken(market) * self.delivered.value(market)
        return values

    def projected(self, scenario: FlowScenario, count: int) -> ProjectedFlows:
        """Among all `count` trades. What has been delivered has flows, and the rest is an option."""
        market, taken, options = scenario.market, self._taken(scenario.market), np.zeros(count)
        options[self.rows] = self.values(at_volatility(market, scenario.volatility))
        if not taken.any():
            return option_values(options)
        options[self.rows] -= taken * self.delivered.value(market)
        flows = project_payments(self.delivered, scenario, taken)
        return replace(
            flows, positions=replace(flows.positions, trade=self.rows[flows.positions.trade]), options=options
        )

    def exercisable_by(self, day: np.datetime64) -> Ints:
        """Among all trades, those that can be exercised into a swap before a day."""
        rows, rights = self._alive(self.date)
        return self.rows[rows[rights.next_swaps.expiry < day] if rights and not self.is_cash else rows[:0]]

    def gradients(self, market: Market, weights: Floats) -> Iterator[Gradient]:
        """Parts of that of all trades' values times `weights`. If those are shaped (sums, trades), of the sums."""

        def placed(gradient: Gradient, rows: Ints) -> Gradient:
            return gradient.placed(rows, len(weights)) if weights.ndim == 1 else gradient

        held = weights[..., self.rows]
        for rows, rights in self._options(market.date):
            for gradient in rights.gradients(market, (held * self.notionals)[..., rows]):
                yield placed(gradient, self.rows[rows])
        if (taken := self._taken(market)).any():
            yield placed(self.delivered.gradient(market).held_as(holding(held * taken)), self.rows)

    def measures(self, market: Market) -> Iterator[tuple[str, Ints, Floats]]:
        rows, rights = self._alive(market.date)
        for name, values in rights.measures(market, self.notionals[rows]).items() if rights else ():
            yield name, self.rows[rows], values
        if not self.is_cash and (taken := self._taken(market)).any():
            for name, values in _ENGINE.measures(self.delivered, market).items():
                yield name, self.rows[taken], values[taken]

    def cashflows(self, market: Market) -> Iterator[Columns]:
        """An option is one expected payment, on the day when its next exercise would be settled."""
        for rows, rights in self._options(market.date):
            swaps = rights.next_swaps
            days, worth = payment_days(swaps, self.index), self.notionals[rows] * rights.values(market)
            years = (days - np.datetime64(market.date)).astype(float) / DAYS_A_YEAR
            amounts = worth / market.curve_for(swaps.discount).discount(years)
            leg = Leg("option", self.index.currency, swaps.discount, rows, days, amounts)
            details = {"kind": "option", "is_fixed": False, "fixing_date": swaps.expiry}
            flows = _ENGINE.cashflows(
                Payments(self.date, self.ids, np.full(len(self.ids), leg.currency, object), [leg]), market
            )
            yield {**flows, **joined_details([(len(rows), details)]), "trade": self.rows[rows]}
        taken = self._taken(market)
        if taken.any() and isinstance(flows := _ENGINE.cashflows(self.delivered, market), WithFormula):
            columns: dict[str, Any] = {**flows, **flows.details(), "trade": self.rows[flows["trade"]]}
            yield {name: column[taken[flows["trade"]]] for name, column in columns.items()}

    def curve_reach(self, market: Market) -> Iterator[tuple[str, float]]:
        for _, rights in self._options(market.date):
            yield from rights.next_swaps.curve_reach(market.date).items()
        if self._decided(market.date).any():
            yield from self.delivered.curve_reach(market).items()

    def scenario_findings(self, market: Market) -> Iterator[Finding]:
        """Scenarios have no path, so they cannot tell whether a Bermudan was exercised on the way."""
        if not isinstance(self.rights, BermudanRights) or market.date == self.date:
            return
        days, owners, swaps = self.rights.dates, self.rights.options.owners, self.final.swaps
        passed = (days >= np.datetime64(self.date)) & (days < np.datetime64(market.date))
        passed &= days < swaps.expiry[owners]
        if passed.any() and any(
            np.ndim(market.curve_for(role).zero(1.0)) for role in (swaps.discount, swaps.projection)
        ):
            yield _PASSED.finding(set(self.ids[owners[passed]]), "exercise-assumed")

    def findings(self, market: Market) -> Iterator[Finding]:
        rows, rights = self._alive(market.date)
        if rights:
            yield from rights.findings(market, self.ids[rows])
        swaps, today = self.final.swaps, np.datetime64(market.date)
        last = payment_days(swaps, self.index) if self.is_cash else swaps.end
        if (assumed := self.is_open & (swaps.expiry < today) & (last > today)).any():
            yield _ASSUMED.finding(self.ids[assumed], "exercise-assumed")
        if self._decided(market.date).any():
            yield from self.delivered.market_findings(market)
