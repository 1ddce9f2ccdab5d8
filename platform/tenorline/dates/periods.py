"""The periods of many trades at once, on the same dates as the swaps that pin curves."""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, ranges
from tenorline.dates.calendars import Calendar
from tenorline.dates.convert import add_months, days_between, month_number
from tenorline.dates.daycount import ICMA, year_fraction
from tenorline.dates.roll_days import anchors_and_roll_days, is_off_roll_day, may_be_open, rival_roll_days
from tenorline.dates.schedules import Roll, ScheduleRules, Stub, check_length, day_in_month, regular_dates
from tenorline.dates.tenor import Tenor
from tenorline.errors import RunFailed

_EPOCH = dt.date(1970, 1, 1).toordinal()


def days_of(dates: Iterable[dt.date]) -> Days:
    """As `as_days`, but far faster for many `date` objects, and with no check of their range."""
    return (np.fromiter(map(dt.date.toordinal, dates), np.int64) - _EPOCH).view("datetime64[D]")


@dataclass(frozen=True, eq=False)
class Periods:
    """Flat arrays, ordered by `owner`, a position among the schedules asked for, and then by date.

    A stub is not `regular`.
    """

    owner: Ints
    start: Days
    end: Days
    pay: Days
    regular: Bools
    period: Tenor | None = None

    @staticmethod
    def between(start: Days, end: Days, rules: ScheduleRules) -> "Periods":
        """A schedule for each start and end. One whose two dates roll to the same day has no periods.

        Nor has one whose regular end, which is its start if the stub is last, is off the rules' `roll_day`.
        """
        periods = Periods._rolling(start, end, rules, *anchors_and_roll_days(start, end, rules))
        return periods if rules.roll_day is None else periods.take(~is_off_roll_day(start, end, rules)[periods.owner])

    @staticmethod
    def of_one(start: dt.date, end: dt.date, rules: ScheduleRules) -> "Periods":
        """`between` for one trade. Whole periods on one day of the month need no search for a roll day or a stub."""
        first, last = (12 * (date.year - 1970) + date.month - 1 for date in (start, end))
        step = rules.period.months
        is_regular = step and first < last and not (last - first) % step and start.day == end.day
        if not is_regular or rules.roll_day is not None or (rules.end_of_month and rules.calendar.ends_month(start)):
            return Periods.between(days_of([start]), days_of([end]), rules)
        days = rules.adjust(day_in_month(np.arange(first, last + 1, step), np.array(start.day)))
        starts, ends, count = days[:-1], days[1:], len(days) - 1
        return Periods(np.zeros(count, int), starts, ends, rules.pay_days(ends), np.ones(count, bool), rules.period)

    @staticmethod
    def roll_choices(start: Days, end: Days, rules: ScheduleRules) -> Callable[[dt.date], dict[int, tuple[int, int]]]:
        """For a date: by position, the roll day that was taken and another that would fit, if unpaid periods differ."""
        if rules.roll_day is not None or not rules.period.months:
            return lambda _: {}
        if not (places := may_be_open(start, end, rules).nonzero()[0]).size:
            return lambda _: {}
        start, end = start[places], end[places]
        anchors, chosen = anchors_and_roll_days(start, end, rules)
        rivals = rival_roll_days(start, end, chosen, rules)
        if not (rows := np.flatnonzero(rivals != chosen)).size:
            return lambda _: {}
        both = [Periods._rolling(start[rows], end[rows], rules, anchors[rows], days[rows]) for days in (chosen, rivals)]

        def on(date: dt.date) -> dict[int, tuple[int, int]]:
            unpaid = (periods.unpaid(date) for periods in both)
            taken, other = (periods.owner + len(rows) * periods.start.astype(np.int64) for periods in unpaid)
            moved = rows[np.unique(np.setxor1d(taken, other) % len(rows))]
            return {int(places[row]): (int(chosen[row]), int(rivals[row])) for row in moved.tolist()}

        return on

    @staticmethod
    def _rolling(start: Days, end: Days, rules: ScheduleRules, anchors: Days, roll_days: Ints) -> "Periods":
        period, backward = rules.period, rules.runs_backward
        if period.months:
            counts = (month_number(end) - month_number(start)) // period.months + 2
        else:
            counts = days_between(start, end) // period.days + 2
            check_length(counts.max(initial=2) - 2, period)
        # The regular dates, from one at or before the start to one at or after the end.
        sizes = counts + 1
        steps = ranges(-counts if backward else np.zeros_like(counts), sizes)
        # As integers, which NumPy compares several times faster than dates.
        grid, bounds = (
            rules.adjust(days).astype("datetime64[D]", copy=False).view(np.int64)
            for days in (regular_dates(anchors, roll_days, period, steps, sizes), np.array([start, end]))
        )
        days = np.minimum(np.maximum(grid, bounds[0].repeat(sizes)), bounds[1].repeat(sizes))
        owner, on_grid = np.arange(len(start)).repeat(sizes), days == grid
        rows = ((owner[1:] == owner[:-1]) & (days[1:] > days[:-1])).nonzero()[0]
        starts, ends = days.take(rows).view("datetime64[D]"), days[1:].take(rows).view("datetime64[D]")
        owner, regular = owner.take(rows), (on_grid[:-1] & on_grid[1:]).take(rows)
        if rules.stub.startswith("long"):
            joined = np.flatnonzero((owner[1:] == owner[:-1]) & ~(regular[:-1] if backward else regular[1:]))
            starts[joined + 1], regular[joined + 1] = starts[joined], False
            owner, starts, ends, regular = (np.delete(column, joined) for column in (owner, starts, ends, regular))
        return Periods(owner, starts, ends, rules.pay_days(ends), regular, period)

    @staticmethod
    def single(start: Days, end: Days, pay: Days) -> "Periods":
        """One period for each owner."""
        return Periods(np.arange(len(start)), start, end, pay, np.zeros(len(start), bool))

    def take(self, rows: Ints | Bools | slice) -> "Periods":
        """Some of the periods, with their owners unchanged."""
        columns = self.owner[rows], self.start[rows], self.end[rows], self.pay[rows], self.regular[rows]
        return Periods(*columns, self.period)

    def unpaid(self, date: dt.date) -> "Periods":
        """Those that are paid after a date."""
        unpaid = self.pay > np.datetime64(date)
        return self if unpaid.all() else self.take(unpaid)

    def accruals(self, day_count: str) -> Floats:
        """Each period's year fraction."""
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
    roll_day: int | None = None,
) -> Periods:
    """`Periods.between`, with the rules as arguments.

    >>> from tenorline.dates import as_days, calendar
    >>> periods_of(as_days(["2024-03-15"]), as_days(["2025-03-15"]), "6M", calendar("TARGET")).end.astype(str).tolist()
    ['2024-09-16', '2025-03-17']
    """
    rules = ScheduleRules(Tenor.parse(period), calendar, end_of_month, payment_lag, roll=roll, stub=stub)
    return Periods.between(start, end, replace(rules, roll_day=roll_day))
