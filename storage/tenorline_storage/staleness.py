"""The verdicts behind `runs.is_stale`. Only the config can give them, so they are mirrored here for SQL."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd
from sqlalchemy import delete, select

from tenorline_storage import tables
from tenorline_storage.database import Session


@dataclass(frozen=True)
class Check:
    """When a job's runs were last judged: from which workspace, under which set-up, and on how much of the store."""

    workspace: str
    setup: str
    last_import_id: int
    last_run_id: int


def checks(session: Session) -> dict[str, Check]:
    rows: list[Any] = session.rows(select(tables.staleness_checks))
    return {row.job: Check(row.workspace, row.setup, row.last_import_id, row.last_run_id) for row in rows}


def stale_ids(session: Session) -> list[int]:
    return [run_id for (run_id,) in session.rows(select(tables.stale_runs.c.run_id))]


def record(session: Session, checked: Mapping[str, Check], stale: Mapping[str, Sequence[int]]) -> None:
    """Replaces the verdicts on these jobs."""
    for table in (tables.stale_runs, tables.staleness_checks):
        session.connection.execute(delete(table).where(table.c.job.in_(list(checked))))
    session.insert(tables.staleness_checks, pd.DataFrame([{"job": job, **asdict(c)} for job, c in checked.items()]))
    if rows := [(job, run_id) for job, run_ids in stale.items() for run_id in run_ids]:
        session.insert(tables.stale_runs, pd.DataFrame(rows, columns=["job", "run_id"]))
