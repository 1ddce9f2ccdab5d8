"""A workspace's results in the shapes that a paper needs."""

import datetime as dt
import itertools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from tenorline.config.validation import refuse_unknown
from tenorline.dates import DateLike
from tenorline.errors import InputError, NoData, count_of, name_some
from tenorline.jobs.planning.staleness import is_stale
from tenorline.jobs.records import USABLE, RunRef
from tenorline.jobs.stored import stored_rows
from tenorline.report.panels import variants, wide
from tenorline.workspace.base import flat, optional_date, using_store
from tenorline.workspace.running import Running, as_changes
from tenorline_storage import RunRow, runs

MOST_VARIANTS = 500


class Research(Running):
    """The methods of a `Workspace` that make a paper's tables."""

    @using_store
    def wide(
        self,
        job: str | int,
        name: str = "zero",
        *,
        date: DateLike = None,
        from_: DateLike = None,
        to: DateLike = None,
        where: Mapping[str, object] | None = None,
        real_time: bool = False,
        extrapolated: bool = False,
        percent: bool = False,
    ) -> pd.DataFrame:
        """One result of a job, or of any run by its id: a row for each date, a column for each tenor or subject.

        `name` is `zero`, `forward`, `par` or `discount`, a name in `results` or `metrics`, `parameters`, or a
        backtest's `predicted` or `realised`. Rates are decimals unless `percent`. `where` picks by label, as
        {"subject": "10Y"}. A curve's points past its quotes are NaN unless `extrapolated`. So are failed dates.

        A history that a run holds, such as term premia, comes from one run: that of `date`, by default the latest.
        With `real_time` each run gives only its last date, so that no row rests on a later run.

        `attrs` holds `unit`, `run_ids` and `caveats`. Stale, flagged and failed runs also warn.
        """
        if real_time and (date is not None or not isinstance(job, str)):
            raise InputError("A real-time history takes a row from each run. Name the job, and no date or run.")
        first, last = optional_date(from_) or dt.date.min, optional_date(to) or dt.date.max
        stored = self._runs_of(job, date)
        rows, stored = self._rows_of(stored, name, real_time, first, last)
        rows = wide.chosen(rows, where or {})
        if "extrapolated" in rows and not extrapolated:
            rows = rows[~rows["extrapolated"].fillna(False).astype(bool)]
        if not len(rows := rows[rows["date"].dt.date.between(first, last)]):
            raise NoData(f"{stored[0].job} has no {name} on the dates asked for, or only extrapolated points.")
        frame = wide.pivoted(rows, name)
        unit, failed = frame.attrs["unit"], pd.to_datetime([run.date for run in stored if run.status == "failed"])
        frame = frame.reindex(frame.index.union(failed)).rename_axis("date")
        if percent:
            if unit not in variants.IN_PERCENT:
                raise InputError(f"{name} is not stored as a rate or a share, so it cannot be given in percent.")
            frame, unit = frame * 100, "%"
        doubts = self._doubts(stored, judged=isinstance(job, str))
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=4)
        caveats = [*variants.made_up(source for run in stored for source in RunRef.stored(run).sources), *doubts]
        if real_time:
            caveats.insert(0, "Real time: each row is from the first run that reached its date.")
        elif rows["is_history"].any() and not name.startswith("real_time"):  # such rows say what they saw
            caveats.insert(0, f"Every row is from the run of {stored[0].date}, which saw the data up to that day.")
        title = f"{name} of {stored[0].job}" + (f" ({unit})" if unit else "")
        frame.attrs = {"title": title, "unit": unit, "run_ids": [run.run_id for run in stored], "caveats": caveats}
        return frame

    def _runs_of(self, job: str | int, date: DateLike) -> list[RunRow]:
        named = stored_rows(self.database, [self.run_id(job, date) if isinstance(job, str) else int(job)])
        return self.database.read(runs.current, job) if isinstance(job, str) and date is None else named

    def _rows_of(
        self, stored: Sequence[RunRow], name: str, real_time: bool, first: dt.date, last: dt.date
    ) -> tuple[pd.DataFrame, list[RunRow]]:
        """A name's rows, and the runs that they stand for."""
        if not (usable := [run for run in stored if run.status in USABLE]):
            raise NoData(f"{stored[-1].job} on {stored[-1].date}: {stored[-1].status}. {stored[-1].message}")
        dates = {run.run_id: run.date for run in usable}
        daily = [run for run in stored if not run.is_summary]
        with self.database.session() as session:

            def read(chosen: Iterable[RunRow], tables: Iterable[str] = wide.TABLES_READ) -> dict[str, pd.DataFrame]:
                run_ids = [run.run_id for run in chosen if run.run_id in dates]
                return {table: runs.results(session, table, run_ids) for table in tables}

            # A backtest's summary holds its scores, and the runs before it hold its steps.
            summaries = [run for run in usable if run.is_summary]
            if summaries and name in wide.names_in(tables := read(summaries)):
                return wide.long_rows(tables, name, dates), summaries
            latest = [run for run in usable if not run.is_summary][-1:]
            if name not in wide.names_in(tables := read(latest)):
                tables = read(usable)
            rows = wide.long_rows(tables, name, dates)
            if rows["is_history"].any() and not real_time:
                newest = [run for run in daily if run.status != "skipped"][-1]
                if newest.run_id not in set(rows["run_id"]):
                    cure = "Name an earlier run's date."
                    raise NoData(f"{newest.job} on {newest.date} has no {name}: {newest.status}. {cure}")
                return rows[rows["run_id"] == newest.run_id], [newest]
            # A later run may be the first to reach a date that is asked for, and an earlier one decides whether it is.
            inside = [run for run in daily if first <= run.date <= last]
            wanted = daily if rows["is_history"].any() else inside
            if not any(run.run_id in dates for run in wanted):
                return rows.iloc[:0], list(stored)
            rows = wide.long_rows(read(wanted, [wide.names_in(tables)[name]]), name, dates)
        if rows["is_history"].any():
            rows = wide.as_first_known(rows, dates)
        used = set(rows["run_id"][rows["date"].dt.date.between(first, last)])
        behind = [run for run in daily if run.run_id in used or (run.status == "failed" and run in inside)]
        return rows, behind or list(stored)

    def _doubts(self, stored: Sequence[RunRow], judged: bool) -> list[str]:
        job, doubts = stored[0].job, []
        for status in ("failed", "flagged"):
            if some := [run for run in stored if run.status == status]:
                dates = name_some([run.date for run in some], 3)
                doubts.append(f"{job} has {count_of(len(some), f'{status} run')} ({dates}): {some[-1].message}")
        if stored[0].variant:
            doubts.append(f"It is a variant ({stored[0].variant}), not the current result.")
        if judged and (stale := sum(is_stale(self._view(self._lenient_config()), stored))):
            doubts.append(f"{job} has {count_of(stale, 'stale run')}. Run `tenorline run {job} --all`.")
        return doubts

    @using_store
    def grid(
        self,
        job: str,
        vary: Mapping[str, Iterable[object]],
        figures: str | Sequence[str] = (),
        *,
        percent: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """Runs a job under every combination of settings, as variants, and gives a row for each.

        `vary` is as {"pl.ridge": [0, 1e-6]}, and may name upstream jobs. `figures` are names as for `wide`, or
        `name:subject`; by default the metrics, or a curve's main zero rates. Rates are decimals unless `percent`.
        `options` are those of `run`. Each combination is checked before any runs, and stored ones are not repeated.
        The columns are the settings, the figures, `status` and `run`; `attrs["caveats"]` tells of any doubt.
        """
        config = self._lenient_config()
        refuse_unknown([job], config.sections, "job")
        if config.sections[job] != "backtests" and any(options.get(key) for key in ("from_", "to", "all")):
            raise InputError(f"A grid compares {job} on one date. Only a backtest takes a span of dates.")
        given = options.pop("set", ())
        fixed, combinations = as_changes(given), _combinations(vary)
        if both := [change for change in fixed if change.partition("=")[0].strip() in vary]:
            raise InputError(f"{both[0]} is both set and varied. Keep one of the two.")
        changes = [[*fixed, *as_changes(combination)] for combination in combinations]
        for each in changes:
            if self._lenient_config(each).faults_of([job]):
                self.config(each)  # raises, with the file's name
        results = []
        for each in changes:
            report = self.run(job, set=each, **options)
            if not (own := report.by_job().get(job)):
                raise NoData(f"With {' '.join(each)}: {report!r}")
            results.append(self.result(own[-1].run_id or 0))
        frame = variants.compared_variants(combinations, results, flat([figures]), percent)
        frame.attrs["notes"] = [f"All with {', '.join(fixed)}."] if fixed else []
        if options.get("known_at"):
            frame.attrs["notes"].append(f"As known at {options['known_at']}.")
        return frame


def _combinations(vary: Mapping[str, Iterable[object]]) -> list[dict[str, object]]:
    lists = {}
    for key, values in vary.items():
        lists[key] = list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else []
        if not lists[key]:
            raise InputError(f"{key} needs a list of values to try, such as [3, 4, 5].")
    if not lists:
        raise InputError("Name a setting to vary, such as pl.ridge with the values 0 and 1e-6.")
    if (count := math.prod(map(len, lists.values()))) > MOST_VARIANTS:
        raise InputError(f"The grid has {count:,} variants, and {MOST_VARIANTS} is the most. Try fewer values.")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
