"""One date's matched inputs, and the task that computes several such."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from tenorline._support.digests import digest
from tenorline.config.job import Job
from tenorline.extend import HasHorizon
from tenorline.jobs.doubts import Doubt, merged, with_acceptances
from tenorline.jobs.encoding import canonical
from tenorline.jobs.execution.compute import Outcome, Task
from tenorline.jobs.inputs.due import DueDates
from tenorline.jobs.inputs.matcher import Matched, Matcher
from tenorline.jobs.records import RunRef
from tenorline.market.selectors import Earlier, Quotes, Selector, Upstream

Key = TypeVar("Key")


@dataclass(frozen=True)
class Step:
    """For a backtest, `later` holds the inputs of its outcomes' days, by horizon."""

    inputs: Matched
    later: Mapping[int, Matched]
    run: RunRef

    def lineage(self) -> list[dict[str, Any]]:
        outcomes = [entry | {"outcome": horizon} for horizon, day in self.later.items() for entry in day.lineage()]
        return self.inputs.lineage() + outcomes

    @property
    def outcomes(self) -> dict[int, Matched]:
        return {horizon: day for horizon, day in self.later.items() if not day.obstacle}

    @property
    def doubts(self) -> list[Doubt]:
        return [doubt for day in (self.inputs, *self.outcomes.values()) for doubt in day.doubts]


def step_of(method: str, inputs: Matched, later: Mapping[int, Matched], variant: str | None) -> Step:
    """The planned run of some inputs, with its fingerprint. `method` is the job's `method_digest`."""
    basis = (inputs.digest, "".join(day.digest for day in later.values()), *_accepted(inputs, later))
    sources = tuple(sorted(inputs.sources.union(*(day.sources for day in later.values()))))
    run = RunRef(inputs.job.name, inputs.date, None, "ok", "", digest(method, *basis), sources, variant, basis=basis)
    return Step(inputs, later, run)


def _accepted(inputs: Matched, later: Mapping[int, Matched]) -> list[str]:
    """The acceptances that can decide the run's status: those of any date that it reads or inherits a finding of."""
    if not inputs.job.acceptances:
        return []
    doubts = [doubt for day in (inputs, *later.values()) for doubt in day.doubts]
    first = dt.date.min if any(map(_looks_back, inputs.matches)) else inputs.date
    last = max(day.date for day in (inputs, *later.values()))
    return [
        canonical([rule.code, rule.subject, rule.date, rule.from_, rule.to, rule.reason])
        for rule in inputs.job.acceptances
        if rule.overlaps(first, last) or any(doubt.is_covered_by(rule) for doubt in doubts)
    ]


def _looks_back(selector: Selector) -> bool:
    if isinstance(selector, Quotes | Upstream):
        return bool(selector.window or selector.since)
    return isinstance(selector, Earlier)


def task_for(job: Job, steps: Sequence[Step]) -> Task:
    """Loads the steps' inputs, none of which may have an obstacle."""
    # Merged here, as a long history may bring one finding on every date.
    doubts = [merged(with_acceptances(step.doubts, job.acceptances)) for step in steps]
    contexts = [step.inputs.context() for step in steps]
    later = [[replace(day.context(), horizon=horizon) for horizon, day in step.outcomes.items()] for step in steps]
    return Task(job.entry.kind, job.plugin.name, job.name, contexts, doubts, later, job.acceptances)


def with_outcomes(steps: Iterable[Step], computed: Iterable[Outcome]) -> Iterator[tuple[Step, Outcome]]:
    """`computed` holds the outcomes of the steps that could start. Each other step ends at its obstacle."""
    outcomes = iter(computed)
    for step in steps:
        obstacle = step.inputs.obstacle
        yield step, Outcome(*obstacle) if obstacle else next(outcomes)


def horizons_of(job: Job) -> list[int]:
    """How many dates with inputs after a backtest's statement each of its outcomes comes."""
    if job.section != "backtests":
        return []
    asked = job.plugin.horizon(job.settings) if isinstance(job.plugin, HasHorizon) else 1
    return sorted(set(np.atleast_1d(asked).tolist()))


def first_scored_from(due: DueDates, job: Job, first: dt.date) -> dt.date:
    """The earliest step whose outcome a change from `first` on can touch; `first` itself if the job is no backtest."""
    if not (ahead := max([0, *horizons_of(job)])):
        return first
    days = due.with_inputs(job).tolist()
    place = bisect_left(days, first) - ahead - 1
    return min(first, days[place]) if place > 0 else dt.date.min


def outcomes_on(matcher: Matcher, days: Mapping[Key, Mapping[int, dt.date]]) -> dict[Key, dict[int, Matched]]:
    """Each statement's outcome days by horizon, matched."""
    wanted = sorted({day for by_horizon in days.values() for day in by_horizon.values()})
    matched = {inputs.date: inputs for inputs in matcher.match(wanted, "outcome_needs")}
    return {key: {horizon: matched[day] for horizon, day in by_horizon.items()} for key, by_horizon in days.items()}
