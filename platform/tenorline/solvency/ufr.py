"""The ultimate forward rates that EIOPA has published."""

from tenorline.errors import InputError

_FIRST_YEAR, _LAST_YEAR = 2017, 2026
# In basis points, for each year from the first, whose rate also held before it.
_USUAL = (420, 405, 390, 375, 360, 345, 345, 330, 330, 330)
_BY_CURRENCY = dict.fromkeys(("CZK", "EUR", "GBP", "PLN", "RON", "SEK", "USD"), _USUAL) | {
    "CHF": (320, 305, 290, 275, 260, 245, 245, 230, 230, 230),
    "HUF": (420, 435, 450, 450, 450, 450, 450, 435, 420, 420),
    "JPY": (320, 335, 350, 350, 350, 350, 350, 335, 320, 320),
}


def published_ufr(currency: str, year: int) -> float:
    """The ultimate forward rate of a currency in a calendar year, as an annually compounded decimal.

    >>> published_ufr("EUR", 2026), published_ufr("HUF", 2024)
    (0.033, 0.0435)
    """
    if currency not in _BY_CURRENCY or year > _LAST_YEAR:
        raise InputError(
            f"No UFR is known for {currency} in {year}: the table has {', '.join(sorted(_BY_CURRENCY))} "
            f"up to {_LAST_YEAR}. Give EIOPA's as `ufr`, such as 0.033."
        )
    return _BY_CURRENCY[currency][max(year - _FIRST_YEAR, 0)] / 1e4
