"""The quotes that had been imported by each day of a backtest."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from tenorline.config.job import Job
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline_storage import inputs


def vintages(known: AsOfView, job: Job, dates: Sequence[dt.date]) -> list[tuple[AsOfView, list[dt.date]]]:
    """Dates that wait for the same import share a view, which ends just before it. The rest see all of `known`."""
    if (lag := job.timing.days_of_vintage) is None:
        return [(known, list(dates))]
    arrivals = known.database.read(inputs.quote_arrivals, known.cutoff)
    waiting: dict[dt.date | None, list[dt.date]] = {}
    for date in dates:
        late = (day for day, oldest in arrivals if oldest <= date and (day - date).days > lag)
        waiting.setdefault(next(late, None), []).append(date)

    def before(day: dt.date) -> AsOfView:
        return AsOfView(known.database, replace(known.cutoff, quotes_before=day), known.config)

    return [(before(day) if day else known, waiting_dates) for day, waiting_dates in waiting.items()]
