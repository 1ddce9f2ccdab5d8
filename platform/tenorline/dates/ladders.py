"""The periods of quoted swaps on many dates at once. Swaps that differ only in length share one ladder."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tenorline.arrays import Days, Floats, Ints
from tenorline.dates.calendars import Calendar
from tenorline.dates.convert import DAY, add_months, day_of_month, days_between, month_end, month_number
from tenorline.dates.daycount import ICMA, year_fraction
from tenorline.dates.tenor import Tenor
from tenorline.dates.years import DAYS_A_YEAR
from tenorline.errors import RunFailed


@dataclass(frozen=True)
class Rolling:
    period: Tenor
    calendar: Calendar
    end_of_month: bool = False
    payment_lag: int = 0
    short_roll: str = "modified-following"
    adjusted: bool = True


@dataclass(frozen=True, eq=False)
class Ladder:
    """A row for each period and a column for each date. `days` has one more row, for the start."""

    days: Days
    pay_days: Days
    starts: Floats
    ends: Floats
    pays: Floats
    rolling: Rolling
    stub: bool
    _accruals: dict[str, Floats] = field(default_factory=dict)

    def accruals(self, day_count: str) -> Floats:
        if day_count not in self._accruals:
            starts, ends = self.days[:-1], self.days[1:]
            self._accruals[day_count] = self._icma() if day_count == ICMA else year_fraction(starts, ends, day_count)
        return self._accruals[day_count]

    def _icma(self) -> Floats:
        accruals, (start, end) = np.full(self.pays.shape, self.rolling.period.years), self.days[:2]
        if self.stub:
            whole = add_months(end, -self.rolling.period.months)
            accruals[0] *= days_between(start, end) / days_between(whole, end)
        return accruals


class Ladders:
    """Ask for the longest swap first: the shorter ones then cost nothing."""

    def __init__(self, dates: Days) -> None:
        self.dates = dates
        self._made: dict[Any, Ladder] = {}
        self._starts: dict[Any, tuple[Ints, Ints]] = {}

    def years(self, days: Days) -> Floats:
        return days_between(self.dates, days) / DAYS_A_YEAR

    def of(self, start: Days, tenor: Tenor, rolling: Rolling) -> tuple[Ladder, int]:
        """A ladder, and how many of its periods the swap has. Dates run back from the end, so a stub comes first."""
        step = rolling.period.months
        if not (tenor.months and step):
            if tenor.years > rolling.period.years:
                raise RunFailed(f"A swap of {tenor} in periods of {rolling.period} needs both in whole months.")
            end = rolling.calendar.adjust(tenor.add_to(start), rolling.short_roll if rolling.adjusted else "unadjusted")
            return self._ladder(np.stack([start, end]), rolling, True), 1
        count = -(-tenor.months // step)
        first = tenor.months - (count - 1) * step
        months, day = self._month_and_day(start, rolling)
        day = np.where(day > 31, 31, np.minimum(day, _LENGTHS[months + tenor.months]))
        key = (start.tobytes(), day.tobytes(), first, rolling)
        if key not in self._made or len(self._made[key].pays) < count:
            later = months + (first + step * np.arange(count))[:, None]
            ends = _FIRSTS[later] + (np.minimum(day, _LENGTHS[later]) - 1) * DAY
            ends = rolling.calendar.adjust(ends) if rolling.adjusted else ends
            self._made[key] = self._ladder(np.concatenate([start[None], ends]), rolling, first != step)
        return self._made[key], count

    def _month_and_day(self, start: Days, rolling: Rolling) -> tuple[Ints, Ints]:
        """Day 32 stands for a start that follows the month's end."""
        if (key := (start.tobytes(), rolling)) not in self._starts:
            last = rolling.calendar.adjust(month_end(start), "preceding" if rolling.adjusted else "unadjusted")
            day = np.where(rolling.end_of_month & (start >= last), 32, day_of_month(start))
            self._starts[key] = month_number(start) - _FIRST_MONTH, day
        return self._starts[key]

    def _ladder(self, days: Days, rolling: Rolling, stub: bool) -> Ladder:
        pay_days = days[1:]
        if rolling.payment_lag or not rolling.adjusted:
            pay_days = rolling.calendar.advance(pay_days, rolling.payment_lag)
        years = self.years(days)
        return Ladder(days, pay_days, years[:-1], years[1:], self.years(pay_days), rolling, stub)


# Tables, because NumPy's conversions between days and months are slow.
_MONTHS = np.arange("1900-01", "2401-01", dtype="datetime64[M]")
_FIRST_MONTH = int(_MONTHS[0].astype(int))
_FIRSTS = _MONTHS.astype("datetime64[D]")
_LENGTHS = np.diff(_FIRSTS).astype(int)
