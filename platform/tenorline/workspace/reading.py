"""Reading a workspace's results, and tracing them to their inputs."""

import datetime as dt
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tenorline._support.export import write_whole
from tenorline.config.validation import refuse_unknown, registry_of
from tenorline.curves import Curve, CurveSet
from tenorline.dates import DateLike, as_date
from tenorline.errors import InputError, NoData, RunFailed, require_known
from tenorline.jobs.lineage import differences, snapshots, verify
from tenorline.jobs.lineage.exporting import export_run
from tenorline.jobs.lineage.run_inputs import inputs_of
from tenorline.jobs.memo import READS_STALENESS
from tenorline.jobs.planning.planner import Planner, Progress
from tenorline.jobs.planning.stale_marks import mark_stale
from tenorline.jobs.planning.staleness import is_stale
from tenorline.jobs.records import USABLE, departure
from tenorline.jobs.stored import stored_rows
from tenorline.report.results import StoredResult
from tenorline.workspace.base import Base, PathLike, as_user_errors, flat, using_store
from tenorline_storage import StorageError, runs
from tenorline_storage.database import Parameters

if TYPE_CHECKING:
    from tenorline.notebook import QuotedMarket


class Reading(Base):
    """The methods of a `Workspace` that read results and trace them."""

    def sql(self, query: str, parameters: Sequence[object] | Mapping[str, object] | None = None) -> pd.DataFrame:
        """The rows of one read-only SELECT on the views, such as `quotes`, `runs` and `curve_points`.

        Rates are decimals. `?` takes `parameters` from a list, and `$name` from a dict.
        """
        return self._answer(query, parameters)[0]

    @as_user_errors
    def _answer(self, query: str, parameters: Parameters = None) -> tuple[pd.DataFrame, bool]:
        """With the rows, whether `runs.is_stale` was brought up to date for them."""
        marked = False
        if self.database.exists() and not self._is_viewer:
            with self.database.in_use(), suppress(InputError):  # a faulty config must not keep anyone from the data
                self.database.require_current()
                self._ready(config := self._lenient_config())
                if READS_STALENESS.search(query):
                    with suppress(StorageError):  # a reader may see only the views
                        marked = mark_stale(Planner(self._view(config)))
        return self.database.query(query, parameters), marked

    @as_user_errors
    def run_id(self, job: str, date: DateLike = None) -> int:
        """The id of a job's current run on a date; by default its latest, or a backtest's summary."""
        with self.database.session() as session:
            run_id = runs.latest_id(session, job) if date is None else runs.current_id(session, job, as_date(date))
        if run_id is None:
            refuse_unknown([job], self._lenient_config().sections, "job")
            on, flag = ("", "") if date is None else (f" on {as_date(date)}", f" --date {as_date(date)}")
            raise InputError(f"{job} has no run{on}. Make one with `tenorline run {job}{flag}`.")
        return run_id

    @using_store
    def result(self, job: str | int, date: DateLike = None) -> StoredResult:
        """A job's current result on a date (by default its latest), or that of any run by its id.

        A failed run is returned like any other: look at `status`. Only a result asked for by job is judged `stale`.
        """
        run_id = self.run_id(job, date) if isinstance(job, str) else int(job)
        result = StoredResult.load(self.database, run_id, registry_of(self.folder, self._plugins))
        return self._judged(result) if isinstance(job, str) else result

    def _judged(self, result: StoredResult) -> StoredResult:
        """With whether it is stale, or why that cannot be told."""
        job, row = result.job, stored_rows(self.database, [result.run_id])[0]
        config = self._lenient_config()
        unchecked = departure(job) if job not in config.sections else config.why_broken(job)
        return replace(result, stale=is_stale(self._view(config), [row])[0], unchecked=unchecked)

    def curves(self, job: str | int, date: DateLike = None) -> CurveSet:
        """All the curves of a job's current run, or of any run by its id.

        A failed run raises `RunFailed`, a skipped one `NoData`, and a stale one gives a warning.
        """
        from tenorline.pricing.standard.index_rates import anchored

        result = self._usable(job, date)
        held, conventions = result.curves(), self._lenient_config().conventions
        return replace(held, curves=anchored(held.curves, held.uses, result.date, conventions.find))

    def _usable(self, job: str | int, date: DateLike) -> StoredResult:
        result = self.result(job, date)
        if result.status not in USABLE:
            raise (RunFailed if result.status == "failed" else NoData)(f"{result.heading}. {result.message}")
        if result.stale:
            warnings.warn(f"{result.heading}. {result.caveats[-1]}", stacklevel=4)
        return result

    def curve(self, name: str | int, date: DateLike = None) -> Curve:
        """One of `curves`: a job's or a run's only one, or else by its full name, such as `eur.ois`."""
        if not isinstance(name, str) or "." not in name:
            return self.curves(name, date).only()
        curves = self.curves(name.partition(".")[0], date).curves
        require_known(name, curves, f"There is no curve '{name}'.")
        return curves[name]

    @using_store
    def market(self, jobs: str | Sequence[str], date: DateLike = None) -> "QuotedMarket":
        """The stored curves of some jobs as a market for `tl.price`; by default on the first job's latest date.

        Fixings, FX rates and bonds are those known now. The runs are judged as by `curves`, and findings warn.
        """
        from tenorline.notebook.stored import stored_market

        if not (names := list(dict.fromkeys(flat([jobs])))):
            raise InputError("Name at least one job under [curves].")
        config = self._lenient_config()
        day = self.result(names[0]).date if date is None else as_date(date)
        results = []
        for job in map(config.job, names):
            if job.section != "curves":
                raise InputError(f"The job {job.name} builds no curves. Name a job under [curves].")
            results.append(self._usable(job.name, job.day_serving(day)))
        rows = stored_rows(self.database, [result.run_id for result in results])
        notes = [f"{result.heading}. {result.caveats[-1]}" for result in results if result.stale]
        return stored_market(self._view(config), day, rows, notes)

    @using_store
    def report(self, path: PathLike | None = None, dates: Sequence[DateLike] = (), jobs: Sequence[str] = ()) -> Path:
        """Writes one self-contained HTML file, or a workbook if `path` ends in `.xlsx`, and gives its path.

        It covers `jobs` (by default all), each on its latest date up to the last of `dates`, whose curves it compares.
        With no `path` it writes the config's `[report] files`, by default `report.html`, and gives the first.
        """
        return self.reports([] if path is None else [path], dates, jobs)[0]

    @using_store
    def reports(
        self, paths: Sequence[PathLike] = (), dates: Sequence[DateLike] = (), jobs: Sequence[str] = ()
    ) -> list[Path]:
        """As `report`, for several files from one reading of the store."""
        config, chosen = self._lenient_config(), sorted({as_date(date) for date in flat([dates])})
        return self._reports(Planner(self._view(config)), flat([paths]), chosen, flat([jobs]))

    def _reports(
        self, plan: Planner, paths: Sequence[PathLike] = (), dates: Sequence[dt.date] = (), jobs: Sequence[str] = ()
    ) -> list[Path]:
        from tenorline.report.content import gather

        targets = [Path(path) for path in paths] or [self.folder / name for name in plan.config.report_files]
        content = gather(plan, dates, jobs)
        for target in targets:
            if target.suffix.lower() == ".xlsx":
                from tenorline.report import workbook

                write_whole(target, workbook.render(content))
            else:
                from tenorline.report import page

                write_whole(target, page.render(content).encode())
        return targets

    @using_store
    def export(self, job: str | int, path: PathLike, date: DateLike = None) -> int:
        """Writes the scenarios of a job's current run, or of any run by its id, and gives the number of rows.

        `path` ends in `.parquet` or `.csv`. Scenarios are not stored, so the run is verified and computed again.
        """
        result = self.result(job, date)
        if result.stale:
            warnings.warn(f"{result.heading}. {result.caveats[-1]}", stacklevel=3)
        return export_run(self.database, self._config_or_default(), result.run_id, Path(path).expanduser())

    @using_store
    def inputs(self, run_id: int) -> pd.DataFrame:
        """Every quote, bond, trade, convention and upstream run behind a run: `kind`, `name`, `value`, `details`."""
        return inputs_of(self.database, self._config_or_default(), stored_rows(self.database, [int(run_id)])[0])

    @using_store
    def diff(self, before: int, after: int) -> differences.RunDiff:
        """What changed between two runs, by their ids: the `causes` among inputs, and the `effects` on results."""
        return differences.diff(self.database, self._config_or_default(), int(before), int(after))

    @using_store
    def verify(self, run_ids: Iterable[int] | None = None, progress: Progress | None = None) -> pd.DataFrame:
        """Computes runs again as known on their day, and compares to 1e-10; by default every current run.

        Gives a row for each: `run_id`, `job`, `date`, `reproduced`, and in `difference` the first thing that differs.
        """
        if run_ids is None:
            run_ids = self.sql("SELECT run_id FROM runs WHERE is_current ORDER BY 1")["run_id"]
        ids, tell = list(map(int, run_ids)), progress or (lambda *_: None)
        return verify.verify(self.database, self._config_or_default(), ids, lambda done: tell("verify", done, len(ids)))

    @using_store
    def restatements(self, snapshot: str | None = None) -> list[snapshots.Restatement]:
        """The pinned results that have changed since, each with its causes; by default in every snapshot."""
        config = self._lenient_config()
        with config.registry.active():
            return snapshots.restatements(Planner(self._view(config)), snapshot)
