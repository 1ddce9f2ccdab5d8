"""From the columns of loans that share their conventions to a pool."""

import datetime as dt
from functools import cached_property

import numpy as np

from tenorline.arrays import Days, Floats, Ints, Texts
from tenorline.banking import FloatingTerms, Instalments, LoanDates, LoanPool, Resets, RunOff, balance_after, decays
from tenorline.dates import ICMA, Tenor, days_of
from tenorline.pricing import Fixings, PricingInputs, discount_role, projection_role, rate_index
from tenorline_plugins.pricers.rate_terms import Group

# The columns that the loans of one pool share.
SHARED = ("currency", "index", "period", "reset", "day_count", "collateral")


class LoanColumns:
    """Those of a group, as arrays. `left` counts each loan's instalments after its `balance_date`."""

    def __init__(self, group: Group, inputs: PricingInputs) -> None:
        terms = group.terms
        self.group, self.inputs = group, inputs
        self.index = rate_index(inputs, terms.index) if terms.index else None
        self.currency: str = self.index.currency if self.index else terms.currency
        mismatch = f"{terms.index} is an index in {self.currency}. Correct `currency` or `index`."
        group.refuse(terms.currency not in (None, self.currency), mismatch)
        self.dates = LoanDates(group.days("start"), group.days("end"), Tenor.parse(terms.period).months)
        self.notionals, self.rates = group.notionals(), group.numbers("rate")
        self.repayment = np.array(group.column("repayment"), object)
        self.stated_on = self._days("balance_date")
        self.balance_dates = np.fmax(self.stated_on, self.dates.start)
        self.left = self.dates.left_after(self.balance_dates)
        self.left_today = self.dates.left_after(np.full(len(group.rows), inputs.date, "datetime64[D]"))

    def _days(self, name: str) -> Days:
        """NaT where a cell is empty."""
        days = days_of(day or dt.date.min for day in self.group.column(name))
        return np.where(days == np.datetime64(dt.date.min), np.datetime64("NaT"), days)

    def _left_at(self, name: str, otherwise: Ints) -> Ints:
        days = self._days(name)
        return np.where(np.isnat(days), otherwise, self.dates.nearest(np.where(np.isnat(days), self.dates.end, days)))

    def _periods_between_resets(self) -> int:
        group, terms, tenor = self.group, self.group.terms, self.index and self.index.tenor
        if not tenor:
            group.refuse(terms.reset is not None, f"{terms.index} is an overnight index. Clear `reset`.")
            return 1
        every, rest = divmod(Tenor.parse(terms.reset or tenor).months, self.dates.months)
        why = f"They pay every {terms.period} and would reset every {terms.reset or tenor}."
        group.refuse(bool(rest or not every), f"{why} Make `reset` a whole number of times `period`.")
        return every

    @cached_property
    def floating(self) -> FloatingTerms | None:
        """None for loans that are fixed for life."""
        if self.index is None:
            return None
        every, totals, numbers = self._periods_between_resets(), self.dates.totals, self.group.numbers
        since = np.clip(self._left_at("fixed_until", totals), 0, totals)
        reset, margin = self._left_at("next_reset", since), numbers("spread")
        next_reset = self.left + (reset - self.left) % every - every
        unstated = np.where(np.isnan(self.rates) | (self.left > since), since, next_reset)
        # The index is bounded first, and then the whole coupon.
        lowest = np.fmax(numbers("coupon_floor") - margin, -np.inf)
        highest = np.fmin(numbers("coupon_cap") - margin, np.inf)
        floor = np.clip(np.fmax(numbers("index_floor"), -np.inf), lowest, highest)
        cap = np.clip(np.fmin(numbers("index_cap"), np.inf), lowest, highest)
        return FloatingTerms(self.group.terms.index, every, since, reset, unstated, margin, floor, cap)

    def _annuity_rates(self) -> Floats:
        """The stated rate, or else that of the last fixing by `balance_date`."""
        lacking = np.isnan(self.rates) & (self.repayment == "annuity") & (self.left_today > 0)
        if (floating := self.floating) is None or not lacking.any():
            return np.nan_to_num(self.rates)
        fixings = Fixings.of(self.inputs, f"FIXING/{floating.index}")
        order = np.argsort(fixings.days)
        last = fixings.days[order].searchsorted(self.balance_dates, "right") - 1
        cure = f"Give the `rate` that sets their instalments, or import {fixings.key} up to their `balance_date`."
        self.group.refuse(lacking & (last < 0), cure)
        rates = np.clip(fixings.values[order][last], floating.floor, floating.cap) + floating.margin
        return np.where(lacking, rates, np.nan_to_num(self.rates))

    def _run_off(self, prepayment: Floats) -> RunOff:
        period, counts = self.dates.months / 12, np.where(self.left > 0, self.left_today, 0)
        decay = decays(self.repayment, self._annuity_rates() * period)
        balance = balance_after(self.notionals, decay, self.left, self.left - counts, period, prepayment)
        fixed = None if self.floating is None else np.maximum(counts - self.floating.since, 0)
        return RunOff.of(balance, decay, counts, period, prepayment, fixed)

    def pool(self, ids: Texts, prepayment: Floats, new_margin: Floats) -> LoanPool:
        """`ids` are those of all the compiled trades, and the assumptions are by loan of this group."""
        terms, date, run_off = self.group.terms, self.inputs.date, self._run_off(prepayment)
        instalments, discount = (
            Instalments.of(self.dates, run_off, date),
            discount_role(self.currency, terms.collateral),
        )
        day_count = terms.day_count or (self.index.day_count if self.index else ICMA)
        projection = resets = None
        if self.floating is not None:
            projection = projection_role(terms.index, self.currency, terms.collateral)
            laid_out = self.floating, self.dates, instalments, run_off.left
            resets = Resets.of(*laid_out, self.inputs, discount, day_count, terms.collateral)
        conventions = date, ids, self.group.rows, self.currency, discount, day_count
        rates = np.nan_to_num(self.rates), new_margin
        return LoanPool(*conventions, self.dates, run_off, instalments, *rates, projection, resets)
