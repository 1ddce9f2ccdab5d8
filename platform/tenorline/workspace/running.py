"""Running a workspace's jobs."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

from pydantic_core import to_jsonable_python

from tenorline._support import clock
from tenorline.config.validation import FILE_NAME, Config, refuse_unknown
from tenorline.dates import DateLike
from tenorline.errors import InputError, TenorlineError
from tenorline.jobs.execution.workers import Workers
from tenorline.jobs.lineage import snapshots
from tenorline.jobs.planning.daily import catch_up
from tenorline.jobs.planning.planner import Planner, Progress
from tenorline.jobs.planning.retiring import retire_job
from tenorline.jobs.planning.runner import run_jobs
from tenorline.jobs.planning.span import Span
from tenorline.jobs.records import RunReport
from tenorline.registry.describe import toml_text
from tenorline.workspace.base import PathLike, as_user_errors, flat, local_path, optional_date, using_store
from tenorline.workspace.daily import DailyReport, log
from tenorline.workspace.data import Data
from tenorline.workspace.packs import making, recomputing
from tenorline.workspace.reading import Reading
from tenorline_storage import StorageError, journal


def as_changes(given: Mapping[str, object] | Sequence[str]) -> list[str]:
    """Settings in the form of `--set`: `job.key=value`."""
    if isinstance(given, Mapping):
        return [f"{key}={toml_text(to_jsonable_python(value, fallback=float))}" for key, value in given.items()]
    return flat([given])


class Running(Data, Reading):
    """The methods of a `Workspace` that compute."""

    @using_store
    def run(
        self,
        *jobs: str | Sequence[str],
        date: DateLike = None,
        from_: DateLike = None,
        to: DateLike = None,
        all: bool = False,
        known_at: str | dt.date | None = None,
        set: Mapping[str, object] | Sequence[str] = (),
        force: bool = False,
        workers: int = 1,
        cluster: str | None = None,
        progress: Progress | None = None,
    ) -> RunReport:
        """Computes what is missing or stale: by default every job but the backtests, each on its latest date.

        Upstream jobs run first. For other dates give one of `date`, `from_` and `to`, or `all`. `force` computes again
        what is up to date. A failed run raises nothing: see the report's `ok`.

        `set` (as {"pl.ridge": 0}) and `known_at` (UTC) make variants, which never become current.
        `workers` counts local processes; `cluster` is the address of a Dask scheduler.
        `progress` is called with a job's name, the dates done and their total.
        """
        changes = as_changes(set)
        config = self._lenient_config(changes)
        if config.faults and (not flat(jobs) or config.faults_of(flat(jobs))):
            self.config(changes)  # raises, with the file's name
        moment = None if known_at is None else clock.as_moment(known_at)
        span = Span(optional_date(date), optional_date(from_), optional_date(to), all)
        names = flat(jobs) or [name for name, section in config.sections.items() if section != "backtests"]
        refuse_unknown(names, config.sections, "job")
        involved = config.with_upstream(names)
        if idle := [change for change in changes if change.partition(".")[0].strip() not in involved]:
            raise InputError(f"--set {idle[0]} changes none of the jobs to run. Name its job too.")
        labels = [f"known at {moment.isoformat()}", *changes] if moment else changes
        variant = " ".join(labels) or None
        with self._computing(config, workers, cluster) as pool:
            self._ready(config)
            return run_jobs(Planner(self._view(config, moment), pool, names, variant, force, progress), names, span)

    @contextmanager
    def _computing(self, config: Config, workers: int, cluster: str | None) -> Iterator[Workers]:
        pool = Workers(config.registry, workers, cluster)
        with closing(pool), self.database.run_lock(), config.registry.active():
            yield pool

    def backtest(self, *names: str | Sequence[str], **options: Any) -> RunReport:
        """Walks backtests forward over the stored dates; by default all of them. `options` are those of `run`."""
        backtests = [name for name, section in self._lenient_config().sections.items() if section == "backtests"]
        refuse_unknown(flat(names), backtests, "backtest")
        if not backtests:
            raise InputError(f"{FILE_NAME} has no backtest. Add a table [backtests.NAME].")
        return self.run(flat(names) or backtests, **options)

    @as_user_errors
    def daily(
        self, to: DateLike = None, workers: int = 1, cluster: str | None = None, progress: Progress | None = None
    ) -> DailyReport:
        """Fetches since the last success, runs what is due or out of date, and writes the report and a log."""
        try:
            config = self.config()
            with self._computing(config, workers, cluster) as pool, self.database.in_use():
                fetched = self._fetch(config, (), None, to)
                planner = Planner(self._view(config), pool, list(config.sections), progress=progress)
                ran, plan = catch_up(planner), planner.dry()
                restated, (first, *others) = snapshots.restatements(plan), self._reports(plan)
                done = DailyReport(fetched, ran, restated, first, tuple(others))
        except (TenorlineError, StorageError) as error:
            if (self.folder / FILE_NAME).exists():
                with suppress(OSError):  # on a full disk, the first error says more
                    log(self.folder, [f"FAILED: {error}"])
            raise
        log(self.folder, done.lines())
        return done

    @using_store
    def snapshot(self, name: str, date: DateLike = None) -> snapshots.Snapshot:
        """Pins the current runs that serve a date, and with them their inputs; by default on the latest date.

        A name is given once, and a stale run is refused. `restatements` later tells what has changed.
        """
        config = self.config()
        with self.database.run_lock(), config.registry.active():
            return snapshots.pin(Planner(self._view(config)), name, optional_date(date))

    @using_store
    def pack(self, snapshot: str, path: PathLike, progress: Progress | None = None) -> making.Pack:
        """Writes a snapshot's results, inputs, settings and versions to a new zip file, and keeps its SHA-256.

        Nothing is written unless every run recomputes from what the pack holds. `tenorline.recompute` reads it.
        """
        return making.make(self.database, self._config_or_default(), snapshot, local_path(path).expanduser(), progress)

    @using_store
    def check_pack(self, snapshot: str, path: PathLike) -> None:
        """Raises `InputError` unless the file has a SHA-256 that is kept with the snapshot."""
        snapshots.pins_of(self.database, snapshot)
        if not (kept := self.database.read(journal.pack_digests, snapshot)):
            raise InputError(f"No pack of {snapshot} was made here. Make one with `tenorline snapshot NAME --pack`.")
        recomputing.vouched_for(local_path(path).expanduser(), kept)

    @using_store
    def retire(self, job: str) -> int:
        """Takes a job that has left the config out of the current views. Gives the number of its runs."""
        with self.database.run_lock():
            return retire_job(self._view(self._lenient_config()), job)
