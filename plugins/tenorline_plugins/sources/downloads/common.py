"""What downloaders share: the dates to ask for, and telling data from other replies."""

import datetime as dt
import json
import re
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator

from tenorline.dates import calendar
from tenorline.extend import FetchRequest
from tenorline_plugins.sources.downloads.web import Reply, Web

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _variable(text: str) -> str:
    if not re.fullmatch("[A-Z_][A-Z0-9_]*", text):  # not echoed: it may be the key itself
        raise ValueError("give the name of an environment variable in capitals, and put the key in that variable.")
    return text


Variable = Annotated[str, AfterValidator(_variable)]


def first_day(request: FetchRequest, default_days: int = 365) -> dt.date:
    """Where a fetch starts; a first one reaches back `default_days`."""
    return request.since or request.until - dt.timedelta(default_days)


def spans(request: FetchRequest, most_days: int = 100_000) -> Iterator[tuple[dt.date, dt.date]]:
    """First and last days of pieces that cover the request, oldest first."""
    first = first_day(request)
    for start in range(0, (total := (request.until - first).days) + 1, most_days):
        yield first + dt.timedelta(start), first + dt.timedelta(min(start + most_days - 1, total))


def trading_days(request: FetchRequest) -> list[dt.date]:
    """For sources that cost a request a day, so a first fetch takes only two weeks."""
    return list(calendar("PL-EXCHANGE").business_days(first_day(request, 14), request.until).tolist())


def has_rows(web: Web, reply: Reply, header: str) -> bool:
    """Whether a CSV reply has any rows. One whose first line does not match `header` is an error."""
    first, _, rest = reply.text.strip().partition("\n")
    if first and not re.match(header, first):
        raise web.not_data(reply, "table of data")
    return bool(rest)


def records(web: Web, reply: Reply, name: str | None = None) -> list[Any]:
    """The list that a JSON reply is, or holds under `name`."""
    try:
        entries = json.loads(reply.text)
    except (ValueError, RecursionError):
        entries = None
    if name:
        entries = entries.get(name) if isinstance(entries, dict) else None
    if not isinstance(entries, list):
        raise web.not_data(reply, "list of data")
    return entries
