"""Takes runs out of the current views. Nothing is deleted: they stay in the `all_` views, and can be verified."""

import datetime as dt

from tenorline._support import clock
from tenorline.config.job import Job
from tenorline.dates import as_days
from tenorline.errors import InputError, suggest
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.staleness import is_stale
from tenorline_storage import runs as stored


def retire_job(view: AsOfView, name: str) -> int:
    """Retires the current runs of a job that has left the config, and gives their number."""
    if name in view.config.sections:
        raise InputError(f"The job {name} is in config.toml, so the next run would bring it back. Remove it first.")
    with view.database.session(write=True) as session:
        if not (rows := stored.current(session, name)):
            absent = set(stored.last_runs(session)) - set(view.config.sections)
            raise InputError(f"No job '{name}' outside config.toml has a current run. {suggest(name, absent)}")
        stored.retire(session, [row.run_id for row in rows], clock.now(), "The job has left the config.")
    return len(rows)


def retire_undue(planner: Planner, job: Job, first: dt.date, last: dt.date, everything: bool) -> list[dt.date]:
    """Sees to the current runs from `first` to `last` on dates that are not due, which no later run would refresh.

    Those that are stale are retired; with `everything`, also all that the job's own keys rule out. But a date that has
    lost its inputs is marked `skipped`, if that is what running it gives. Returns the retired dates.
    """
    database, due = planner.known.database, set(planner.due.of(job).tolist())
    rows = [row for row in database.read(stored.current, job.name) if first <= row.date <= last]
    # A summary belongs to no one date, and stays as long as any is due.
    rows = [row for row in rows if not due or (not row.is_summary and row.date not in due)]
    if not rows:
        return []
    plan = planner.dry()
    permitted = planner.due.allowed(job, as_days([row.date for row in rows]))
    gone, emptied = [], []
    for row, allowed, stale in zip(rows, permitted, is_stale(plan.known, rows, plan), strict=True):
        if stale and allowed and job.section != "backtests" and plan.runs[job.name][row.date].status == "skipped":
            emptied.append(row.date)
        elif stale or (everything and not allowed):
            gone.append(row)
    planner.ensure(job, emptied)
    if gone:
        with database.session(write=True) as session:
            stored.retire(session, [row.run_id for row in gone], clock.now(), "The job is not due on this date.")
    return sorted({row.date for row in gone})
