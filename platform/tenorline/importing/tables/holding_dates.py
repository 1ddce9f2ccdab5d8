"""The date from which a trades file's holdings apply: by a column, by `--as-of`, or by the file's name."""

import datetime as dt
import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from tenorline.errors import InputError
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.tables.headings import HeadedTable
from tenorline.importing.values.days import parse_date

_HEADING = re.compile(
    r"as_?(of|at)(_date)?|(holdings?|positions?|book|portfolio|valuation|report(ing)?)_date|stan_na(_dzien)?|data_wyceny"
)
_YEAR_FIRST = r"((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?:\d{4}|\d{6})?"
_YEAR_LAST = r"\d\d[-_.]\d\d[-_.](?:19|20)\d\d"
_COMPACT_YEAR_LAST = r"(\d\d)(\d\d)((?:19|20)\d\d)"
_MONTH = (
    "(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?)"
)
_WORDED = (
    rf"(\d\d?)[-_. ]?{_MONTH}[-_. ]?((?:19|20)\d\d)",
    rf"(?<![a-z]){_MONTH}[-_. ]?(\d\d?),?[-_. ]((?:19|20)\d\d)",
)


@dataclass(frozen=True)
class BookDate:
    """`as_of` is None for holdings of all dates. One that is `from_name` was only read off the file's name."""

    as_of: dt.date | None
    from_name: bool = False


def with_as_of_column(table: HeadedTable, terms: Container[str]) -> HeadedTable:
    """Calls the column that dates the holdings `as_of`. `terms` are the columns that belong to the trades."""
    free = [name for name in table.names if name not in terms]
    headed = ["as_of"] if "as_of" in free else [name for name in free if _HEADING.fullmatch(name)]
    vague = set() if headed else {"date", "data"}.intersection(free)
    for name in vague:
        # Where each trade has its own date, that is the day on which it was done.
        trades = set(zip(map(str, table.column("portfolio")), map(str, table.column("id")), strict=True))
        if len(set(table.column(name))) <= 1 or len(trades) < len(table.rows):
            headed.append(name)
    return replace(table, names=["as_of" if name in headed else name for name in table.names])


def date_in_name(name: str, order: str | None = None) -> dt.date | None:
    """The one date that a name holds, as 20240131, 2024-01-31, 31.01.2024, 31012024 or 31 Jan 2024.

    Of a path, the innermost part that has a date counts.
    """
    parts = (*reversed(name.split("/")), name.replace("/", "-"))
    dates = next(filter(None, (_dates_in(part, order) for part in parts)), set())
    return dates.pop() if len(dates) == 1 else None


def _dates_in(name: str, order: str | None) -> set[dt.date | None]:
    def matches(pattern: str) -> list[Any]:
        return re.findall(rf"(?<!\d){pattern}(?!\d)", name, re.IGNORECASE)

    year_first = [f"{year}-{month}-{day}" for year, _, month, day in matches(_YEAR_FIRST)]
    year_last = [re.sub("[-_]", "/", text) for text in matches(_YEAR_LAST)]
    worded = [" ".join(parts) for pattern in _WORDED for parts in matches(pattern)]
    compact = ["/".join(parts) for parts in matches(_COMPACT_YEAR_LAST)]
    dates = set()
    for texts, own_order in ((year_first, None), (year_last, order), (worded, None), (compact, order)):
        for text in texts:
            with suppress(InputError):
                dates.add(parse_date(text, own_order))
        if dates:
            break
    return dates


def file_date(options: ImportOptions, *names: str) -> BookDate:
    """That of rows with no date of their own."""
    if options.as_of:
        return BookDate(options.as_of)
    named = next(filter(None, (date_in_name(name, options.date_order) for name in names)), None)
    return BookDate(named, from_name=named is not None)
