"""Loans that share their conventions, and their legs for a valuation."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tenorline.arrays import Floats, Ints, Texts
from tenorline.banking.loans.floating import FloatingTerms, Resets, taken
from tenorline.banking.loans.instalments import Instalments, LoanDates
from tenorline.banking.loans.run_off import RunOff
from tenorline.dates import years_to
from tenorline.options import Bound
from tenorline.pricing import Leg, PricingInputs, discount_role, fixed_leg


@dataclass(frozen=True, eq=False)
class LoanPool:
    """Loans in one currency, with one period and day count, on one index or on none.

    By loan: `trades` are positions among the compiled `ids`, `rate` is the stated one or 0, and `new_margin` is that of
    the loans which replace fixed-rate ones, or NaN. Rates are decimals, and a loan that is owed has a negative balance.
    """

    inputs: PricingInputs
    ids: Texts
    trades: Ints
    currency: str
    collateral: str | None
    day_count: str
    dates: LoanDates
    run_off: RunOff
    rate: Floats
    new_margin: Floats
    floating: FloatingTerms | None = None

    @property
    def date(self) -> dt.date:
        """The day of compiling."""
        return self.inputs.date

    @property
    def discount(self) -> str:
        """The role of the curve that discounts."""
        return discount_role(self.currency, self.collateral)

    def take(self, loans: Ints) -> "LoanPool":
        """Some of them."""
        return replace(
            self,
            trades=self.trades[loans],
            dates=taken(self.dates, loans),
            run_off=taken(self.run_off, loans),
            rate=self.rate[loans],
            new_margin=self.new_margin[loans],
            floating=self.floating and taken(self.floating, loans),
        )

    @cached_property
    def instalments(self) -> Instalments:
        """A row for each. They are laid out on first use, as a projection needs only those of a few loans."""
        return Instalments.of(self.dates, self.run_off, self.date)

    @cached_property
    def resets(self) -> Resets | None:
        """Those of the `instalments`."""
        return self._resets(self.floating, self.instalments, self.run_off.left) if self.floating else None

    def _resets(self, terms: FloatingTerms, instalments: Instalments, left: Ints) -> Resets:
        conventions = self.discount, self.day_count, self.collateral
        return Resets.of(terms, self.dates, instalments, left, self.inputs, *conventions)

    @cached_property
    def undrawn(self) -> Ints:
        """The loans that are yet to be lent."""
        return np.flatnonzero(self.dates.start > np.datetime64(self.date))

    def _principal(self, name: str, rows: Ints, amounts: Floats) -> Leg:
        pay, trades = self.instalments.periods.pay[self.instalments.at[rows]], self.trades[self.instalments.loan[rows]]
        return Leg(name, self.currency, self.discount, trades, pay, amounts[rows], kind="principal")

    def legs(self) -> tuple[list[Leg], list[Bound]]:
        """Interest, scheduled principal, prepayments and what is yet to be lent, with the bounds on the interest."""
        opening, closing = self.run_off.balances()
        loans, undrawn = self.instalments.loan, self.undrawn
        prepays = (self.run_off.prepayment[loans] > 0) & (self.run_off.left > 1)
        scheduled = np.where(prepays, self.run_off.scheduled(opening), opening - closing)
        is_stated = np.ones(len(loans), bool)
        legs, bounds = list[Leg](), list[Bound]()
        if self.resets is not None:
            is_stated[self.resets.rows] = False
            interest, bounds = self.resets.interest(self.trades, opening[self.resets.rows], len(self.ids))
            legs.append(interest)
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
        if self.floating is None:
            return legs, []
        periods = self.dates.last_periods(live)
        instalments = Instalments(live, periods.owner, periods, years_to(periods.pay, self.date))
        resets = self._resets(self.floating, instalments, np.ones(len(live), int))
        interest, bounds = resets.interest(self.trades, np.ones(len(resets.rows)), len(self.ids))
        return [*legs, interest], bounds
