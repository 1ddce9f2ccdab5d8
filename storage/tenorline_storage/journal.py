"""What unattended work remembers between calls: fetches, daily runs and snapshots."""

import datetime as dt
import json
from collections.abc import Sequence
from typing import Any, Protocol

import pandas as pd
from sqlalchemy import Row, Table, delete, func, insert, literal, null, select, union

from tenorline_storage import tables
from tenorline_storage.database import Cutoff, Session
from tenorline_storage.replay import quotes as replayed_quotes


class Watermark(Protocol):
    """How much of the store a `daily` or a check of staleness saw, and a digest of the set-up that it ran under."""

    @property
    def last_import_id(self) -> int: ...

    @property
    def last_run_id(self) -> int | None: ...

    @property
    def setup(self) -> str: ...


class PinRow(Protocol):
    """One run of a snapshot."""

    name: str
    date: dt.date
    job: str
    run_id: int


def add(session: Session, table: Table, **values: Any) -> None:
    """Appends one row."""
    session.connection.execute(insert(table).values(**values))


def fetched_to(session: Session, source: str) -> tuple[dt.date | None, dt.date | None]:
    """The day up to which a source has been fetched without a gap, and the date of its latest quote."""
    log = tables.fetches.c
    return session.rows(select(func.max(log.complete_to), func.max(log.latest_quote)).where(log.source == source))[0]


def last_fetches(session: Session) -> dict[str, Row]:
    """The latest row of `fetch_log` for each source."""
    log = tables.fetches.c
    latest = select(func.max(log.fetched_at)).group_by(log.source)
    return {row.source: row for row in session.rows(select(tables.fetches).where(log.fetched_at.in_(latest)))}


def overruled_quotes(session: Session, first: dt.date, last: dt.date, origin: str | None = None) -> pd.DataFrame:
    """What a publisher last said of each quote that a user has since corrected or withdrawn."""
    return replayed_quotes.overruled(session, first, last, origin)


def series_of(session: Session, source: str) -> list[tuple[str, dt.date, int | None, str]]:
    """Each series' key, latest date, step and setup. For a source that has none on record, as its imports tell."""
    series, quotes, log = tables.source_series.c, tables.quotes.c, tables.imports.c
    imported = select(quotes.key, func.max(quotes.date), null(), literal("")).group_by(quotes.key)
    recorded = select(series.key, series.latest, series.step, series.setup).where(series.source == source)
    of_source = quotes.import_id.in_(select(log.import_id).where(log.origin == source))
    return session.rows(recorded) or session.rows(imported.where(of_source))


def set_series(session: Session, source: str, rows: Sequence[tuple[str, dt.date, int | None, str]]) -> None:
    """Replaces what `series_of` gives."""
    table = tables.source_series
    session.connection.execute(delete(table).where(table.c.source == source))
    frame = pd.DataFrame(rows, columns=["key", "latest", "step", "setup"], dtype=object)
    session.insert(table, frame.assign(source=source))


def valued_dates(session: Session, selector: str, first: dt.date) -> list[dt.date]:
    """From a date on, those with an official result that read this selector."""
    log = tables.runs.c
    reads = log.inputs.contains(json.dumps(selector)[1:-1], autoescape=True)
    official = [log.variant.is_(None), ~log.is_summary, log.run_id.not_in(select(tables.retirements.c.run_id))]
    query = select(log.date).where(log.date >= first, log.status.in_(["ok", "flagged"]), *official, reads)
    return sorted(session.column(query.distinct()))


def import_warnings(session: Session, after_import: int | None, since: dt.datetime) -> list[Row]:
    """Of the imports that stand, and came after that one or since that moment."""
    said, log = tables.import_warnings.c, tables.imports.c
    recent = log.imported_at >= since
    if after_import is not None:
        recent |= log.import_id > after_import
    standing = said.import_id.not_in(select(tables.withdrawals.c.withdrawn_import_id))
    query = select(tables.import_warnings).where(said.import_id == log.import_id, recent, standing)
    return session.rows(query.order_by(said.import_id, said.portfolio))


def imports_seen_by_daily(session: Session, calls_back: int = 0) -> int | None:
    """The last import that the latest `daily` saw, or an earlier one. None if there has been no `daily`."""
    log = tables.dailies.c
    seen = session.column(select(log.last_import_id).order_by(log.finished_at.desc()).limit(calls_back + 1))
    return [*seen, *[0] * calls_back][calls_back] if seen else None


def add_daily(session: Session, at: dt.datetime, cutoff: Cutoff, setup: str) -> None:
    """An import that a machine with a faster clock stamped after the cut-off has not been seen."""
    log = tables.imports.c
    hidden = session.scalar(select(func.min(log.import_id)).where(log.known_at > cutoff.known_at))
    seen = min(cutoff.last_import_id, hidden - 1) if hidden else cutoff.last_import_id
    last_run_id = session.last_id(tables.runs.c.run_id)
    add(session, tables.dailies, finished_at=at, last_import_id=seen, setup=setup, last_run_id=last_run_id)


def last_daily(session: Session) -> Watermark | None:
    """What the latest sound `daily` saw."""
    return next(iter(session.rows(select(tables.dailies).order_by(tables.dailies.c.finished_at.desc()).limit(1))), None)


def first_run_since(session: Session, daily: Watermark, jobs: Sequence[str]) -> dt.date:
    """The earliest date among these jobs' official runs that were stored after a daily."""
    log = tables.runs.c
    chosen = [log.run_id > daily.last_run_id, log.job.in_(jobs), log.variant.is_(None), ~log.is_summary]
    return session.scalar(select(func.min(log.date)).where(*chosen)) or dt.date.max


def crashed_dates(session: Session, job: str) -> list[dt.date]:
    """Those whose current run crashed."""
    log = tables.runs.c
    current = select(func.max(log.run_id)).where(log.job == job, log.variant.is_(None), ~log.is_summary)
    return session.column(select(log.date).where(log.crashed, log.run_id.in_(current.group_by(log.date))))


def has_read_files(session: Session, job: str) -> bool:
    """Whether any of the job's runs read a file, which can change with no import."""
    log = tables.runs.c
    return bool(session.rows(select(log.run_id).where(log.job == job, log.inputs.contains('"File(')).limit(1)))


def first_imported_since(session: Session, daily: Watermark) -> dt.date:
    """The first date that inputs imported after a daily can touch."""
    seen, quotes, trades, bonds = daily.last_import_id, tables.quotes.c, tables.trades.c, tables.bonds.c
    if session.last_id(bonds.import_id) > seen:
        return dt.date.min
    firsts = [session.scalar(select(func.min(quotes.date)).where(quotes.import_id > seen))]
    firsts += [day or dt.date.min for (day,) in session.rows(select(trades.as_of).where(trades.import_id > seen))]
    return min(filter(None, firsts), default=dt.date.max)


def pinned(session: Session, name: str | None = None) -> list[PinRow]:
    """The runs of one snapshot, or of all, oldest first."""
    table = tables.snapshots
    chosen = [] if name is None else [table.c.name == name]
    return session.rows(select(table).where(*chosen).order_by(table.c.known_at, table.c.run_id))


def pack_digests(session: Session, snapshot: str) -> set[str]:
    """The SHA-256 of each pack that was made of a snapshot."""
    return set(session.column(select(tables.packs.c.sha256).where(tables.packs.c.snapshot == snapshot)))


def statuses(session: Session) -> dict[int, str]:
    """Of every run, by its id."""
    return dict(session.rows(select(tables.runs.c.run_id, tables.runs.c.status)))


def last_hash(session: Session, origin: str, name: str) -> str | None:
    """Of the content that a source last gave under a name."""
    log = tables.imports.c
    query = select(log.sha256).where(log.origin == origin, log.name == name).order_by(log.import_id.desc()).limit(1)
    return session.scalar(query)


def last_book_file(session: Session, portfolio: str, before_import: int) -> str | None:
    """The name of the last file that gave a portfolio's holdings."""
    log = tables.imports.c
    gave = [select(t.c.import_id).where(t.c.portfolio == portfolio) for t in (tables.trades, tables.book_repeats)]
    query = select(log.name).where(log.import_id.in_(union(*gave)), log.import_id < before_import)
    return session.scalar(query.order_by(log.import_id.desc()).limit(1))
