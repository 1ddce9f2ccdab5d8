"""Pins a date's runs under a name, and finds what has been restated since."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd

from tenorline.config.validation import Config
from tenorline.dates import as_days
from tenorline.errors import InputError, name_some, suggest
from tenorline.jobs.lineage import differences
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.staleness import is_stale
from tenorline.jobs.records import USABLE
from tenorline.jobs.stored import stored_rows
from tenorline_storage import Database, journal, tables
from tenorline_storage import runs as stored
from tenorline_storage.journal import PinRow


@dataclass(frozen=True)
class Snapshot:
    """`runs` are the pinned runs by job. `absent` are the jobs that have no result for the date."""

    name: str
    date: dt.date
    runs: dict[str, int]
    absent: list[str]


@dataclass(frozen=True)
class Restatement:
    """`current` is None, and there are no `effects`, until the job has been run again.

    `unchecked` says why a pinned run could not be compared at all.
    """

    snapshot: str
    job: str
    date: dt.date
    pinned: int
    current: int | None
    causes: pd.DataFrame
    effects: pd.DataFrame
    unchecked: str | None = None

    def __str__(self) -> str:
        if self.unchecked:
            return f"{self.job} on {self.date}, pinned as {self.snapshot}, cannot be checked: {self.unchecked}"
        direct = self.causes[~self.causes["kind"].isin(["run", "package"])]
        causes = [f"{cause.name} ({cause.before} → {cause.after})" for cause in direct.itertuples()]
        text = f"{self.job} on {self.date}, pinned as {self.snapshot}, is restated by "
        text += f"{name_some(causes, 3) or 'a change of method'}. "
        if self.current is None:
            return text + f"Run `tenorline run {self.job} --date {self.date}` to see the effect."
        rates = self.effects[(self.effects["column"] == "zero") | (self.effects["table"] == "metrics")]
        top = (rates if len(rates) else self.effects).iloc[0]
        return text + (
            f"{top['row']} {top['column']} went from {top['before']:.8g} to {top['after']:.8g}; "
            f"`tenorline runs diff {self.pinned} {self.current}` lists all."
        )


def pin(planner: Planner, name: str, date: dt.date | None) -> Snapshot:
    """Takes each job's current run that serves the date. A name is given once."""
    view, config = planner.known, planner.config
    with view.database.session() as session:
        if taken := journal.pinned(session, name):
            raise InputError(f"The snapshot {name} exists, for {taken[0].date}. Choose another name, or add --check.")
        latest = [run_id for job in config.jobs if (run_id := stored.latest_id(session, job))]
        date = date or max((row.date for row in stored.by_id(session, latest, whole=False).values()), default=None)
    if not name.strip() or date is None:
        raise InputError("A snapshot needs a name and a result to pin. Run `tenorline run` first.")
    days = {job.name: day for job in config.jobs.values() for day in planner.due.serving(job, date)}
    with view.database.session() as session:
        ids = [run_id for job, day in days.items() if (run_id := stored.current_id(session, job, day))]
    rows = stored_rows(view.database, ids)
    if stale := [row.job for row in rows if is_stale(view, [row], planner)[0]]:
        raise InputError(f"{name_some(stale)} is stale. Run `tenorline run {' '.join(stale)} --date {date}` first.")
    if not (runs := {row.job: row.run_id for row in rows if row.status in USABLE}):
        raise InputError(f"No job has a result for {date}. Run `tenorline run --date {date}` first.")
    stamp = {"name": name, "date": date, "known_at": view.cutoff.known_at, "last_import_id": view.cutoff.last_import_id}
    with view.database.session(write=True) as session:
        session.insert(tables.snapshots, pd.DataFrame({"job": runs.keys(), "run_id": runs.values(), **stamp}))
    return Snapshot(name, date, runs, [job for job in config.sections if job not in runs])


def pins_of(database: Database, name: str | None) -> list[PinRow]:
    """The runs of a snapshot, which must exist, or of all."""
    pins = database.read(journal.pinned, name)
    if name is not None and not pins:
        names = {pin.name for pin in database.read(journal.pinned)}
        raise InputError(f"There is no snapshot '{name}'. {suggest(name, names)}")
    return pins


def restatements(planner: Planner, name: str | None = None) -> list[Restatement]:
    """The pinned runs whose inputs or results have changed, in one snapshot or in all."""
    pins = pins_of(planner.known.database, name)
    with planner.known.database.session() as session:
        rows = stored.by_id(session, [pin.run_id for pin in pins], whole=False)
        current = [stored.current_id(session, rows[pin.run_id].job, rows[pin.run_id].date) for pin in pins]
    restated = [_restated(planner, *pair) for pair in zip(pins, current, strict=True)]
    # What cannot be checked stays so, and is told to those who ask for that snapshot, not every day.
    return [change for change in restated if change and (name is not None or not change.unchecked)]


def _obstacle(config: Config, job: str) -> str | None:
    if job not in config.sections:
        return "the job has left config.toml. If it was renamed, compare the two with `tenorline runs diff`."
    return config.why_broken(job)


def _restated(planner: Planner, pinned: PinRow, current_id: int | None) -> Restatement | None:
    view = planner.known
    old, new = stored_rows(view.database, [pinned.run_id, current_id or pinned.run_id])
    unchecked = _obstacle(planner.config, old.job)
    if not unchecked and not is_stale(view, [old], planner)[0] and old.run_id == new.run_id:
        return None
    if unchecked or not planner.due.allowed(planner.config.job(old.job), as_days([old.date]))[0]:
        why = unchecked or "its inputs or settings have changed, and the job's keys rule out that date."
        nothing = pd.DataFrame(columns=["kind", "name", "before", "after"])
        return Restatement(pinned.name, old.job, old.date, old.run_id, None, nothing, pd.DataFrame(), why)
    if is_stale(view, [new], planner)[0]:
        causes = differences.pending_causes(planner, old)
        return Restatement(pinned.name, old.job, old.date, old.run_id, None, causes, pd.DataFrame())
    if (effects := differences.effects(view.database, old.run_id, new.run_id)).empty:
        return None
    causes = differences.causes(view.database, view.config, old, new)
    return Restatement(pinned.name, old.job, old.date, old.run_id, new.run_id, causes, effects)
