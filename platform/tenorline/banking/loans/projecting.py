"""A pool's flows in a scenario. They are worked out for the longest loan of each kind, as shares of its balances."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, kinds_of
from tenorline.banking.loans.balances import StepBalances
from tenorline.banking.loans.floating import FloatingTerms, Resets
from tenorline.banking.loans.pool import LoanPool
from tenorline.banking.loans.step_flows import Shares, StepFlows
from tenorline.banking.projection import FlowScenario, Positions, ProjectedFlows
from tenorline.banking.sums import ProjectedSums
from tenorline.dates import DAYS_A_YEAR, years_to
from tenorline.errors import RunFailed
from tenorline.market import Market
from tenorline.pricing import projection_role
from tenorline.pricing.fixings import MissingFixing

_MONTH = 1 / 12


class _Expected(NamedTuple):
    """`options` are by loan. By step, `index_rates` are 0 where the rate is stated, and `is_open` until known."""

    payments: StepFlows
    options: Floats
    index_rates: Floats
    is_open: Bools


def _kinds(pool: LoanPool) -> Ints:
    """Loans of one kind have the same periods, resets, bounds and prepayment for as long as each lasts."""
    dates, counts, terms = pool.dates, pool.run_off.counts, pool.floating
    # The day of lending bears on the first period and on the first reset.
    is_young = dates.totals - counts < (terms.every if terms else 1)
    start = np.where(is_young, dates.start.view(np.int64), 0)
    alike = [counts > 0, dates.last_months - counts * dates.months, dates.roll_days, start, pool.run_off.prepayment]
    if terms is not None:
        alike += [np.maximum(counts - terms.since, -terms.every), np.maximum(counts - terms.unstated, 0)]
        alike += [(counts - terms.reset) % terms.every, is_young * (dates.totals - counts + 1), terms.floor, terms.cap]
    return kinds_of(len(counts), *alike)[0]


@dataclass(frozen=True, eq=False)
class PoolProjection:
    """The steps are the instalments of `longest`, which has a loan for each kind."""

    pool: LoanPool
    longest: LoanPool
    balances: StepBalances
    _by_speed: dict[float, _Expected] = field(default_factory=dict, init=False, repr=False)

    @staticmethod
    def of(pool: LoanPool) -> "PoolProjection":
        """Each loan is a position. On an index it is two: what is repaid while its rate is fixed, and all else."""
        kinds, counts = _kinds(pool), pool.run_off.counts
        most = np.zeros(kinds.max() + 1, counts.dtype)
        np.maximum.at(most, kinds, counts)
        samples, candidates = np.empty(len(most), np.intp), np.flatnonzero(counts == most[kinds])[::-1]
        samples[kinds[candidates]] = candidates
        longest = pool.take(samples)
        return PoolProjection(pool, longest, StepBalances(pool.run_off, longest.run_off.firsts[kinds], int(most.sum())))

    @cached_property
    def _opens(self) -> Bools:
        return self.longest.run_off.left == self.longest.run_off.counts[self.longest.instalments.loan]

    @cached_property
    def _fractions(self) -> Floats:
        instalments = self.longest.instalments
        return instalments.periods.accruals(self.pool.day_count).take(instalments.at)

    @cached_property
    def _years(self) -> Floats:
        """The end of each distinct period, and then the start of each."""
        instalments = self.longest.instalments
        return np.append(instalments.years, years_to(instalments.periods.start, self.pool.date))

    def _at_start(self, steps: Ints) -> Ints:
        return len(self.longest.instalments.years) + self.longest.instalments.at[steps]

    @cached_property
    def _shares(self) -> Shares:
        """Of the instalments, with no index rate yet."""
        longest, count = self.longest, len(self._fractions)
        floats, unstated = np.zeros((2, count), bool)
        if longest.resets is not None:
            floats = longest.run_off.left <= longest.resets.terms.since[longest.instalments.loan]
            unstated[longest.resets.rows] = True
        principal = np.ones(count), np.ones(count, bool)
        interest = np.zeros(count), self._fractions * ~unstated, self._fractions * unstated
        return Shares(np.arange(count), floats, longest.instalments.at, *principal, *interest)

    def _flows(self, shares: Shares, staying: Floats) -> StepFlows:
        """With what is yet to be lent."""
        pool, longest = self.pool, self.longest
        undrawn = longest.run_off.firsts[longest.undrawn[longest.run_off.counts[longest.undrawn] > 0]]
        shares = shares.plus(undrawn, self._shares.floats[undrawn], self._at_start(undrawn), -1.0)
        years = self._years[: max(len(longest.instalments.years), shares.at.max(initial=-1) + 1)]
        margin = None if pool.floating is None else pool.floating.margin
        return StepFlows(self.balances, staying, self._opens, shares, years, pool.rate, margin)

    def _expected(self, scenario: FlowScenario) -> _Expected:
        """Fixed loans follow only the speed of prepayment, so the scenarios of one speed share their flows."""
        if scenario.prepayment in self._by_speed:
            return self._by_speed[scenario.prepayment]
        staying, shares = self.longest.run_off.staying(scenario.prepayment), self._shares
        options, index, is_open = np.zeros(len(self.pool.trades)), shares.on_index.copy(), np.zeros(len(staying), bool)
        if (resets := self.longest.resets) is None:
            return self._by_speed.setdefault(
                scenario.prepayment, _Expected(self._flows(shares, staying), options, index, is_open)
            )
        market, rows = scenario.market, resets.rows
        index[rows], is_open[rows] = self._index_rates(resets, market)
        if (added := resets.option_rates(market, scenario.volatility)) is not None:
            discounts = market.curve_for(self.pool.discount).discount(self.longest.instalments.years)
            worth = np.bincount(rows, added, len(staying)) * is_open * self._fractions * discounts[shares.at]
            options = self.balances.by_loan((worth * staying)[None])[0]
        return _Expected(
            self._flows(shares._replace(on_index=index * self._fractions), staying), options, index, is_open
        )

    def _index_rates(self, resets: Resets, market: Market) -> tuple[Floats, Bools]:
        """By floating row, the index and whether it is still open. Once known, it is held within its bounds."""
        try:
            index = resets.rates(market)
        except MissingFixing as error:
            loan = resets.loan[np.argmax(resets.place == error.rows[0])]
            raise RunFailed(f"{error} The trade {self.pool.ids[self.longest.trades[loan]]} needs it.") from None
        rates, is_known = index.rates.take(resets.place), index.is_known.take(resets.place)
        loans = resets.loan[is_known]
        rates[is_known] = np.clip(rates[is_known], resets.terms.floor[loans], resets.terms.cap[loans])
        return rates, ~is_known

    def _repricing(self, resets: Resets, expected: _Expected, market: Market) -> StepFlows:
        """From its first open rate on, a loan pays its margin only, and its whole balance falls on that reset."""
        known, unknown = ~expected.is_open, np.flatnonzero(expected.is_open[resets.rows])
        shares = self._shares._replace(
            repaid=1.0 * known, stays=known, on_index=known * expected.index_rates * self._fractions
        )
        firsts = unknown[np.flatnonzero(np.diff(resets.loan[unknown], prepend=-1))]
        steps, today = resets.rows[firsts], np.datetime64(self.pool.date)
        periods = self.longest.instalments.of_rows(steps)
        passed = np.maximum((today - periods.start) / (periods.end - periods.start), 0)
        earned = resets.compounded(market)[resets.place[firsts]] * passed * self._fractions[steps]
        shares = shares.plus(steps, shares.floats[steps], self._at_start(steps), 1.0, earned)
        return self._flows(shares, expected.payments.staying)

    def value(self, market: Market) -> Floats:
        """By loan, on a market of the day of compiling with no scenario axes."""
        payments, options, *_ = self._expected(FlowScenario(market))
        values = payments.discounted(market.curve_for(self.pool.discount).discount(payments.years))
        return options + values.reshape(-1, len(options)).sum(axis=0)

    def _projected(self, scenario: FlowScenario) -> tuple[Positions, StepFlows, StepFlows, Floats]:
        pool, market, expected = self.pool, scenario.market, self._expected(scenario)
        options, payments = np.zeros(len(pool.ids)), expected.payments
        options[pool.trades] = expected.options
        if (resets := self.longest.resets) is None or (terms := pool.floating) is None:
            return self._fixed_positions(market, pool.dates.totals), payments, payments, options
        fixed = self._fixed_positions(market, pool.dates.totals - terms.since)
        floating = self._floating_positions(terms, resets, market, expected.index_rates)
        return Positions.joined([fixed, floating]), payments, self._repricing(resets, expected, market), options

    def sums(self, scenario: FlowScenario) -> ProjectedSums:
        """See `ProjectsSums`."""
        return ProjectedSums(*self._projected(scenario))

    def flows(self, scenario: FlowScenario) -> ProjectedFlows:
        """See `ProjectsFlows`."""
        positions, payments, repricing, options = self._projected(scenario)
        rows = payments.rows()
        return ProjectedFlows(positions, rows, rows if repricing is payments else repricing.rows(), options)

    @property
    def _yearly(self) -> float:
        """What a rate of 1 earns in a year of curve time."""
        return DAYS_A_YEAR / 360 if self.pool.day_count == "ACT/360" else 1.0

    def _fixed_positions(self, market: Market, instalments: Ints) -> Positions:
        pool, period = self.pool, self.pool.dates.months * _MONTH
        return Positions.of(
            pool.trades,
            currency=pool.currency,
            discount=market.name_for(pool.discount),
            rate=pool.rate * self._yearly,
            term=np.maximum(instalments, 1) * period,
            period=period,
            margin=pool.new_margin * self._yearly,
        )

    def _floating_positions(self, terms: FloatingTerms, resets: Resets, market: Market, index: Floats) -> Positions:
        pool = self.pool
        tenor = terms.every * pool.dates.months * _MONTH if resets.growth.index.tenor else _MONTH
        is_running = (pool.run_off.counts > 0) & (pool.run_off.counts <= terms.unstated)
        rates = np.where(is_running, np.append(index, 0.0)[self.balances.first_steps] + terms.margin, pool.rate)
        whole = {
            "rate": rates,
            "margin": terms.margin,
            "floor": terms.floor + terms.margin,
            "cap": terms.cap + terms.margin,
        }
        yearly = {name: rate * self._yearly for name, rate in whole.items()}
        projection = projection_role(terms.index, pool.currency, pool.collateral)
        curves = {"discount": market.name_for(pool.discount), "projection": market.name_for(projection)}
        return Positions.of(pool.trades, currency=pool.currency, **curves, **yearly, term=tenor, period=tenor)
