"""The summary of a backtest. Its steps are ordinary runs, one for each day of a statement."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tenorline._support import clock
from tenorline._support.digests import digest
from tenorline._support.findings import Finding
from tenorline.config.job import Job
from tenorline.dates import as_days
from tenorline.errors import NoData, count_of, name_some
from tenorline.extend import Context, Result, metrics
from tenorline.extend.result import checked_columns
from tenorline.jobs.doubts import stated
from tenorline.jobs.execution.compute import Outcome, attempt, outcome_of
from tenorline.jobs.execution.writer import Finished, store
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.due import DueDates
from tenorline.jobs.inputs.loading import open_doubts
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.records import STATUSES, RunRef
from tenorline_storage import runs as stored


def summarise(planner: Planner, job: Job, steps: Sequence[RunRef]) -> RunRef:
    """The summary of these steps: a stored one that stands, or else a new one."""
    parts = [step.fingerprint + step.status for step in steps] + [rule.model_dump_json() for rule in job.acceptances]
    fingerprint = digest(f"summary {job.timing.days_of_vintage}", *parts)
    sources = tuple(sorted({source for step in steps for source in step.sources}))
    run = RunRef(job.name, steps[-1].date, None, "ok", "", fingerprint, sources, planner.variant, is_summary=True)
    if standing := planner.standing(job, [run]):
        return standing[run.date]
    if planner.workers is None:
        return run
    started_at = clock.now()
    lineage = {
        "selector": f"Steps({steps[0].date} to {steps[-1].date})",
        "date": run.date.isoformat(),
        "digest": fingerprint,
        "count": len(steps),
        "runs": stored.id_ranges([step.run_id or 0 for step in steps]),
    }
    outcome = summary_of(planner.known, job, steps)
    return store(planner.known, job, [Finished(run, [lineage], outcome)], started_at)[0]


def _missing_days(known: AsOfView, job: Job, steps: Sequence[RunRef]) -> int:
    """Days on which the job's calendar expects a step, and no data are stored."""
    due = DueDates(known)
    days = due.calendar(job).business_days(steps[0].date, steps[-1].date)
    return len(np.setdiff1d(days[due.allowed(job, days)], as_days([step.date for step in steps])))


def summary_of(known: AsOfView, job: Job, steps: Sequence[RunRef]) -> Outcome:
    """The plugin's verdict on the scored steps, with the counts of those that are missing or failed."""
    rows = known.database.read(stored.results, "backtest_steps", [step.run_id or 0 for step in steps])
    rows.insert(0, "date", pd.to_datetime(rows.pop("run_id").map({step.run_id: step.date for step in steps})))
    scored = rows.dropna(subset="realised").sort_values("date", kind="stable", ignore_index=True)
    dates = {status: [step.date for step in steps if step.status == status] for status in STATUSES}
    doubts = [doubt for passed_on in open_doubts(known.database, steps).values() for doubt in passed_on]
    if failed := dates["failed"]:
        text = f"{count_of(len(failed), 'step')} failed: {name_some(failed, 3)}."
        doubts += stated([Finding(text, "failed-history", job.name)], job.name, steps[-1].date)
    notes = []
    if flagged := dates["flagged"]:
        notes.append(f"{count_of(len(flagged), 'step')} flagged: {name_some(flagged, 3)}.")
    if (lag := job.timing.days_of_vintage) is not None:
        notes.append(f"Each step saw only the quotes imported within {count_of(lag, 'day')} after its own.")
    if missing := _missing_days(known, job, steps):
        notes.append(f"No data are stored for {count_of(missing, 'business day')}; horizons count stored dates.")

    def summary() -> Result:
        if scored.empty:
            why = [f"No step has both a statement and an outcome. The last step says: {steps[-1].message}", *notes]
            raise NoData(" ".join(why))
        result = job.plugin.summarise(job.settings, scored)
        counts = metrics(
            unit="dates",
            skipped_steps=len(dates["skipped"]),
            failed_steps=len(dates["failed"]),
            missing_days=missing,
            unscored_steps=rows["date"].nunique() - scored["date"].nunique(),
        )
        parts = [pd.DataFrame(checked_columns("metrics", part)) for part in (result.tables.get("metrics", []), counts)]
        days = np.unique(scored["date"].to_numpy("datetime64[D]"))
        span = {"first": str(days[0]), "last": str(days[-1]), "digest": digest(days.tobytes())}
        tables = {**result.tables, "metrics": pd.concat(parts)}
        return replace(result, tables=tables, state={**result.state, "scored": span}, notes=[*result.notes, *notes])

    last_day = Context(steps[-1].date, job.settings, {})
    return outcome_of("backtest", job.plugin, job.name, attempt(summary), doubts, last_day, job.acceptances)
