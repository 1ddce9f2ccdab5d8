"""The days of a year, by what they measure."""

# Time on a curve is ACT/365F.
DAYS_A_YEAR = 365
# Time in a history: a mean year, with its share of a leap day, or the days on which markets trade.
MEAN_DAYS_A_YEAR = 365.25
BUSINESS_DAYS_A_YEAR = 253
# A calendar day and a business day, in years.
CALENDAR_DAY = 1 / DAYS_A_YEAR
BUSINESS_DAY = 1 / BUSINESS_DAYS_A_YEAR
