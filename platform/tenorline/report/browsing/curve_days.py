"""Curves of several jobs and dates, side by side."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.dates import Tenor
from tenorline.dates.years import CALENDAR_DAY
from tenorline.extend.figures import Chart, Line, Points
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.staleness import is_stale
from tenorline.jobs.records import USABLE
from tenorline.report import curve_charts
from tenorline.report.results import StoredResult
from tenorline.report.text import KEY_TENORS
from tenorline_storage import runs as stored

_GAP_POINTS = 200


@dataclass(frozen=True)
class CurveDay:
    """One curve of one run."""

    name: str
    curve: Curve
    result: StoredResult

    @property
    def label(self) -> str:
        """Its name and date."""
        return f"{self.name} {self.result.date}"

    @property
    def fit(self) -> pd.DataFrame | None:
        """The rows of `curve_fit` for the quotes that it was built from, if any."""
        if (fit := self.result.tables.get("curve_fit")) is None:
            return None
        used = fit[(fit["curve"] == self.name) & fit["used"]]
        return used if len(used) else None


def curve_days(planner: Planner, jobs: Sequence[str], dates: Sequence[dt.date]) -> tuple[list[CurveDay], list[str]]:
    """Each job's curves on each date, or its latest; and a sentence wherever a date has none of its own."""
    database, registry = planner.known.database, planner.config.registry
    days, notes = list[CurveDay](), list[str]()
    for job, runs in database.read(stored.current_by_job, jobs, dt.date.max).items():
        chosen = {}
        for date in dates or [dt.date.max]:
            row = next((row for row in reversed(runs) if row.date <= date and row.status != "skipped"), None)
            if row is None:
                notes.append(f"{job} has no curve{f' on or before {date}' if dates else ''}.")
            elif row.status not in USABLE:
                notes.append(f"{job} failed on {row.date}: {row.message}")
            else:
                chosen[row.run_id] = row
                if dates and row.date != date:
                    notes.append(f"{job} has no curve on {date}, so that of {row.date} is shown.")
        if chosen:
            results = StoredResult.load_all(database, list(chosen), registry, ["curve_fit"])
            for result, stale in zip(results, is_stale(planner.known, list(chosen.values()), planner), strict=True):
                judged, curves = replace(result, stale=stale), result.curves().curves
                days += [CurveDay(name, curve, judged) for name, curve in curves.items()]
                if not curves:
                    notes.append(f"{job} builds no curve of rates on {result.date}. Its own page shows what it builds.")
    return days, notes


def _rates(day: CurveDay, rate: str, years: Floats) -> Floats:
    return np.asarray(getattr(day.curve, rate)(years), float)


def gap_chart(days: Sequence[CurveDay], rate: str) -> Chart:
    """Each curve less the first, in bp."""
    base, *others = days
    ends = [day.curve.last for day in days if np.isfinite(day.curve.last)]
    years = max(ends, default=30) * np.linspace(0.04, 1, _GAP_POINTS) ** 2
    below = _rates(base, rate, years)
    lines = [
        Line(day.label, years, 1e4 * (_rates(day, rate, years) - below), min(day.curve.last, base.curve.last))
        for day in others
    ]
    y_title = f"Gap in {curve_charts.label_of(rate, base.result.is_survival).lower()} (bp)"
    return Chart(f"Gap to {base.label}", curve_charts.MATURITY, y_title, lines, caption=curve_charts.EXTRAPOLATED)


def rate_table(days: Sequence[CurveDay], rate: str) -> pd.DataFrame:
    """A row for each curve, with its rates in % at the key tenors. There is none past a curve's last maturity."""
    years = np.array([Tenor.parse(tenor).years for tenor in KEY_TENORS])
    rows = []
    for day in days:
        reach = max(day.curve.last, day.curve.prescribed_to) + CALENDAR_DAY
        rows.append(np.where(years <= reach, 100 * _rates(day, rate, years), np.nan))
    return pd.DataFrame(rows, columns=list(KEY_TENORS)).dropna(axis="columns", how="all")


def fit_table(days: Sequence[CurveDay]) -> pd.DataFrame:
    """A row for each curve, with its errors in bp. One that is fitted to no quotes has none."""
    rows = []
    for day in days:
        row: dict[str, object] = {"Quotes": 0}
        if (fit := day.fit) is not None and len(errors := fit.set_index("key")["error_bp"].dropna().abs()):
            row = {"Quotes": len(fit), "RMSE (bp)": np.sqrt((errors**2).mean()), "Worst error (bp)": errors.max()}
            row["Worst quote"] = errors.idxmax() if errors.max() > curve_charts.EXACT_BP else None
        rows.append(row)
    return pd.DataFrame(rows)


def fit_chart(days: Sequence[CurveDay]) -> Chart | None:
    """Each quote's error by maturity; None if every curve meets its quotes."""
    fits = {day.label: fit.dropna(subset=["years", "error_bp"]) for day in days if (fit := day.fit) is not None}
    if not any(fit["error_bp"].abs().max() > curve_charts.EXACT_BP for fit in fits.values()):
        return None
    points = [Points(label, fit["years"], fit["error_bp"], list(fit["key"])) for label, fit in fits.items()]
    return Chart("Error of each quote", curve_charts.MATURITY, "Model less market yield (bp)", points)
