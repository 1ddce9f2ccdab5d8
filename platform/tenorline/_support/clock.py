"""Moments in UTC, as the database keeps them."""

import datetime as dt

from tenorline._support.limits import FIRST_YEAR, LAST_YEAR
from tenorline.errors import InputError


def now() -> dt.datetime:
    """The present moment in UTC, with no zone attached."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


def as_moment(given: str | dt.date) -> dt.datetime:
    """A time with no zone is UTC. A bare date means the end of that day, or now if that is still to come."""
    try:
        if isinstance(given, str):
            given = given.strip()
            given = dt.date.fromisoformat(given) if len(given) <= 10 else dt.datetime.fromisoformat(given)
        if not FIRST_YEAR <= given.year <= LAST_YEAR:
            raise ValueError
        if not isinstance(given, dt.datetime):
            return now() if given == now().date() else dt.datetime.combine(given, dt.time.max)
        moment = given.astimezone(dt.UTC) if given.tzinfo else given
        return dt.datetime.combine(moment.date(), moment.time())
    except (ValueError, TypeError, AttributeError):
        cure = "Write it as 2024-03-01 or 2024-03-01T18:00:00 (UTC)."
        raise InputError(f"'{given}' is not a time in the years {FIRST_YEAR} to {LAST_YEAR}. {cure}") from None
