"""Tenors, calendars, day counts and schedules, all on arrays."""

from tenorline.dates.calendars import Calendar, calendar, calendar_names, joint
from tenorline.dates.convert import (
    DAY,
    DateLike,
    add_months,
    as_date,
    as_days,
    day_of_month,
    days_between,
    is_month_end,
    month_number,
)
from tenorline.dates.daycount import ICMA, day_count_name, year_fraction, years_to
from tenorline.dates.looking_back import LONGEST_CLOSURE, places_back
from tenorline.dates.periods import Periods, days_of, periods_of
from tenorline.dates.sampling import Frequency, Sampling, elapsed, local_median, span_name
from tenorline.dates.schedules import IMM_DAY, LAST_DAY, Roll, ScheduleRules, Stub, schedule
from tenorline.dates.tenor import MOST_YEARS, Tenor, TenorText, years_of
from tenorline.dates.years import BUSINESS_DAY, BUSINESS_DAYS_A_YEAR, CALENDAR_DAY, DAYS_A_YEAR, MEAN_DAYS_A_YEAR

__all__ = [
    "BUSINESS_DAY",
    "BUSINESS_DAYS_A_YEAR",
    "CALENDAR_DAY",
    "DAY",
    "DAYS_A_YEAR",
    "ICMA",
    "IMM_DAY",
    "LAST_DAY",
    "LONGEST_CLOSURE",
    "MEAN_DAYS_A_YEAR",
    "MOST_YEARS",
    "Calendar",
    "DateLike",
    "Frequency",
    "Periods",
    "Roll",
    "Sampling",
    "ScheduleRules",
    "Stub",
    "Tenor",
    "TenorText",
    "add_months",
    "as_date",
    "as_days",
    "calendar",
    "calendar_names",
    "day_count_name",
    "day_of_month",
    "days_between",
    "days_of",
    "elapsed",
    "is_month_end",
    "joint",
    "local_median",
    "month_number",
    "periods_of",
    "places_back",
    "schedule",
    "span_name",
    "year_fraction",
    "years_of",
    "years_to",
]
