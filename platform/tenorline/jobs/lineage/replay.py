"""A stored run's inputs, gathered again from its own settings, cut-off and upstream runs."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tenorline.config.job import Job
from tenorline.config.validation import Config, settings_of
from tenorline.errors import InputError
from tenorline.extend import Context, Run, Upstream
from tenorline.jobs.execution.compute import Outcome
from tenorline.jobs.fingerprint import method_digest
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.inputs.loading import load_runs
from tenorline.jobs.inputs.matcher import Matched, Matcher
from tenorline.jobs.inputs.vintage import vintages
from tenorline.jobs.planning.planner import Rebuilding
from tenorline.jobs.planning.steps import Step, outcomes_on, step_of, task_for, with_outcomes
from tenorline.jobs.planning.walk_forward import summary_of
from tenorline.jobs.records import RunRef
from tenorline.jobs.stored import spec_of, stored_rows, upstream_ids
from tenorline_storage import Cutoff, Database, RunRow
from tenorline_storage import runs as stored

_date = dt.date.fromisoformat


def _stored_config(raw: dict[str, Any], today: Config, job: str) -> Config:
    try:
        return Config(raw, today.folder, registry=today.registry, read_file=today.read_file)
    except InputError as error:
        cure = " If its plugin is in a file, list that under [plugins] in config.toml again."
        fault = f"The stored run of {job} cannot be retraced: {error}"
        raise InputError(fault + cure if "plugins" in raw else fault) from None


def _outcome_days(lineage: Sequence[Mapping[str, Any]]) -> dict[int, dt.date]:
    """By horizon. The first entry of an outcome is of its own day; any that follow may be of earlier ones."""
    days = {entry["outcome"]: _date(entry["date"]) for entry in reversed(lineage) if "outcome" in entry}
    return dict(sorted(days.items()))


class Replay:
    """Runs of one job, one spec and one cut-off, on distinct dates. `today` supplies the folder and the plugins."""

    def __init__(self, database: Database, today: Config, rows: Sequence[RunRow]) -> None:
        self.database, self.rows, row = database, rows, rows[0]
        self.spec = spec = spec_of(database, row)
        # Never the plugin files that the stored config lists: only today's config may say what code runs.
        self.config = _stored_config(spec["config"], today, row.job)
        quotes_before = _date(spec["quotes_before"]) if spec.get("quotes_before") else None
        self.known = AsOfView(database, Cutoff(row.known_at, row.last_import_id, quotes_before), self.config)
        self.job = self.config.job(row.job)
        self._settings = settings_of(spec, row.job)
        self._lineage = [json.loads(run.inputs) for run in rows]
        entries = [entry for lineage in self._lineage for entry in lineage]
        upstream_runs = sorted({run_id for entry in entries for run_id in upstream_ids(entry)})
        upstream = database.read(stored.by_id, upstream_runs, whole=False)
        refs = {run_id: RunRef.stored(run) for run_id, run in upstream.items()}
        # With `vintage`, a day's curve may be one run as an input and another as an outcome.
        inputs: dict[tuple[str, str], list[RunRef]] = {}
        outcomes: dict[tuple[str, str], list[RunRef]] = {}
        for entry in entries:
            served = outcomes if "outcome" in entry else inputs
            served[entry["selector"], entry["date"]] = [refs[i] for i in upstream_ids(entry) if i in refs]
        self._inputs, self._outcomes = Recorded(self, inputs), Recorded(self, outcomes)

    def matched(self, rebuilding: bool = False) -> list[Matched]:
        """Each run's inputs. With `rebuilding`, upstream runs come with their own."""
        upstreams = Rebuilding(self._inputs) if rebuilding else self._inputs
        views = vintages(self.known, self.job, [row.date for row in self.rows])
        by_date = {day.date: day for view, dates in views for day in Matcher(self.job, view, upstreams).match(dates)}
        return [by_date[row.date] for row in self.rows]

    def steps(self) -> list[Step]:
        with self.config.registry.active():
            days = dict(enumerate(map(_outcome_days, self._lineage)))
            later = outcomes_on(Matcher(self.job, self.known, self._outcomes), days)
            method = method_digest(self.job, self.config.registry, self._settings)
            return [step_of(method, day, later[place], None) for place, day in enumerate(self.matched())]

    def outcomes(self) -> list[tuple[str, Outcome]]:
        """Each run's fingerprint and outcome, computed again."""
        with self.config.registry.active():
            if self.rows[0].is_summary:
                parts = [self._inputs.served[entry["selector"], entry["date"]] for entry, *_ in self._lineage]
                summaries = [summary_of(self.known, self.job, runs) for runs in parts]
                return [(row.fingerprint, summary) for row, summary in zip(self.rows, summaries, strict=True)]
            steps = self.steps()
            computed = task_for(self.job, [step for step in steps if not step.inputs.obstacle])()
            return [(step.run.fingerprint, outcome) for step, outcome in with_outcomes(steps, computed)]


@dataclass(frozen=True)
class Recorded:
    """Upstream runs by selector and date, as lineage names them."""

    replay: Replay
    served: Mapping[tuple[str, str], list[RunRef]]

    def serve(self, job: Job, selector: Upstream, dates: Sequence[dt.date]) -> dict[dt.date, list[RunRef]]:
        return {date: self.served.get((str(selector), date.isoformat()), []) for date in dates}

    def load(self, selector: Upstream, runs: Sequence[RunRef]) -> dict[int | None, Run]:
        database, config = self.replay.database, self.replay.config

        def contexts(wanted: Sequence[RunRef]) -> list[Context]:
            rows = stored_rows(database, [run.run_id or 0 for run in wanted])
            return [Replay(database, config, [row]).matched(rebuilding=True)[0].context() for row in rows]

        return load_runs(database, config.job(selector.job), selector, runs, contexts)
