"""From the columns of loans that share their conventions to a pool."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, Texts, coded
from tenorline.banking import FloatingTerms, LoanDates, LoanPool, RunOff, balance_after, decays
from tenorline.dates import ICMA, Tenor
from tenorline.errors import RunFailed, name_some
from tenorline.pricing import Fixings, PricingInputs, TermColumns, rate_index


@dataclass(frozen=True)
class PoolTerms:
    """The columns that the loans of one pool share."""

    currency: str
    index: str
    period: str
    reset: str | None
    day_count: str | None
    collateral: str | None


SHARED = tuple(column.name for column in fields(PoolTerms))


class LoanColumns:
    """Those of the loans at `rows` among `ids`. `left` counts each one's instalments after its `balance_date`."""

    def __init__(self, ids: Texts, rows: Ints, notionals: Floats, columns: TermColumns, inputs: PricingInputs) -> None:
        self.ids, self.rows, self.columns, self.inputs = ids, rows, columns, inputs
        self.terms = terms = PoolTerms(*(columns[name][0] for name in SHARED))
        self.index = rate_index(inputs, terms.index) if terms.index else None
        self.currency: str = self.index.currency if self.index else terms.currency
        mismatch = f"{terms.index} is an index in {self.currency}. Correct `currency` or `index`."
        self._refuse(terms.currency not in (None, self.currency), mismatch)
        self.dates = LoanDates(columns["start"], columns["end"], Tenor.parse(terms.period).months)
        self.notionals, self.rates = np.where(self.are("side", "pay"), -notionals, notionals), columns["rate"]
        self.stated_on = columns["balance_date"]
        self.balance_dates = np.fmax(self.stated_on, self.dates.start)
        self.left = self.dates.left_after(self.balance_dates)
        self.left_today = self.dates.left_after(np.full(len(rows), inputs.date, "datetime64[D]"))

    def are(self, column: str, text: str) -> Bools:
        """By loan, whether it has this text in a column."""
        texts, codes = coded(self.columns[column])
        return np.array([each == text for each in texts])[codes]

    def _refuse(self, faulty: Bools | bool, why: str) -> None:
        if np.any(faulty):
            ids = self.ids[self.rows[np.broadcast_to(faulty, len(self.rows))]]
            raise RunFailed(f"These loan trades cannot be priced: {name_some(ids)}. {why}")

    def _left_at(self, name: str, otherwise: Ints) -> Ints:
        days = self.columns[name]
        return np.where(np.isnat(days), otherwise, self.dates.nearest(np.where(np.isnat(days), self.dates.end, days)))

    def _periods_between_resets(self) -> int:
        terms, tenor = self.terms, self.index and self.index.tenor
        if not tenor:
            self._refuse(terms.reset is not None, f"{terms.index} is an overnight index. Clear `reset`.")
            return 1
        every, rest = divmod(Tenor.parse(terms.reset or tenor).months, self.dates.months)
        why = f"They pay every {terms.period} and would reset every {terms.reset or tenor}."
        self._refuse(bool(rest or not every), f"{why} Make `reset` a whole number of times `period`.")
        return every

    @cached_property
    def floating(self) -> FloatingTerms | None:
        """None for loans that are fixed for life."""
        if self.index is None:
            return None
        every, totals, columns = self._periods_between_resets(), self.dates.totals, self.columns
        since = np.clip(self._left_at("fixed_until", totals), 0, totals)
        reset, margin = self._left_at("next_reset", since), columns["spread"]
        next_reset = self.left + (reset - self.left) % every - every
        unstated = np.where(np.isnan(self.rates) | (self.left > since), since, next_reset)
        # The index is bounded first, and then the whole coupon.
        lowest = np.fmax(columns["coupon_floor"] - margin, -np.inf)
        highest = np.fmin(columns["coupon_cap"] - margin, np.inf)
        floor = np.clip(np.fmax(columns["index_floor"], -np.inf), lowest, highest)
        cap = np.clip(np.fmin(columns["index_cap"], np.inf), lowest, highest)
        return FloatingTerms(self.terms.index, every, since, reset, unstated, margin, floor, cap)

    def _annuity_rates(self) -> Floats:
        """The stated rate, or else that of the last fixing by `balance_date`."""
        lacking = np.isnan(self.rates) & self.are("repayment", "annuity") & (self.left_today > 0)
        if (floating := self.floating) is None or not lacking.any():
            return np.nan_to_num(self.rates)
        fixings = Fixings.of(self.inputs, f"FIXING/{floating.index}")
        order = np.argsort(fixings.days)
        last = fixings.days[order].searchsorted(self.balance_dates, "right") - 1
        cure = f"Give the `rate` that sets their instalments, or import {fixings.key} up to their `balance_date`."
        self._refuse(lacking & (last < 0), cure)
        rates = np.clip(fixings.values[order][last], floating.floor, floating.cap) + floating.margin
        return np.where(lacking, rates, np.nan_to_num(self.rates))

    def _run_off(self, prepayment: Floats) -> RunOff:
        period, counts = self.dates.months / 12, np.where(self.left > 0, self.left_today, 0)
        decay = decays(self.columns["repayment"], self._annuity_rates() * period)
        balance = balance_after(self.notionals, decay, self.left, self.left - counts, period, prepayment)
        fixed = None if self.floating is None else np.maximum(counts - self.floating.since, 0)
        return RunOff.of(balance, decay, counts, period, prepayment, fixed)

    def pool(self, prepayment: Floats, new_margin: Floats) -> LoanPool:
        """The assumptions are by loan of this group."""
        day_count = self.terms.day_count or (self.index.day_count if self.index else ICMA)
        conventions = self.inputs, self.ids, self.rows, self.currency, self.terms.collateral, day_count
        rates = np.nan_to_num(self.rates), new_margin
        return LoanPool(*conventions, self.dates, self._run_off(prepayment), *rates, self.floating)
