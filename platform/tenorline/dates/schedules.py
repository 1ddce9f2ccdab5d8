"""The one generator of regular dates, the rules that shape a schedule, and a single schedule.

`periods` batches schedules over trades, and `swap_schedules` over trade dates. Both take their dates from here.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tenorline.arrays import Bools, Days, Ints
from tenorline.dates import calendars
from tenorline.dates.convert import (
    DAY,
    DateLike,
    as_date,
    as_days,
    day_of_month,
    days_between,
    is_month_end,
    month_end,
    month_number,
)
from tenorline.dates.tenor import Tenor
from tenorline.errors import InputError

Stub = Literal["short-first", "long-first", "short-last", "long-last"]
Roll = Literal["modified-following", "following", "preceding", "modified-preceding", "unadjusted"]
MOST_PERIODS = 20_000
# The roll day that falls on the last day of every month.
LAST_DAY = 31
# The roll day that falls on the third Wednesday of every month.
IMM_DAY = 0
# Tables, because NumPy's conversions between days and months are slow.
_MONTHS = np.arange("1600-01", "2601-01", dtype="datetime64[M]")
_FIRST_MONTH = int(_MONTHS[0].astype(int))
_FIRSTS = _MONTHS.astype("datetime64[D]")
_EVES = _FIRSTS.astype(np.int64) - 1
_LENGTHS = np.diff(_FIRSTS).astype(int)
_THIRD_WEDNESDAYS = np.busday_offset(_FIRSTS, 2, "forward", "Wed")


@dataclass(frozen=True)
class ScheduleRules:
    """How the periods between two dates are laid out and paid. `payment_lag` is in business days.

    Dates on holidays move by `roll`, unless they are not `adjusted`; a payment then moves to the next business day.
    `short_roll` is for a quoted swap whose tenor is in days or weeks. A trade's periods of months end on `roll_day`:
    a day of the month, `LAST_DAY` or `IMM_DAY`, and by default the one that its start and end reveal.
    """

    period: Tenor
    calendar: calendars.Calendar
    end_of_month: bool = False
    payment_lag: int = 0
    short_roll: str = "modified-following"
    adjusted: bool = True
    roll: Roll = "modified-following"
    stub: Stub = "short-first"
    roll_day: int | None = None

    def __hash__(self) -> int:
        """Of the fields that mostly differ, as each quoted swap looks its rules up."""
        return hash((self.period.months, self.calendar))

    @property
    def runs_backward(self) -> bool:
        """Whether regular dates are counted from the end, so that any stub comes first."""
        return self.stub.endswith("first")

    @property
    def moves_dates(self) -> bool:
        """Whether periods start and end on business days only."""
        return self.adjusted and self.roll != "unadjusted"

    def adjust(self, days: Days) -> Days:
        """The days on which periods start and end, for their unadjusted dates."""
        return self.calendar.adjust(days, self.roll) if self.moves_dates else days

    def pay_days(self, ends: Days) -> Days:
        """When the periods with these adjusted ends are paid."""
        return self.calendar.advance(ends, self.payment_lag) if self.payment_lag or not self.moves_dates else ends

    def follows_month_end(self, days: Days) -> Bools:
        """Whether a schedule that is counted from each day keeps to the ends of months."""
        if not self.end_of_month:
            return np.zeros(days.shape, bool)
        last = month_end(days)
        return days >= (self.calendar.adjust(last, "preceding") if self.moves_dates else last)


def month_lengths(months: Ints) -> Ints:
    """The days of each month, counted from January 1970."""
    return _LENGTHS[months - _FIRST_MONTH]


def day_in_month(months: Ints, roll_days: Ints) -> Days:
    """That day of each month (counted from January 1970): the last of a shorter month, or the third Wednesday."""
    rows = months - _FIRST_MONTH
    days = (_EVES.take(rows) + np.minimum(roll_days, _LENGTHS.take(rows))).view(_FIRSTS.dtype)
    return np.where(imm, _THIRD_WEDNESDAYS[rows], days) if np.count_nonzero(imm := roll_days == IMM_DAY) else days


def is_whole(months: Ints | int, period: Tenor) -> Bools:
    """Whether a swap of so many months is made of whole periods: this leg's, or the quarters of another leg."""
    return np.asarray((months % period.months == 0) | (months % 3 == 0))


def roll_day(anchors: Days, end_of_month: bool) -> Ints:
    """That of the schedules counted from these unadjusted dates."""
    return np.where(end_of_month & is_month_end(anchors), LAST_DAY, day_of_month(anchors))


def regular_dates(anchors: Days, roll_days: Ints, period: Tenor, steps: Ints, sizes: Ints | None = None) -> Days:
    """The unadjusted dates so many periods after their anchors; periods of months end on the anchor's roll day.

    `steps` broadcast against the anchors, or else `sizes` says how many of them each anchor has.
    """

    def each(by_anchor: Ints) -> Ints:
        return by_anchor if sizes is None else by_anchor.repeat(sizes)

    if period.months:
        return day_in_month(each(month_number(anchors)) + steps * period.months, each(roll_days))
    return each(anchors) + steps * period.days * DAY


def check_length(periods: int, period: Tenor) -> None:
    """Refuses a schedule so long that it can only be a mistake."""
    if periods > MOST_PERIODS:
        raise InputError(f"A schedule has over {MOST_PERIODS:,} periods of {period}. Lengthen them, or end it sooner.")


def schedule(
    start: DateLike,
    end: DateLike,
    period: str | Tenor,
    first: DateLike = None,
    last: DateLike = None,
    end_of_month: bool = False,
    calendar: str | calendars.Calendar | None = None,
    roll: str = "modified-following",
) -> Days:
    """The dates from `start` to `end`, both included; unadjusted unless a calendar is given.

    Regular dates run backward from `last` (default: `end`), so any stub comes first. With `first` alone they run
    forward from it. The month-end rule applies to generated dates only, never to the four given ones.

    >>> schedule("2024-03-01", "2025-01-15", "6M").astype(str).tolist()
    ['2024-03-01', '2024-07-15', '2025-01-15']
    """
    tenor = Tenor.parse(period)
    begin, finish = as_days(as_date(start)), as_days(as_date(end))
    low = begin if first is None else as_days(as_date(first))
    high = finish if last is None else as_days(as_date(last))
    if begin >= finish:
        raise InputError(f"A schedule must end after it starts, but it runs from {begin} to {finish}.")
    if not begin <= low <= high <= finish:
        raise InputError(f"The regular dates {low} to {high} must lie in order within {begin} to {finish}.")
    steps = np.arange(1, days_between(low, high) // (28 * tenor.months + tenor.days) + 2)
    anchor, direction = (low, 1) if first is not None and last is None else (high, -1)
    regular = regular_dates(anchor, roll_day(anchor, end_of_month), tenor, direction * steps)
    dates = np.union1d(regular[(regular > low) & (regular < high)], np.array([begin, low, high, finish]))
    check_length(len(dates) - 1, tenor)
    return dates if calendar is None else np.unique(calendars.calendar(calendar).adjust(dates, roll))
