"""One job on one date, with a stretch of its history. Its cost follows that stretch, and not all that is stored."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from tenorline.extend.result import TABLES
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.records import departure
from tenorline.report import attention, display
from tenorline.report.attention import Item
from tenorline.report.content import Section, section_on
from tenorline.report.history import latest_of
from tenorline.report.results import StoredResult
from tenorline.report.text import numeric_columns
from tenorline_storage import RunRow
from tenorline_storage import runs as stored

OF_A_BOOK = ("valuations", "sensitivities", "cashflows")
LEAST_RUNS = 60  # a year is too few dates for a monthly job
_MARGIN = dt.timedelta(7)  # so that the curve of a year before is within reach


@dataclass(frozen=True)
class JobDay:
    """`runs` are all the job's current runs by date. `section` is None if none is as early as the date asked for.

    Where `has_book`, the section's result lacks the tables `OF_A_BOOK`, which may be very long.
    """

    runs: list[RunRow]
    section: Section | None
    attention: list[Item]
    has_book: bool = False

    @property
    def dates(self) -> list[dt.date]:
        """The dates that have a run, in order."""
        return [row.date for row in self.runs if not row.is_summary]


def job_day(planner: Planner, job: str, date: dt.date | None, years: int | None) -> JobDay:
    """The last result up to `date`, with so many `years` of history, or all. With no date, a backtest's summary."""
    config, database = planner.config, planner.known.database
    runs = database.read(stored.current, job)
    chosen = runs if date is None else [row for row in runs if row.date <= date and not row.is_summary]
    section, items, has_book = None, list[Item](), False
    if chosen:
        latest = latest_of(chosen)
        has_book = "valuations" in database.read(stored.tables_with_rows, latest.run_id)
        tables = [name for name in TABLES if not (has_book and name in OF_A_BOOK)]
        section, items = section_on(planner, _stretch(chosen, latest.date, years), tables)
        unchecked = config.why_broken(job) if job in config.sections else departure(job)
        section.result = replace(section.result, unchecked=unchecked)
    if job in config.sections:
        with config.registry.active():
            items += attention.about_dates(planner, job, section.result if section else None, date)
    return JobDay(runs, section, attention.distinct(items), has_book)


def _stretch(runs: Sequence[RunRow], last: dt.date, years: int | None) -> list[RunRow]:
    runs = [row for row in runs if row.date <= last]
    if years is None:
        return runs
    first = min(last - dt.timedelta(366 * years) - _MARGIN, runs[-LEAST_RUNS:][0].date)
    return [row for row in runs if row.date >= first]


def numeric_table(result: StoredResult, name: str) -> pd.DataFrame:
    """One of a run's tables with rates in %, and all their digits."""
    with result.registry.active():
        columns = display.columns_of(result.tables[name])
        return pd.DataFrame(numeric_columns(name, columns, display.price_kinds(), result.is_survival))
