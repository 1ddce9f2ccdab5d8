"""Loans that share their conventions: their legs for a valuation, and their flows in a scenario."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, Texts
from tenorline.banking.loans.blocks import BlockFlows, LoanBlocks
from tenorline.banking.loans.floating import Resets
from tenorline.banking.loans.instalments import Instalments, LoanDates, years_to
from tenorline.banking.loans.run_off import RunOff
from tenorline.banking.projection import FlowScenario, PositionFlows, Positions, ProjectedFlows, ProjectedSums
from tenorline.dates import DAYS_A_YEAR
from tenorline.errors import RunFailed
from tenorline.market import Market
from tenorline.options import Bound
from tenorline.pricing import Leg, fixed_leg
from tenorline.pricing.fixings import MissingFixing

_MONTH = 1 / 12
# The base case, and the slower and the faster prepayment of the supervisory shocks.
_STANDARD_SPEEDS = 3


class _Expected(NamedTuple):
    """`opening` balances are by row, and `options` by loan. The whole `rates` and `is_open` are by floating row."""

    flows: PositionFlows
    opening: Floats
    options: Floats
    rates: Floats
    is_open: Bools


@dataclass(frozen=True, eq=False)
class LoanPool:
    """Loans in one currency, with one period and day count, on one index or on none.

    By loan: `trades` are positions among the compiled `ids`, `rate` is the stated one or 0, and `new_margin` is that of
    the loans which replace fixed-rate ones, or NaN. Rates are decimals, and a loan that is owed has a negative balance.
    """

    date: dt.date
    ids: Texts
    trades: Ints
    currency: str
    discount: str
    day_count: str
    dates: LoanDates
    run_off: RunOff
    rate: Floats
    new_margin: Floats
    projection: str | None = None
    resets: Resets | None = None
    _sums_by_speed: dict[float, BlockFlows] = field(default_factory=dict, init=False, repr=False)
    _by_speed: dict[float, _Expected] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def instalments(self) -> Instalments:
        """Laid out on first use, as sums over fixed-rate loans need no rows."""
        return self.resets.instalments if self.resets else Instalments.of(self.dates, self.run_off, self.date)

    @cached_property
    def _blocks(self) -> LoanBlocks | None:
        return None if self.resets else LoanBlocks.of(self.dates, self.run_off, self.rate, self.day_count, self.date)

    @cached_property
    def _undrawn(self) -> Ints:
        return np.flatnonzero(self.dates.start > np.datetime64(self.date))

    def _principal(self, name: str, rows: Ints, amounts: Floats) -> Leg:
        pay, trades = self.instalments.periods.pay[self.instalments.at[rows]], self.trades[self.instalments.loan[rows]]
        return Leg(name, self.currency, self.discount, trades, pay, amounts[rows], kind="principal")

    def legs(self) -> tuple[list[Leg], list[Bound]]:
        """Interest, scheduled principal, prepayments and what is yet to be lent, with the bounds on the interest."""
        opening, closing = self.run_off.balances()
        loans, undrawn = self.instalments.loan, self._undrawn
        prepays = (self.run_off.prepayment[loans] > 0) & (self.run_off.left > 1)
        scheduled = np.where(prepays, self.run_off.scheduled(opening), opening - closing)
        is_stated = np.ones(len(loans), bool)
        legs, bounds = [], []
        if self.resets is not None:
            is_stated[self.resets.rows] = False
            every = np.arange(len(self.resets.rows))
            legs.append(self.resets.leg(every, self.trades, opening[self.resets.rows]))
            bounds = self.resets.bounds(every, legs[0], len(self.ids))
        rows = np.flatnonzero(is_stated)
        stated = self.trades[loans[rows]], self.instalments.of_rows(rows), opening[rows], self.rate[loans[rows]]
        lent = self.trades[undrawn], self.dates.start[undrawn], -self.run_off.balance[undrawn]
        legs += [
            fixed_leg("interest", self.currency, self.discount, *stated, self.day_count),
            self._principal("principal", np.flatnonzero(scheduled), scheduled),
            self._principal("prepayment", np.flatnonzero(prepays), opening - closing - scheduled),
            Leg("drawdown", self.currency, self.discount, *lent, kind="principal"),
        ]
        return [leg for leg in legs if len(leg.pay)], bounds

    def last_legs(self) -> tuple[list[Leg], list[Bound]]:
        """Each loan's last period alone, on a balance of 1. It tells how far curves and volatilities are read."""
        live = np.flatnonzero(self.run_off.counts)
        lasts = self.trades[live], self.dates.end[live], np.ones(len(live))
        legs = [Leg("principal", self.currency, self.discount, *lasts, kind="principal")]
        if self.resets is None:
            return legs, []
        chosen = np.flatnonzero(self.run_off.left[self.resets.rows] == 1)
        leg = self.resets.leg(chosen, self.trades, np.ones(len(chosen)))
        return [*legs, leg], self.resets.bounds(chosen, leg, len(self.ids))

    @cached_property
    def _fractions(self) -> Floats:
        return self.instalments.periods.accruals(self.day_count)

    @cached_property
    def _stated_interest(self) -> Floats:
        """By row, for each unit of balance."""
        return self._fractions.take(self.instalments.at) * self.rate.repeat(self.run_off.counts)

    @property
    def _yearly(self) -> float:
        """What a rate of 1 earns in a year of curve time."""
        return DAYS_A_YEAR / 360 if self.day_count == "ACT/360" else 1.0

    def _expected(self, scenario: FlowScenario) -> _Expected:
        """Fixed loans follow only the speed of prepayment, so the scenarios of one speed share their flows."""
        if self.resets is not None:
            return self._worked_out(scenario)
        expected = self._by_speed.get(scenario.prepayment) or self._worked_out(scenario)
        if len(self._by_speed) < _STANDARD_SPEEDS:
            self._by_speed[scenario.prepayment] = expected
        return expected

    def _worked_out(self, scenario: FlowScenario) -> _Expected:
        opening, closing = self.run_off.balances(scenario.prepayment)
        loans, years, at = self.instalments.loan, self.instalments.years, self.instalments.at
        flows = PositionFlows(loans, years, at, opening - closing, opening * self._stated_interest, closing)
        options, market = np.zeros(len(self.trades)), scenario.market
        if (resets := self.resets) is None:
            return _Expected(flows, opening, options, np.zeros(0), np.zeros(0, bool))
        rates, is_open = self._index_rates(resets, market)
        rows, rates = resets.rows, rates + resets.terms.margin.take(resets.loan)
        accruing = opening[rows] * self._fractions.take(at[rows])
        flows.interest[rows] = accruing * rates
        if (added := resets.option_rates(market, scenario.volatility)) is not None:
            discounts = market.curve_for(self.discount).discount(years).take(at[rows])
            options += np.bincount(resets.loan, accruing * added * is_open * discounts, len(options))
        return _Expected(flows, opening, options, rates, is_open)

    def _index_rates(self, resets: Resets, market: Market) -> tuple[Floats, Bools]:
        """By floating row, the index and whether it is still open. Once known, it is held within its bounds."""
        try:
            index = resets.rates(market)
        except MissingFixing as error:
            loan = resets.loan[np.argmax(resets.place == error.rows[0])]
            raise RunFailed(f"{error} The trade {self.ids[self.trades[loan]]} needs it.") from None
        rates, is_known = index.rates.take(resets.place), index.is_known.take(resets.place)
        loans = resets.loan[is_known]
        rates[is_known] = np.clip(rates[is_known], resets.terms.floor[loans], resets.terms.cap[loans])
        return rates, ~is_known

    def value(self, market: Market) -> Floats:
        """By loan, on a market of the day of compiling with no scenario axes."""
        if (blocks := self._blocks) is not None:
            return BlockFlows(blocks, 1.0).discounted(market.curve_for(self.discount).discount(blocks.years))
        expected, loans = self._expected(FlowScenario(market)), np.arange(len(self.trades))
        flows = self._with_drawdowns(expected.flows, loans)
        worth = flows.amount * market.curve_for(self.discount).discount(flows.years).take(flows.at)
        return expected.options + np.bincount(flows.position, worth, len(loans))

    def project(self, scenario: FlowScenario) -> ProjectedFlows:
        """Each loan is a position, and one that floats is two: see `_floating`."""
        expected, options = self._expected(scenario), np.zeros(len(self.ids))
        options[self.trades] = expected.options
        if self.resets is not None:
            return ProjectedFlows(*self._floating(self.resets, expected, scenario.market), options)
        flows = self._with_drawdowns(expected.flows, np.arange(len(self.trades)))
        return ProjectedFlows(self._fixed_positions(scenario.market, self.dates.totals), flows, flows, options)

    def sums(self, scenario: FlowScenario) -> ProjectedSums | None:
        """What sums over `project` give, if there is a quicker way to them than its rows."""
        if self._blocks is None:
            return None
        flows = self._sums_by_speed.setdefault(scenario.prepayment, BlockFlows(self._blocks, scenario.prepayment))
        positions = self._fixed_positions(scenario.market, self.dates.totals)
        return ProjectedSums(positions, flows, flows, np.zeros(len(self.ids)))

    def _with_drawdowns(self, flows: PositionFlows, positions: Ints) -> PositionFlows:
        undrawn = self._undrawn
        lent, times = self.run_off.balance[undrawn], years_to(self.dates.start[undrawn], self.date)
        return PositionFlows.joined([flows, PositionFlows.of(positions[undrawn], times, -lent, 0.0, lent)])

    def _curves(self, market: Market) -> dict[str, str]:
        names = {"currency": self.currency, "discount": market.name_for(self.discount)}
        return names | {"projection": market.name_for(self.projection or self.discount)}

    def _fixed_positions(self, market: Market, instalments: Ints) -> Positions:
        period, curves = self.dates.months * _MONTH, self._curves(market)
        return Positions.of(
            self.trades,
            **curves | {"projection": curves["discount"]},
            rate=self.rate * self._yearly,
            term=np.maximum(instalments, 1) * period,
            period=period,
            margin=self.new_margin * self._yearly,
        )

    def _floating_positions(self, resets: Resets, market: Market, rates: Floats) -> Positions:
        terms = resets.terms
        tenor = terms.every * self.dates.months * _MONTH if resets.growth.index.tenor else _MONTH
        whole = {"rate": rates, "margin": terms.margin, "floor": terms.floor + terms.margin}
        whole["cap"] = terms.cap + terms.margin
        yearly = {name: rate * self._yearly for name, rate in whole.items()}
        return Positions.of(self.trades, **self._curves(market), **yearly, term=tenor, period=tenor)

    def _floating(
        self, resets: Resets, expected: _Expected, market: Market
    ) -> tuple[Positions, PositionFlows, PositionFlows]:
        """What is repaid while a loan is fixed belongs to its first position, and all else to its second."""
        since, count = resets.terms.since, len(self.trades)
        floats = self.run_off.left <= since.repeat(self.run_off.counts)
        payments = replace(expected.flows, position=expected.flows.position + count * floats)
        current, running = self.rate.copy(), resets.rows == self.run_off.firsts[resets.loan]
        current[resets.loan[running]] = expected.rates[running]
        fixed = self._fixed_positions(market, self.dates.totals - since)
        positions = Positions.joined([fixed, self._floating_positions(resets, market, current)])
        repricing = self._repricing(resets, payments, expected.opening, np.flatnonzero(expected.is_open), market)
        drawn = np.arange(count) + count * (since == self.dates.totals)
        return positions, self._with_drawdowns(payments, drawn), self._with_drawdowns(repricing, drawn)

    def _repricing(
        self, resets: Resets, flows: PositionFlows, opening: Floats, unknown: Ints, market: Market
    ) -> PositionFlows:
        """From its first `unknown` rate on, a loan pays its margin only, and its whole balance falls on that reset."""
        rows, loans = resets.rows[unknown], resets.loan[unknown]
        principal, interest, balance = flows.principal.copy(), flows.interest.copy(), flows.balance.copy()
        principal[rows] = balance[rows] = 0
        interest[rows] = opening[rows] * self._fractions.take(flows.at[rows]) * resets.terms.margin.take(loans)
        firsts = np.flatnonzero(np.diff(loans, prepend=-1))
        rows, periods = rows[firsts], self.instalments.of_rows(rows[firsts])
        today = np.datetime64(self.date)
        share = np.maximum((today - periods.start) / (periods.end - periods.start), 0)
        earned = resets.compounded(market)[resets.place[unknown[firsts]]] * share * self._fractions[flows.at[rows]]
        times = years_to(periods.start, self.date)
        reset = PositionFlows.of(flows.position[rows], times, opening[rows], opening[rows] * earned, 0.0)
        return PositionFlows.joined([replace(flows, principal=principal, interest=interest, balance=balance), reset])
