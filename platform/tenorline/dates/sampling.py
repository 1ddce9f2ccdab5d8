"""How a history is sampled: the time that passes between its dates, for every model and statistic that reads one."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints
from tenorline.dates.years import BUSINESS_DAY, MEAN_DAYS_A_YEAR

# Holidays in a row close most markets for less than this.
_HOLE_WEEKDAYS = 5
_NEIGHBOURS = 5


@dataclass(frozen=True)
class Frequency:
    """A named step, of `years`."""

    adjective: str
    noun: str
    years: float

    @staticmethod
    def nearest(step: float) -> "Frequency":
        """To a step in years, by ratio."""
        return min(FREQUENCIES, key=lambda frequency: abs(np.log(step / frequency.years)))


FREQUENCIES = (
    Frequency("daily", "day", BUSINESS_DAY),
    Frequency("weekly", "week", 7 / MEAN_DAYS_A_YEAR),
    Frequency("fortnightly", "fortnight", 14 / MEAN_DAYS_A_YEAR),
    Frequency("monthly", "month", 1 / 12),
    Frequency("quarterly", "quarter", 1 / 4),
    Frequency("yearly", "year", 1),
)


def span_name(count: int, step: float) -> str:
    """So many steps of `step` years, as an adjective. A step with no name of its own is told in business days.

    >>> span_name(10, BUSINESS_DAY), span_name(2, 30 / 365), span_name(1, 0.4)
    ('10-day', '2-month', '101-day')
    """
    named = Frequency.nearest(step)
    if abs(step / named.years - 1) < 0.2:
        return f"{count}-{named.noun}"
    return f"{max(round(count * step / BUSINESS_DAY), 1)}-day"


def local_median(values: Ints | Floats) -> Floats:
    """Of each value and its neighbours on both sides. It follows a lasting change at once, and ignores a brief one."""
    if not len(values):
        return np.empty(0)
    places = np.arange(len(values))
    width = min(2 * _NEIGHBOURS + 1, len(values))
    first = np.clip(places - _NEIGHBOURS, 0, len(values) - width)
    return np.sort(values[first[:, None] + np.arange(width)])[:, (width - 1) // 2].astype(float)


@dataclass(frozen=True, eq=False)
class Sampling:
    """The steps between rising `dates`: their calendar `days`, and the `years` that each counts for.

    In a daily stretch a step is 1/253 of a year, since weekends and holidays move rates far less than their length
    implies. Any other step, and a hole of a week or more, has its calendar length. `step` is the usual one, in years.

    >>> fridays = np.arange("2024-01-05", "2024-03-01", 7, dtype="datetime64[D]")
    >>> Sampling.of(fridays).frequency.adjective, round(Sampling.of(fridays).step * 365.25)
    ('weekly', 7)
    """

    dates: Days
    days: Ints
    years: Floats
    step: float

    @staticmethod
    def of(dates: Days) -> "Sampling":
        """From dates in rising order."""
        days, weekdays = np.diff(dates).astype(int), np.busday_count(dates[:-1], dates[1:])
        daily = (local_median(weekdays) <= 1) & (weekdays < _HOLE_WEEKDAYS)
        if (weekdays[daily] == 0).sum() > daily.sum() / 4:  # weekends have dates of their own
            daily[:] = False
        # Where more days are missing than holidays explain, they too have moved the rates.
        sparse = weekdays[daily].sum() > 1.15 * daily.sum() + 5
        years = np.where(daily, BUSINESS_DAY * (np.maximum(weekdays, 1) if sparse else 1), days / MEAN_DAYS_A_YEAR)
        step = float(np.sort(years)[len(years) // 2]) if len(years) else BUSINESS_DAY
        if step != BUSINESS_DAY:
            step = float(years[_alike(years, step)].mean())
        return Sampling(dates, days, years, step)

    @property
    def frequency(self) -> Frequency:
        """The named step nearest the usual one."""
        return Frequency.nearest(self.step)

    @property
    def is_daily(self) -> bool:
        """Whether the usual step is a business day."""
        return self.step == BUSINESS_DAY

    @property
    def holes(self) -> Bools:
        """The steps that are far longer than the usual one."""
        return self.years > 2.5 * self.step

    @property
    def unusual(self) -> Bools:
        """The steps that are about twice the usual one or more, or half of it or less."""
        return ~_alike(self.years, self.step)

    def gaps(self, least_days: int) -> Bools:
        """The steps of over `least_days` that are also over four times as long as those around them."""
        near = local_median(self.days)
        return self.days > np.maximum(least_days, np.where(near > 1, 4 * near, 0))


def elapsed(steps: Floats) -> Floats:
    """The years from the first date to each, given the steps between them."""
    if (steps == BUSINESS_DAY).all():
        return BUSINESS_DAY * np.arange(len(steps) + 1)  # a running sum would gather rounding
    return np.append(0, steps.cumsum())


def _alike(years: Floats, step: float) -> Bools:
    return (years < 1.9 * step) & (step < 1.9 * years)
