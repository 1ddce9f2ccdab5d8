"""The dates that a call of `run` asks for."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from tenorline.config.job import Job
from tenorline.errors import InputError
from tenorline.jobs.planning.planner import Planner
from tenorline_storage import runs as stored


@dataclass(frozen=True)
class Span:
    """The dates asked for. With nothing set: each job's latest, and for a backtest all."""

    date: dt.date | None = None
    first: dt.date | None = None
    last: dt.date | None = None
    everything: bool = False

    def __post_init__(self) -> None:
        if sum([self.date is not None, bool(self.first or self.last), self.everything]) > 1:
            raise InputError("Give only one of --date, --from/--to and --all.")
        if self.first and self.last and self.first > self.last:
            raise InputError(f"--from {self.first} is after --to {self.last}. Swap them.")


def dates_of(planner: Planner, job: Job, span: Span) -> list[dt.date]:
    """The job's due dates within a span, less those that are settled and have a run."""
    if span.date:
        return planner.due.serving(job, span.date)
    days = planner.due.of(job)
    if not (span.everything or span.first or span.last or job.section == "backtests"):
        return days[-1:].tolist()
    if job.section != "backtests" and days.size and (unsettled := planner.first_unsettled(job)) > dt.date.min:
        done = planner.known.database.read(stored.official_dates, job.name).to_numpy("datetime64[D]")
        days = days[(days >= min(np.datetime64(unsettled), days[-1])) | ~np.isin(days, done)]
    return [day for day in days.tolist() if (span.first or dt.date.min) <= day <= (span.last or dt.date.max)]
