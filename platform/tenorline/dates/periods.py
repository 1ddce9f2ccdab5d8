"""The periods of many trades at once, on the same dates as the swaps that pin curves."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, ranges
from tenorline.dates.calendars import Calendar
from tenorline.dates.convert import DAY, add_months, day_of_month, days_between, month_end, month_number
from tenorline.dates.daycount import ICMA, year_fraction
from tenorline.dates.schedules import check_length
from tenorline.dates.tenor import Tenor
from tenorline.errors import RunFailed

Stub = Literal["short-first", "long-first", "short-last", "long-last"]
Roll = Literal["modified-following", "following", "preceding", "modified-preceding", "unadjusted"]
_EPOCH = dt.date(1970, 1, 1).toordinal()
# Tables, because NumPy's conversions between days and months are slow.
_MONTHS = np.arange("1600-01", "2601-01", dtype="datetime64[M]")
_FIRSTS = _MONTHS.astype("datetime64[D]")
_LENGTHS = np.diff(_FIRSTS).astype(int)


def days_of(dates: Iterable[dt.date]) -> Days:
    return (np.array([date.toordinal() for date in dates], np.int64) - _EPOCH).astype("datetime64[D]")


@dataclass(frozen=True, eq=False)
class Periods:
    """Ordered by `owner`, a position among the schedules asked for, and then by date."""

    owner: Ints
    start: Days
    end: Days
    pay: Days
    regular: Bools
    period: Tenor | None = None

    @staticmethod
    def single(start: Days, end: Days, pay: Days) -> "Periods":
        return Periods(np.arange(len(start)), start, end, pay, np.zeros(len(start), bool))

    def take(self, rows: Any) -> "Periods":
        columns = self.owner[rows], self.start[rows], self.end[rows], self.pay[rows], self.regular[rows]
        return Periods(*columns, self.period)

    def unpaid(self, date: dt.date) -> "Periods":
        return self.take(self.pay > np.datetime64(date))

    def accruals(self, day_count: str) -> Floats:
        if day_count != ICMA:
            last = np.searchsorted(self.owner, self.owner, "right") - 1 if day_count == "30E/360 ISDA" else None
            return year_fraction(self.start, self.end, day_count, None if last is None else self.end[last])
        if self.period is None or not self.period.months:
            raise RunFailed("ACT/ACT ICMA needs periods of whole months. Choose another day count.")
        accruals, stubs = np.full(len(self.start), self.period.years), np.flatnonzero(~self.regular)
        start, end, months = self.start[stubs], self.end[stubs], self.period.months
        # A stub is measured in the whole periods that run on from its regular neighbour.
        closing = (stubs > 0) & (self.owner[stubs - 1] == self.owner[stubs])
        anchor, sign = np.where(closing, start, end), np.where(closing, 1, -1)
        one, two = (np.abs(days_between(anchor, add_months(anchor, sign * months * n))) for n in (1, 2))
        length = days_between(start, end)
        accruals[stubs] *= np.minimum(length / one, 1) + np.maximum(length - one, 0) / (two - one)
        return accruals


def periods_of(
    start: Days,
    end: Days,
    period: str | Tenor,
    calendar: Calendar,
    *,
    end_of_month: bool = False,
    payment_lag: int = 0,
    stub: Stub = "short-first",
    roll: Roll = "modified-following",
) -> Periods:
    """A schedule for each start and end. One whose two dates roll to the same day has no periods."""
    tenor, backward = Tenor.parse(period), stub.endswith("first")
    first, last = calendar.adjust(start, roll), calendar.adjust(end, roll)
    if tenor.months:
        months, day = _anchors(start, end, tenor.months, calendar, end_of_month, backward, roll)
        counts = (month_number(end) - month_number(start)) // tenor.months + 2
    else:
        counts = days_between(start, end) // tenor.days + 2
        check_length(counts.max(initial=2) - 2, tenor)
    # The regular dates, from one at or before the start to one at or after the end.
    owner = np.repeat(np.arange(len(start)), counts + 1)
    steps = ranges(-counts if backward else 0 * counts, counts + 1)
    if tenor.months:
        grid = _day_in(months[owner] + steps * tenor.months, day[owner])
    else:
        grid = (end if backward else start)[owner] + steps * tenor.days * DAY
    grid = calendar.adjust(grid, roll)
    days = np.minimum(np.maximum(grid, first[owner]), last[owner])
    rows = np.flatnonzero((owner[1:] == owner[:-1]) & (days[1:] > days[:-1]))
    owner, starts, ends = owner[rows], days[rows], days[rows + 1]
    regular = (starts == grid[rows]) & (ends == grid[rows + 1])
    periods = Periods(owner, starts, ends, ends, regular, tenor)
    if stub.startswith("long"):
        joined = np.flatnonzero((owner[1:] == owner[:-1]) & ~(regular[:-1] if backward else regular[1:]))
        starts[joined + 1], regular[joined + 1] = starts[joined], False
        periods = periods.take(np.delete(np.arange(len(owner)), joined))
    pay = calendar.advance(periods.end, payment_lag) if payment_lag or roll == "unadjusted" else periods.end
    return Periods(periods.owner, periods.start, periods.end, pay, periods.regular, tenor)


def _day_in(months: Ints, day: Ints) -> Days:
    row = months - _MONTHS[0].astype(int)
    return _FIRSTS[row] + (np.minimum(day, _LENGTHS[row]) - 1) * DAY


def _anchors(
    start: Days, end: Days, step: int, calendar: Calendar, end_of_month: bool, backward: bool, roll: str
) -> tuple[Ints, Ints]:
    """The month that regular dates are counted from, and their day of the month."""

    def ends_month(days: Days) -> Bools:
        last = calendar.adjust(month_end(days), "unadjusted" if roll == "unadjusted" else "preceding")
        return end_of_month & (days >= last)

    if not backward:
        return month_number(start), np.where(ends_month(start), 31, day_of_month(start))
    months, day = month_number(end), day_of_month(end)
    anniversary = _day_in(months, day_of_month(start))
    whole = (months - month_number(start)) % step == 0
    lands = whole & (calendar.adjust(_day_in(month_number(start), day), roll) == calendar.adjust(start, roll))
    # An end that was given already rolled would otherwise leave a stub of a day or two.
    rolled = ~lands & (calendar.adjust(anniversary, roll) == end)
    day = np.where(rolled, day_of_month(anniversary), day)
    follows = ends_month(end) & (ends_month(start) | ~(rolled | (anniversary == end)))
    return months, np.where(follows, 31, day)
