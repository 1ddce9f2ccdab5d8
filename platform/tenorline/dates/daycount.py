"""Day counts. The start date counts, the end date does not."""

import datetime as dt
import re
from functools import lru_cache
from typing import Any

import numpy as np

from tenorline.arrays import Bools, Days, Floats, plain
from tenorline.dates.convert import YEAR, DateLike, as_days, day_of_month, days_between, is_month_end, month_number
from tenorline.dates.years import DAYS_A_YEAR
from tenorline.errors import InputError, suggest

ICMA = "ACT/ACT ICMA"
NAMES = ("ACT/365F", "ACT/360", "ACT/ACT ISDA", ICMA, "30/360 BOND BASIS", "30/360 US", "30E/360", "30E/360 ISDA")
_ALIASES = {
    "ACT/365": "ACT/365F",
    "ACT/365 FIXED": "ACT/365F",
    "ACT/ACT ISMA": ICMA,
    "30/360": "30/360 BOND BASIS",
    "30/360 BOND": "30/360 BOND BASIS",
    "30U/360": "30/360 US",
}


def day_count_name(name: str) -> str:
    """The standard spelling of a day count.

    >>> day_count_name("Actual/365")
    'ACT/365F'
    """
    return name if name in NAMES else _standard_name(name)


@lru_cache(maxsize=256)
def _standard_name(name: str) -> str:
    text = re.sub(r"[\s()_-]+", " ", name.upper().replace("ACTUAL", "ACT")).strip()
    text = _ALIASES.get(text, text)
    if text not in NAMES:
        raise InputError(f"Unknown day count '{name}'. Choose from: {', '.join(NAMES)}. {suggest(text, NAMES)}")
    return text


def _ends_february(days: Days) -> Bools:
    return is_month_end(days) & (month_number(days) % 12 == 1)


def _thirty_360(start: Days, end: Days, name: str, maturity: Days | None) -> Floats:
    first, last = np.minimum(day_of_month(start), 30), day_of_month(end)
    if name == "30E/360":
        last = np.minimum(last, 30)
    elif name == "30E/360 ISDA":
        first = np.where(is_month_end(start), 30, first)
        final_february = _ends_february(end) & (maturity is not None and end == maturity)
        last = np.where(is_month_end(end) & ~final_february, 30, last)
    else:
        if name == "30/360 US":
            last = np.where(_ends_february(start) & _ends_february(end), 30, last)
            first = np.where(_ends_february(start), 30, first)
        last = np.where((last == 31) & (first == 30), 30, last)
    days = 30 * (month_number(end) - month_number(start)) + last - first
    return np.where(start == end, 0, days) / 360


def _part_of_year(days: Days) -> Floats:
    year = days.astype("datetime64[Y]")
    first, following = year.astype("datetime64[D]"), (year + YEAR).astype("datetime64[D]")
    return days_between(first, days) / days_between(first, following)


def year_fraction(start: DateLike, end: DateLike, day_count: str = "ACT/365F", maturity: DateLike = None) -> Any:
    """Years from `start` to `end`: a float, or an array of the shape that they broadcast to.

    Only 30E/360 ISDA reads `maturity`: a final February end is not moved to 30.

    >>> year_fraction("2025-01-31", "2025-07-31", "30E/360")
    0.5
    """
    name, first, last = day_count_name(day_count), as_days(start), as_days(end)
    if name == ICMA:
        raise InputError("ACT/ACT ICMA needs a coupon schedule. Use it through Bond, or choose ACT/ACT ISDA.")
    if name == "ACT/ACT ISDA":
        years = month_number(last) // 12 - month_number(first) // 12
        fraction = years + (_part_of_year(last) - _part_of_year(first))
    elif name.startswith("ACT"):
        fraction = days_between(first, last) / (360 if name == "ACT/360" else 365)
    else:
        fraction = _thirty_360(first, last, name, None if maturity is None else as_days(maturity))
    return plain(np.asarray(fraction))


def years_to(days: Days, date: dt.date) -> Floats:
    """ACT/365F from a date, which is the time of curves; 0 for a day that has passed."""
    return np.maximum(days_between(as_days(date), days), 0) / DAYS_A_YEAR
