"""A job's current results through time."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from sqlalchemy import BindParameter, bindparam, text

from tenorline.extend.figures import Chart, Figure, HeatMap, Line
from tenorline.jobs.records import USABLE
from tenorline.report import words
from tenorline_storage import Database, RunRow, Session

LINE_TENORS = ("3M", "1Y", "2Y", "5Y", "10Y")
MOST_MAP_DATES = 500
MOST_LINES = 6
MOST_METRIC_CHARTS = 4
LIKE_SIZE = 20  # times
# Where not all totals fit on a chart, gains are drawn alone: beside balances they would look flat.
GAINS = ("pnl", "realised", "unrealised", "interest", "pnl_mtd", "pnl_ytd")


@dataclass(frozen=True)
class JobHistory:
    """Up to and including the date of the job's result in the report.

    `current` are its runs by date, with a backtest's summary. `points` has zero rates as decimals, at 3M, 6M and every
    tenor from 1Y on; `errors` each date's `rmse` and `worst` in bp; and `totals` the metrics of that subject.
    """

    current: list[RunRow]
    points: pd.DataFrame
    errors: pd.DataFrame
    totals: pd.DataFrame

    @property
    def runs(self) -> list[RunRow]:
        """Each date's current run."""
        return [row for row in self.current if not row.is_summary]

    def run_at(self, date: dt.date) -> tuple[dt.date, int] | None:
        """The last run with a result on or before a date."""
        usable = [row for row in self.current if row.status in USABLE and row.date <= date and not row.is_summary]
        return (usable[-1].date, usable[-1].run_id) if usable else None

    @cached_property
    def zeros(self) -> dict[str, pd.DataFrame]:
        """By curve, a row for each date and a column for each maturity; NaN where extrapolated."""
        rates = self.points.assign(zero=self.points["zero"].mask(self.points["extrapolated"]))
        return {
            str(curve): points.pivot(index="date", columns="years", values="zero").dropna(axis=1, how="all")
            for curve, points in rates.groupby("curve", sort=False)
        }

    def curve_figures(self, survival: bool = False) -> list[Figure]:
        """Zero rates and fit errors through time."""
        figures: list[Figure] = []
        if len(self.current) < 2 or (self.points.empty and self.errors.empty):
            return figures
        label = "Average hazard (%)" if survival else "Zero rate (%)"
        names, tenors = list(self.zeros), self.points.groupby("years")["tenor"].first()
        for name in names[:3]:
            zeros, prefix = 100 * self.zeros[name], f"{name}: " if len(names) > 1 else ""
            if len(zeros) < 2 or zeros.empty:
                continue
            drawn = [years for years in zeros if tenors[years] in LINE_TENORS]
            lines = [Line(tenors[years], zeros.index, zeros[years].round(4)) for years in drawn]
            gaps = "Gaps are where the rate would be extrapolated, before the first quote or past the last."
            figures.append(Chart(f"{prefix}History", "Date", label, lines, caption=gaps))
            step = -(-len(zeros) // MOST_MAP_DATES)
            thinned = zeros[::-step][::-1].round(3)
            titles = f"{prefix}History by maturity", "Date", "Maturity (years)", label
            caption = f"One date in {step} is drawn. {gaps}" if step > 1 else gaps
            figures.append(HeatMap(*titles, thinned.index, thinned.columns, thinned.T, caption=caption))
        errors = self.errors
        if len(errors) > 1 and errors["worst"].max() > 1e-4:
            labels = {"rmse": "RMSE", "worst": "Worst quote"}
            lines = [Line(label, errors["date"], errors[key].round(2)) for key, label in labels.items()]
            figures.append(Chart("Fit error through time", "Date", "Yield error (bp)", lines))
        return figures

    def metric_figures(self, first: Sequence[str] = ()) -> list[Figure]:
        """The totals, led by those named in `first`. Those of one unit and of like size share a chart."""
        charts: list[tuple[str, float, list[Line]]] = []
        series = sorted(self.totals.groupby(["name", "unit"]), key=lambda each: [*first, each[0][0]].index(each[0][0]))
        for (name, unit), metric in series:
            if len(metric) < 2 or not (size := metric["value"].abs().max()):
                continue
            line = Line(name, metric["date"], (100 if unit == "rate" else 1) * metric["value"])
            alike = (lines for of, lead, lines in charts if of == unit and 1 / LIKE_SIZE < size / lead < LIKE_SIZE)
            if lines := next(alike, None):
                lines += [line] if len(lines) < MOST_LINES else []
            else:
                charts.append((unit, size, [line]))
        figures: list[Figure] = []
        for unit, _, lines in charts:
            if np.ptp(np.concatenate([line.y for line in lines])) > 0:
                names = [line.name for line in lines]
                worded = [Line(words.label(line.name), line.x, line.y) for line in lines]
                title = f"{words.label(*names)} through time"
                figures.append(Chart(title, "Date", words.axis_title(names, unit), worded))
        return figures[:MOST_METRIC_CHARTS]


def latest_of(current: Sequence[RunRow]) -> RunRow:
    """A backtest's summary, else the run of the latest date that was not skipped."""
    return max(current, key=lambda row: (row.is_summary, row.status != "skipped", row.date))


def histories_of(database: Database, current: Mapping[str, Sequence[RunRow]]) -> dict[str, JobHistory]:
    """From each job's current runs by date, at least one. Each view is read once, for all the jobs."""
    latest = {job: latest_of(rows) for job, rows in current.items()}
    if not latest:
        return {}
    first = min(rows[0].date for rows in current.values())

    def by_job(session: Session, columns: str, view: str, more: str) -> dict[str, pd.DataFrame]:
        chosen = f"job IN :jobs AND date BETWEEN :first AND :last AND {more}"
        query = text(f"SELECT job, date, {columns} FROM {view} WHERE {chosen} ORDER BY 2, 3")
        jobs: BindParameter[list[str]] = bindparam("jobs", list(latest), expanding=True)
        frame = session.frame(query.bindparams(jobs, first=first, last=max(row.date for row in latest.values())))
        places, days = frame.groupby("job").indices, frame["date"].to_numpy("datetime64[D]")
        rows = {job: places.get(job, np.arange(0)) for job in latest}
        return {job: frame.iloc[own[days[own] <= np.datetime64(latest[job].date)]] for job, own in rows.items()}

    with database.session() as session:
        tenors = "(years >= 1 OR tenor IN ('3M', '6M'))"
        points = by_job(session, "curve, tenor, years, zero, extrapolated", "curve_points", tenors)
        sizes = "sqrt(avg(error_bp * error_bp)) AS rmse, max(abs(error_bp)) AS worst"
        errors = by_job(session, sizes, "curve_fit", "used GROUP BY job, date")
        totals = by_job(session, "name, value, coalesce(unit, name) AS unit", "metrics", "subject = 'total'")
    return {
        job: JobHistory([row for row in rows if row.date <= latest[job].date], points[job], errors[job], totals[job])
        for job, rows in current.items()
    }
