"""The date from which a trades file's holdings apply: by a column, by `--as-of`, or by the file's name."""

import datetime as dt
import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace

from tenorline.errors import InputError
from tenorline.import_options import ImportOptions
from tenorline.importing.days import parse_date
from tenorline.importing.headings import HeadedTable

_HEADING = re.compile(
    r"as_?(of|at)(_date)?|(holdings?|positions?|book|portfolio|valuation|report(ing)?)_date|stan_na(_dzien)?|data_wyceny"
)
_YEAR_FIRST = r"((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?:\d{4}|\d{6})?"
_YEAR_LAST = r"\d\d[-_.]\d\d[-_.](?:19|20)\d\d"


@dataclass(frozen=True)
class BookDate:
    """`as_of` is None for holdings of all dates. One that is `from_name` was only read off the file's name."""

    as_of: dt.date | None
    from_name: bool = False


def with_as_of_column(table: HeadedTable, terms: Container[str]) -> HeadedTable:
    """Calls the column that dates the holdings `as_of`. `terms` are the columns that belong to the trades."""
    free = [name for name in table.names if name not in terms]
    headed = ["as_of"] if "as_of" in free else [name for name in free if _HEADING.fullmatch(name)]
    for name in {"date", "data"}.intersection(free) if not headed else ():
        # Where each trade has its own date, that is the day on which it was done.
        trades = set(zip(map(str, table.column("portfolio")), map(str, table.column("id")), strict=True))
        if len(set(table.column(name))) <= 1 or len(trades) < len(table.rows):
            headed.append(name)
    return replace(table, names=["as_of" if name in headed else name for name in table.names])


def date_in_name(name: str, order: str | None = None) -> dt.date | None:
    """The one date that a name holds, as 20240131, 2024-01-31 or 31.01.2024."""
    texts = [f"{year}-{month}-{day}" for year, _, month, day in re.findall(rf"(?<!\d){_YEAR_FIRST}(?!\d)", name)]
    texts = texts or [re.sub("[-_]", "/", text) for text in re.findall(rf"(?<!\d){_YEAR_LAST}(?!\d)", name)]
    dates = set()
    for text in texts:
        with suppress(InputError):
            dates.add(parse_date(text, None if text[4] == "-" else order))
    return dates.pop() if len(dates) == 1 else None


def file_date(options: ImportOptions, *names: str) -> BookDate:
    """That of rows with no date of their own."""
    if options.as_of:
        return BookDate(options.as_of)
    named = next(filter(None, (date_in_name(name, options.date_order) for name in names)), None)
    return BookDate(named, from_name=named is not None)
