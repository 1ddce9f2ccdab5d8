"""Checks of the dates and tenors that several analyses take as settings."""

import datetime as dt
from contextlib import suppress

import numpy as np

from tenorline.dates import Tenor
from tenorline.errors import InputError

PREVIOUS = "previous"


def rising_tenors(tenors: tuple[str, ...]) -> tuple[str, ...]:
    if (np.diff([0, *(Tenor.parse(tenor).years for tenor in tenors)]) <= 0).any():
        raise ValueError("list tenors above zero, shortest first and each once.")
    return tenors


def date_tenor_or_previous(given: dt.date | str | None) -> dt.date | str | None:
    if not isinstance(given, str) or given == PREVIOUS:
        return given
    with suppress(ValueError):
        return dt.date.fromisoformat(given)
    with suppress(InputError):
        return str(Tenor.parse(given))
    raise ValueError(f'give a date, a tenor such as 1M, or "{PREVIOUS}".')
