"""Whether stored runs are what `run` would give now."""

import json
from collections.abc import Sequence

from tenorline.errors import InputError
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.span import Span, dates_of
from tenorline.jobs.planning.walk_forward import summarise
from tenorline.jobs.stored import upstream_ids
from tenorline_storage import runs as stored
from tenorline_storage.runs import RunRow


def is_stale(known: AsOfView, rows: Sequence[RunRow], planner: Planner | None = None) -> list[bool]:
    """For current runs of one job. One whose job has left the config, or is broken, is stale."""
    planner = planner or Planner(known)
    with known.config.registry.active():
        try:
            job = known.config.job(rows[0].job)
            daily = {run.date: run for run in planner.ensure(job, [row.date for row in rows if not row.is_summary])}
        except InputError:
            return [True] * len(rows)

        def summary_fingerprint(row: RunRow) -> str | None:
            with known.database.session() as session:
                lineage = json.loads(stored.by_id(session, [row.run_id])[row.run_id].inputs)
                steps = stored.by_id(session, upstream_ids(lineage[0]), whole=False).values()
            dates = dates_of(planner, job, Span(first=min(step.date for step in steps), last=row.date))
            return summarise(planner, job, planner.ensure(job, dates)).fingerprint if dates else None

        now = [summary_fingerprint(row) if row.is_summary else daily[row.date].fingerprint for row in rows]
        return [row.fingerprint != fingerprint for row, fingerprint in zip(rows, now, strict=True)]
