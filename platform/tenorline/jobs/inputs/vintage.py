"""The quotes that had been imported by each day of a backtest."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from tenorline.config.job import Job
from tenorline.jobs.inputs.as_of import Known
from tenorline_storage import inputs


def vintages(known: Known, job: Job, dates: Sequence[dt.date]) -> list[tuple[Known, list[dt.date]]]:
    """Dates that wait for the same import share a view, which ends just before it. The rest see all of `known`."""
    if (lag := job.timing.days_of_vintage) is None:
        return [(known, list(dates))]
    with known.database.session() as session:
        arrivals = inputs.quote_arrivals(session, known.cutoff)
    waiting: dict[dt.date | None, list[dt.date]] = {}
    for date in dates:
        late = (day for day, oldest in arrivals if oldest <= date and (day - date).days > lag)
        waiting.setdefault(next(late, None), []).append(date)

    def before(day: dt.date) -> Known:
        return Known(known.database, replace(known.cutoff, quotes_before=day), known.config)

    return [(before(day) if day else known, own) for day, own in waiting.items()]
