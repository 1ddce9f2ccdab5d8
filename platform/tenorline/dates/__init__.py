"""Tenors, calendars, day counts and schedules, all on arrays."""

from tenorline.dates.calendars import Calendar, calendar, calendar_names, joint
from tenorline.dates.convert import DAY, DateLike, add_months, as_date, as_days, days_between, is_month_end
from tenorline.dates.daycount import ICMA, day_count_name, year_fraction
from tenorline.dates.looking_back import LONGEST_CLOSURE, places_back
from tenorline.dates.sampling import BUSINESS_DAY, Frequency, Sampling, elapsed, local_median, span_name
from tenorline.dates.schedules import schedule
from tenorline.dates.tenor import Tenor, TenorText, years_of

__all__ = [
    "BUSINESS_DAY",
    "DAY",
    "ICMA",
    "LONGEST_CLOSURE",
    "Calendar",
    "DateLike",
    "Frequency",
    "Sampling",
    "Tenor",
    "TenorText",
    "add_months",
    "as_date",
    "as_days",
    "calendar",
    "calendar_names",
    "day_count_name",
    "days_between",
    "elapsed",
    "is_month_end",
    "joint",
    "local_median",
    "places_back",
    "schedule",
    "span_name",
    "year_fraction",
    "years_of",
]
