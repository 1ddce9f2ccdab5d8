"""Imports what the configured sources supply. One source's fault stops no other."""

import datetime as dt
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from functools import partial

import pandas as pd
from pydantic import BaseModel

from tenorline._support import clock
from tenorline._support.digests import digest
from tenorline.config.validation import Config
from tenorline.errors import TenorlineError, masked, name_some
from tenorline.extend import Document, Fetches, FetchRequest, ImportsOnce, LagsBySeries, Publishes
from tenorline.importing import importer
from tenorline.importing.findings import Findings
from tenorline.importing.reading import read
from tenorline.importing.series import Series, SeriesWatch
from tenorline.importing.tables.holding_dates import date_in_name
from tenorline_storage import Database, inputs, journal, tables

_IDENTITY = ["date", "key", "source", "value"]
_LAST_TRADING = dt.timedelta(31)  # a bond leaves the lists within so long of its maturity


@dataclass
class FetchReport:
    """By source: what was imported, and what went wrong.

    `rewritten` holds the warnings of holdings that other imports have rewritten since the last `daily`.
    """

    imports: dict[str, importer.ImportReport] = field(default_factory=dict)
    problems: dict[str, list[str]] = field(default_factory=dict)
    rewritten: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether no source failed or was late."""
        return not self.problems

    @property
    def added(self) -> int:
        """New and revised rows, of all sources."""
        return sum(report.added for report in self.imports.values())

    def lines(self) -> list[str]:
        """A line for each source, with its warnings and problems under it."""
        lines = []
        for name, report in self.imports.items():
            revised = sum(change.revised for file in report.files for change in file.changes.values())
            counts = f"{report.added - revised:,} new rows, {revised:,} revised"
            lines.append(f"{name}: {counts}; FAILED" if name in self.problems else f"{name}: {counts}")
            lines += [f"  {text}" for text in dict.fromkeys((*report.warnings, *self.problems.get(name, ())))]
        return lines

    def __repr__(self) -> str:
        return "\n".join(self.lines()) or "No sources."


def fetch(
    database: Database, config: Config, names: Sequence[str], since: dt.date | None, until: dt.date | None
) -> FetchReport:
    """Up to `until` or today, and from `since` or each source's last success."""
    with database.session() as session:
        earlier = journal.import_warnings(session, journal.imports_seen_by_daily(session) or 0, dt.datetime.max)
    report = FetchReport(rewritten=[warning.message for warning in earlier])
    for name in names:
        source = _Fetch(database, config, name)
        source.run(since, min(until or dt.date.max, clock.now().date()))
        report.imports[name] = source.imported
        if source.problems:
            report.problems[name] = source.problems
    return report


class _Fetch:
    def __init__(self, database: Database, config: Config, name: str) -> None:
        self.database, self.config, self.name, self.keys = database, config, name, config.source_keys(name)
        self.imported, self.problems = importer.ImportReport(), list[str]()
        self.dates_by_key: dict[str, set[dt.date]] = {}
        self.watch: SeriesWatch | None = None
        with database.session() as session:
            self.complete_to, self.latest = journal.fetched_to(session, name)
            self.seen = inputs.imported_hashes(session)

    @property
    def dates(self) -> set[dt.date]:
        return set().union(*self.dates_by_key.values())

    def run(self, since: dt.date | None, until: dt.date) -> None:
        """A range that leaves a gap after the last success is imported, but is no success to go on from."""
        status = "failed"
        try:
            entry, settings = self.config.source(self.name)
            source = entry.plugin
            timetable = source.publishes(settings) if isinstance(source, Publishes) else None
            usual_calendar, lag = timetable or (None, 0)
            calendar, once = self.keys.calendar or usual_calendar, isinstance(source, ImportsOnce) and source.once
            if calendar and not once:
                self.watch = self._watch(settings, calendar, until)
            self._fetch_all(source, settings, once, since, until)
            if not self.problems:
                if calendar:
                    lag_of = partial(source.lag_of, settings) if isinstance(source, LagsBySeries) else lambda _: lag
                    self._judge_silence(calendar, lag, lag_of, until)
                status = "late" if self.problems else "ok"
        except TenorlineError as error:
            self.problems.append(str(error))
        except Exception as error:
            who = self.config.registry.describe("source", self.config.raw["sources"][self.name]["use"])
            self.problems.append(masked(f"{who} raised {type(error).__name__}: {error}"))
        joins = since is None or since <= (self.complete_to or self.keys.from_ or since)
        with self.database.session(write=True) as session:
            journal.add(
                session,
                tables.fetches,
                source=self.name,
                fetched_at=clock.now(),
                status=status,
                message=" ".join(self.problems),
                complete_to=until if status != "failed" and joins else None,
                latest_quote=max(self.dates, default=None),
            )
            if self.watch and status != "failed":
                journal.set_series(session, self.name, [astuple(series) for series in self.watch.series.values()])

    def _watch(self, settings: BaseModel, calendar: str, until: dt.date) -> SeriesWatch:
        options = self.config.import_options(self.keys.mapping)
        setup = digest(masked(repr(settings)), repr(options))
        rows = self.database.read(journal.series_of, self.name)
        return SeriesWatch(rows, setup, self.config.conventions.calendar(calendar), until)

    def _start(self, until: dt.date) -> dt.date | None:
        if self.complete_to is None:
            return self.keys.from_
        awaited = self.watch.oldest_awaited() if self.watch else until
        reached = min(self.complete_to, self.latest or until, until, awaited)
        return max(reached - dt.timedelta(self.keys.look_back), self.keys.from_ or dt.date.min)

    def _fetch_all(
        self, source: Fetches, settings: BaseModel, once: bool, since: dt.date | None, until: dt.date
    ) -> None:
        def fetch_between(first: dt.date | None, last: dt.date) -> None:
            for document in source.fetch(settings, FetchRequest(first, last, self.config.folder)):
                self._import(document, once)

        start = since or self._start(until)
        fetch_between(start, until)
        if not self.watch or self.problems:
            return
        start = start or min(self.dates, default=until)
        if since is None and (resumed := self.watch.resumed(self.dates_by_key, start)):
            first = min(series.latest for series in resumed)
            if (allowed := max(first, self.keys.from_ or first)) < start:
                fetch_between(allowed, start - dt.timedelta(1))
            start = first
        if not self.problems:
            self._note_resumed(self.watch, start)
            if dropped := self.watch.update(self.dates_by_key, start):
                self.imported.warnings.append(f"Under its present settings it does not give {name_some(dropped)}.")

    def _note_resumed(self, watch: SeriesWatch, start: dt.date) -> None:
        """Of series that were left behind by the others, and have come again with a hole."""
        holed = {}
        for key, series in watch.series.items():
            later = [day for day in self.dates_by_key.get(key, ()) if day > series.latest]
            if later and series.step == 1 and start <= series.latest < (self.latest or dt.date.min):
                holed[key] = len(watch.calendar.business_days(series.latest, min(later))) > 2
        if keys := [key for key in holed if holed[key] and not watch.series[key].is_bond]:
            self.imported.warnings.append(f"These have resumed, but the publisher has left a gap: {name_some(keys)}.")

    def _is_known(self, document: Document, sha256: str) -> bool:
        """The same holdings under another date's name are news, and so is a dated file that is put back as it was."""
        if sha256 not in self.seen:
            return False
        order = self.config.import_options(self.keys.mapping).date_order
        if not (date := date_in_name(document.name, order)):
            return True
        with self.database.session() as session:
            if journal.last_hash(session, self.name, document.name) not in (None, sha256):
                return False
            dates = {date_in_name(name, order) for hashed, name in inputs.dated_book_files(session) if hashed == sha256}
        return not dates or None in dates or date in dates

    def _import(self, document: Document, once: bool) -> None:
        sha256 = hashlib.sha256(document.content).hexdigest()
        if once and self._is_known(document, sha256):
            return
        try:
            options = self.config.import_options(self.keys.mapping)
            findings = read(document, options)
            importer.refuse_problems([findings])
            dates = [
                (str(key), set(days.drop_duplicates().dt.date))
                for frame in findings.quotes
                for key, days in (frame.groupby("key", observed=True)["date"] if self.watch else [("", frame["date"])])
                if len(days)
            ]
            if dates and not once:
                all_days = set().union(*(days_of_key for _, days_of_key in dates))
                self._keep_corrections(findings, min(all_days), max(all_days))
            done = importer.write(self.database, [findings], options, origin=self.name, is_download=not once)
        except TenorlineError as error:
            self.problems.append(str(error))
            return
        for key, days_of_key in dates:
            self.dates_by_key.setdefault(key, set()).update(days_of_key)
        if once:
            self.seen.add(sha256)
        self.imported.files += done.files
        if done.added or once:
            self.imported.warnings += done.warnings

    def _keep_corrections(self, findings: Findings, first: dt.date, last: dt.date) -> None:
        """A publisher that merely repeats itself does not undo a user's correction or withdrawal."""
        overruled = self.database.read(journal.overruled_quotes, first, last, self.name)

        def rows(frame: pd.DataFrame) -> pd.MultiIndex:  # a key is stored in the letter case in which it first came
            return pd.MultiIndex.from_frame(frame[_IDENTITY].assign(key=frame["key"].astype(str).str.upper()))

        if len(overruled):
            findings.quotes = [frame[~rows(frame).isin(rows(overruled))] for frame in findings.quotes]

    def _judge_silence(self, name: str, lag: int, lag_of: Callable[[str], int], until: dt.date) -> None:
        """No data on a holiday is in order. On a business day that is over, it is an outage."""
        calendar, dates = self.config.conventions.calendar(name), self.dates
        last_day, latest = calendar.adjust(until, "preceding"), max([*dates, self.latest or dt.date.min])

        def due(days: int) -> dt.date:
            return min(last_day, calendar.advance(calendar.adjust(clock.now().date(), "preceding"), -max(days, 1)))

        silent = self.watch.silent(self.dates_by_key, lambda key: due(lag_of(key))) if self.watch else []
        awaited = self.watch.awaited() if self.watch else []
        if latest < due(lag) and len(silent) == len(awaited):
            since = "" if latest == dt.date.min else f" Its latest quote is of {latest}."
            self.problems.append(
                f"Nothing is published for {due(lag)}, a business day on {name}.{since} The next fetch asks again. "
                f"If it was a holiday, add it under [calendars.{name}]."
            )
        else:
            self._name_silent(silent)
            if latest < until and not silent:
                why = f"{last_day} is not out yet." if latest < last_day else f"{until} is no business day on {name}."
                self.imported.warnings.append(why)
        if self.complete_to and dates and not (awaited and all(series.grace for series in awaited)):
            recent = calendar.business_days(max(self.latest or self.complete_to, min(dates)), latest).tolist()
            if gaps := [day for day in recent if day not in dates]:
                self.imported.warnings.append(f"Nothing is published for these business days: {name_some(gaps)}.")

    def _name_silent(self, silent: Sequence[Series]) -> None:
        """One bond may well leave a list, so that is no outage. One that has matured is no news at all."""
        rates = [series for series in silent if not series.is_bond]
        for latest in sorted({series.latest for series in rates}):
            keys = name_some([series.key for series in rates if series.latest == latest])
            self.problems.append(f"Nothing is published after {latest} for {keys}.")
        if rates:
            self.problems.append(
                "Each fetch asks for the gap again. If a series has ended, take it out of the source's settings, "
                "or ignore it in its mapping."
            )
        if bonds := [series for series in silent if series.is_bond]:
            with self.database.session() as session:
                stored = inputs.bonds(session, inputs.cutoff_at(session, clock.now()))
            ends = {f"BOND/{row[by]}".upper(): row["maturity"] for by in ("isin", "id") for row in stored if row[by]}
            gone = [bond.key for bond in bonds if ends.get(bond.key.upper(), dt.date.max) > bond.latest + _LAST_TRADING]
            if gone:
                self.imported.warnings.append(f"These bonds are no longer quoted: {name_some(gone)}.")
