"""When rates and coupons were really within some basis points of zero, so that a tiny one is no slip of unit."""

import datetime as dt

# The first and last month of short rates near zero.
ZERO_RATE_MONTHS = {
    "CHF": ("2011-01", "2022-08"),
    "CZK": ("2012-01", "2017-07"),
    "DKK": ("2012-01", "2022-08"),
    "EUR": ("2012-01", "2022-08"),
    "GBP": ("2020-03", "2021-12"),
    "JPY": ("1999-01", "2024-07"),
    "PLN": ("2020-04", "2021-09"),
    "SEK": ("2014-01", "2022-04"),
    "USD": ("2020-03", "2022-02"),
}
# Rates for longer than the first leave zero sooner, by the second.
_LONG_TERM, _LEAD = dt.timedelta(2 * 366), dt.timedelta(183)
# The coupons in % that issuers chose while yields were negative, and the currencies in which they were.
_TOKEN_COUPONS, _ONCE_NEGATIVE = (0.001, 0.005, 0.01, 0.05), ("CHF", "CZK", "DKK", "EUR", "SEK")
_LEAST_COUPON = 0.1


def struck_near_zero(currency: str, start: dt.date, end: dt.date | None = None) -> bool:
    """Whether a rate from `start` to `end` may have been agreed near zero."""
    first, last = ZERO_RATE_MONTHS.get(currency, ("", ""))
    lead = _LEAD if end and end - start > _LONG_TERM else dt.timedelta()
    return first <= f"{start:%Y-%m}" and f"{start + lead:%Y-%m}" <= last


def is_doubtful_coupon(coupon: float, currency: str, issued: dt.date | None) -> bool:
    """Whether a fixed coupon, as a decimal, looks typed as a decimal or tenfold.

    >>> is_doubtful_coupon(0.0425, "PLN", None), is_doubtful_coupon(0.000425, "PLN", None)
    (False, True)
    """
    percent = round(100 * coupon, 8)
    if not 0 < percent < _LEAST_COUPON:
        return percent > (20 if currency in ZERO_RATE_MONTHS else 60)
    if issued:
        return not struck_near_zero(currency, issued)
    return not (currency == "JPY" or (currency in _ONCE_NEGATIVE and percent in _TOKEN_COUPONS))
