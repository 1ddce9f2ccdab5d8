"""When loans pay. A million of them share some thousands of days, so each day is worked out once."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import Days, Floats, Ints
from tenorline.banking.loans.run_off import RunOff
from tenorline.dates import DAY, LAST_DAY, Periods, Tenor, years_to
from tenorline.dates.convert import day_of_month, is_month_end, month_number
from tenorline.dates.schedules import day_in_month
from tenorline.pricing.legs import numbered

_DAYS_A_MONTH = 30
_PLACES = LAST_DAY + 1


@dataclass(frozen=True, eq=False)
class LoanDates:
    """Loans that pay every so many `months`, counted back from `end`, and on holidays too.

    An odd first period that is shorter than half a whole one joins the next.
    """

    start: Days
    end: Days
    months: int

    @cached_property
    def roll_days(self) -> Ints:
        """The day of `end`, unless its month has cut that of `start` short."""
        last = day_of_month(self.end)
        return np.where(is_month_end(self.end), np.maximum(last, day_of_month(self.start)), last)

    @cached_property
    def last_months(self) -> Ints:
        """Counted from January 1970."""
        return month_number(self.end)

    @cached_property
    def totals(self) -> Ints:
        """The instalments of each loan's whole life."""
        return np.maximum(self._after(self.start + self._half_period), 1)

    @property
    def _half_period(self) -> np.timedelta64:
        return (self.months * _DAYS_A_MONTH // 2 - 1) * DAY

    def regular(self, left: Ints, loans: Ints | slice = slice(None)) -> Days:
        """The regular day after which so many instalments are left."""
        return day_in_month(self.last_months[loans] - left * self.months, self.roll_days[loans])

    def opening(self, left: Ints, loans: Ints | slice = slice(None)) -> Days:
        """The first day of the period with which so many are left."""
        return np.where(left >= self.totals[loans], self.start[loans], self.regular(left, loans))

    def last_periods(self, loans: Ints) -> Periods:
        """Each with an owner of its own."""
        left = np.ones(len(loans), int)
        start, end = self.opening(left, loans), self.regular(left - 1, loans)
        return Periods(np.arange(len(end)), start, end, end, start == self.regular(left, loans), Tenor(self.months))

    def _after(self, days: Days) -> Ints:
        whole = (self.last_months - month_number(days)) // self.months
        return whole + (self.regular(whole) > days)

    def left_after(self, days: Days) -> Ints:
        """The instalments that each loan pays after its day."""
        return np.clip(self._after(days), 0, self.totals)

    def nearest(self, days: Days) -> Ints:
        """How many are left after the regular day that is nearest to each; negative past the end."""
        return self._after(days + self._half_period)


@dataclass(frozen=True, eq=False)
class Instalments:
    """The rows of a `RunOff`, each with its `loan` and its place `at` among the distinct `periods`."""

    loan: Ints
    at: Ints
    periods: Periods
    years: Floats

    @staticmethod
    def of(dates: LoanDates, run_off: RunOff, today: dt.date) -> "Instalments":
        """`years` run from `today` to each period's payment."""
        counts, first_month = run_off.counts, int(month_number(np.array([today], "datetime64[D]"))[0])
        stride = dates.months * _PLACES
        codes = ((dates.last_months - first_month) * _PLACES + dates.roll_days + stride).repeat(counts)
        codes -= stride * run_off.left
        found, at = numbered(codes)
        months, roll_days = first_month + found // _PLACES, found % _PLACES
        odd = np.flatnonzero((counts == dates.totals) & (dates.regular(counts) != dates.start))
        at[run_off.firsts[odd]] = len(found) + np.arange(len(odd))
        start = np.concatenate([day_in_month(months - dates.months, roll_days), dates.start[odd]])
        end = np.concatenate([day_in_month(months, roll_days), dates.regular(counts[odd] - 1, odd)])
        places = np.arange(len(end))
        periods = Periods(places, start, end, end, places < len(found), Tenor(dates.months))
        return Instalments(np.arange(len(counts)).repeat(counts), at, periods, years_to(end, today))

    def of_rows(self, rows: Ints) -> Periods:
        """The periods of some rows, owned by their loans."""
        taken = self.periods.take(self.at[rows])
        return Periods(self.loan[rows], taken.start, taken.end, taken.pay, taken.regular, taken.period)
