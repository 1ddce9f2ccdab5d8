"""Dates in any usual form to `datetime64[D]`, and month arithmetic."""

import datetime as dt
import re
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tenorline._support.limits import FIRST_YEAR, LAST_YEAR
from tenorline.arrays import Bools, Days, Ints
from tenorline.errors import InputError

# An ISO string, a date, a timestamp, a `datetime64`, or any nesting of these. `as_days` checks it.
DateLike: TypeAlias = Any
# NumPy deprecates adding a bare integer to a date.
DAY = np.timedelta64(1, "D")
MONTH = np.timedelta64(1, "M")
YEAR = np.timedelta64(1, "Y")
_FIRST, _LAST = np.datetime64(f"{FIRST_YEAR}-01-01"), np.datetime64(f"{LAST_YEAR}-12-31")
# The days that tables cover: every date, and a year on either side. They are counted from January 1970.
TABLE_START, TABLE_END = int(_FIRST.astype(int)) - 365, int(_LAST.astype(int)) + 366
_DAYS, _MONTHS = np.dtype("datetime64[D]"), np.dtype("datetime64[M]")
_FIRST_NUMBER, _LAST_NUMBER = int(_FIRST.astype(int)), int(_LAST.astype(int))
# Up to so many dates, NumPy's own conversion is quicker than a table.
_FEW = 32
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")


def _day(value: object) -> np.datetime64:
    return value.astype(_DAYS) if isinstance(value, np.datetime64) else np.datetime64(_date(value))


def _date(value: object) -> dt.date:
    try:
        if isinstance(value, str) and _ISO.fullmatch(value):
            value = dt.datetime.fromisoformat(value)
        if isinstance(value, dt.date):
            return dt.date(value.year, value.month, value.day)
    except (ValueError, TypeError):
        pass
    raise InputError(f"{value!r} is not a date. Write it as YYYY-MM-DD.")


def _are_dates(days: Days) -> bool:
    """Whether an array is of days, all within the years of dates. NaT, the least integer, is not."""
    if days.dtype != _DAYS:
        return False
    numbers = days.view(np.int64)
    if numbers.size == 1:
        return bool(_FIRST_NUMBER <= numbers.item() <= _LAST_NUMBER)
    if not numbers.size:
        return True
    # Finding their places costs a third of what `min` and `max` do on a short array.
    return bool(numbers.item(numbers.argmin()) >= _FIRST_NUMBER and numbers.item(numbers.argmax()) <= _LAST_NUMBER)


def as_days(dates: DateLike) -> Days:
    """ISO strings, dates, timestamps or arrays of them, as `datetime64[D]` of the same shape."""
    if type(dates) is np.ndarray and _are_dates(dates):
        return dates
    if type(dates) is dt.date and FIRST_YEAR <= dates.year <= LAST_YEAR:
        return np.array(dates, _DAYS)
    try:
        given = np.asarray(dates)
    except ValueError:
        raise InputError("The rows of dates differ in length. Give one flat list, or rows of one length.") from None
    if given.dtype.kind == "M":
        days = given.astype(_DAYS, copy=False)
    else:
        days = np.array([_day(value) for value in given.ravel().tolist()], "datetime64[D]").reshape(given.shape)
    if not _are_dates(days):
        inside = (days >= _FIRST) & (days <= _LAST)
        raise InputError(f"{days[~inside].flat[0]} is not a date in the years {FIRST_YEAR} to {LAST_YEAR}.")
    return days


def as_date(date: DateLike) -> dt.date:
    """One date in any form that `as_days` takes."""
    if type(date) is not dt.date and isinstance(date, (str, dt.date)):
        date = _date(date)
    if type(date) is dt.date and FIRST_YEAR <= date.year <= LAST_YEAR:
        return date
    days = as_days(date)
    if days.ndim:
        raise InputError(f"Expected one date, not {days.size}.")
    return days.item()


def every_day(first: DateLike, last: DateLike) -> Days:
    """Each calendar day from `first` to `last`, both included."""
    return np.arange(np.datetime64(as_date(first)), np.datetime64(as_date(last)) + DAY)


def days_between(start: Days, end: Days) -> Ints:
    """Calendar days, negative if `end` comes first."""
    return (end - start).view(np.int64)


def table_rows(days: Days) -> Ints:
    """The places of dates in a table that starts on `TABLE_START`."""
    return days.view(np.int64) - TABLE_START


@cache
def month_tables() -> tuple[Ints, Ints]:
    """The `month_number` and the `day_of_month` of each day from `TABLE_START` up to `TABLE_END`."""
    months = np.arange(f"{FIRST_YEAR - 1}-01", f"{LAST_YEAR + 2}-02", dtype="datetime64[M]")
    firsts = months.astype(_DAYS).view(np.int64)
    lengths, size = np.diff(firsts), TABLE_END - TABLE_START
    days = np.arange(TABLE_START + 1, TABLE_END + 1) - firsts[:-1].repeat(lengths)[:size]
    return months[:-1].view(np.int64).repeat(lengths)[:size], days


def month_number(days: Days) -> Ints:
    """Months since January 1970."""
    if days.size > _FEW and _are_dates(days):
        return month_tables()[0].take(table_rows(days))
    return days.astype(_MONTHS).view(np.int64)


def day_of_month(days: Days) -> Ints:
    """From 1 to 31."""
    if days.size > _FEW and _are_dates(days):
        return month_tables()[1].take(table_rows(days))
    return days_between(days.astype(_MONTHS).astype(_DAYS), days) + 1


def month_end(days: Days) -> Days:
    """The last calendar day of each day's month."""
    return (days.astype(_MONTHS) + MONTH).astype(_DAYS) - DAY


def is_month_end(days: Days) -> Bools:
    """Whether each is its month's last calendar day."""
    return day_of_month(days + DAY) == 1


def add_months(days: Days, months: ArrayLike, end_of_month: bool = False) -> Days:
    """The day is clipped to the month's length. With `end_of_month`, a month's last day stays the last."""
    month = days.astype(_MONTHS)
    later = month + np.asarray(months) * MONTH
    last = (later + MONTH).astype(_DAYS) - DAY
    moved = np.minimum(later.astype(_DAYS) + (days.astype(_DAYS, copy=False) - month.astype(_DAYS)), last)
    return np.where(is_month_end(days), last, moved) if end_of_month else np.asarray(moved)
