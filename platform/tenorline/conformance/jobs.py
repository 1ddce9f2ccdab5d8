"""Checks of the plugins that are jobs: curve builders, models, analyses and backtests."""

import datetime as dt
import json
import pickle
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tenorline.config.job import Job
from tenorline.config.validation import JOB_SECTIONS
from tenorline.conformance import defaults, lab, macro
from tenorline.conformance.common import content_of, require, require_close
from tenorline.curves import CurveSet, NodeCurve
from tenorline.extend import Context, FittedModel, Result, Run
from tenorline.extend.result import checked_columns, to_json
from tenorline.jobs.execution.compute import Outcome, Task
from tenorline.jobs.inputs.matcher import Matcher
from tenorline.jobs.lineage.verify import table_difference
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.steps import task_for
from tenorline.jobs.planning.walk_forward import summarise
from tenorline.jobs.records import USABLE
from tenorline.registry.discovery import Registry

YEARS = np.array([0.13, 0.77, 1.6, 4.3, 8.9, 17, 45])
NAME = "checked"


@dataclass
class Subject:
    """Everything is made on first use, so that a fault in the making fails a check."""

    kind: str
    plugin: Any
    registry: Registry
    example: Mapping[str, Any]
    stack: ExitStack

    @cached_property
    def planner(self) -> Planner:
        section = next(section for section, kind in JOB_SECTIONS.items() if kind == self.kind)
        more = {section: {NAME: {"use": self.plugin.name, **self.example}}}
        return self.stack.enter_context(lab.lab(self.plugin, self.registry, more))

    @property
    def job(self) -> Job:
        return self.planner.config.job(NAME)

    @property
    def days(self) -> list[dt.date]:
        return [self.job.timing.date] if self.job.timing.date else lab.POSITIVE_DAYS

    def task(self, days: list[dt.date]) -> Task:
        steps = self.planner.steps(self.job, days)
        for step in steps:
            require(
                not step.inputs.obstacle, f"Its inputs are not in the lab: {step.inputs.obstacle}. Give it `examples`."
            )
        return task_for(self.job, steps)

    @cached_property
    def batch(self) -> Task:
        return self.task(self.days)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return self.batch()

    def result(self, context: Context | None = None) -> Result:
        found = replace(self.batch, contexts=[context or self.batch.contexts[0]], later=[()]).results()[0]
        if isinstance(found, BaseException):
            raise found
        return found

    def model(self, parameters: Any) -> FittedModel:
        day = Matcher(self.job, self.planner.view, self.planner).match(self.days[-1:], "state_needs")[0].context()
        if hasattr(self.plugin, "parameters_on"):
            parameters = self.plugin.parameters_on(parameters, day)
        return FittedModel(self.plugin, parameters, np.asarray(self.plugin.state_at(parameters, day), float))


def checks(kind: str, plugin: Any, registry: Registry) -> Iterator[tuple[Any, Subject]]:
    chosen = [gives_a_sound_result, same_inputs_give_the_same_result, batch_equals_single, leaves_inputs_unchanged]
    chosen += [handles_negative_rates, settings_survive_storage]
    chosen += {
        "curve-builder": [
            passes_through_its_nodes,
            state_survives_storage,
            forward_is_the_derivative,
            jacobian_matches_finite_differences,
        ],
        "short-rate": [same_seed_gives_the_same_paths, parameters_survive_storage, curve_takes_scenarios],
        "default": defaults.CHECKS,
        "macro": macro.CHECKS,
        "backtest": [summarises_its_steps],
    }.get(getattr(plugin, "family", "short-rate") if kind == "model" else kind, [])
    for example in lab.examples_of(plugin):
        with ExitStack() as stack:
            subject = Subject(kind, plugin, registry, example, stack)
            yield from ((check, subject) for check in chosen)


def _require_same(first: Outcome, second: Outcome, what: str) -> None:
    require(first.status == second.status, f"{what} it is {second.status}, not {first.status}: {second.message}")
    require(not (difference := table_difference(first.tables, second.tables)), f"{what} {difference}")


def gives_a_sound_result(subject: Subject) -> None:
    for outcome in subject.outcomes:
        require(outcome.status in USABLE, f"The run {outcome.status}: {outcome.message}")


def same_inputs_give_the_same_result(subject: Subject) -> None:
    """The second time as a worker process would get them."""
    for pair in zip(subject.outcomes, pickle.loads(pickle.dumps(subject.batch))(), strict=True):
        _require_same(*pair, "Run a second time,")


def batch_equals_single(subject: Subject) -> None:
    _require_same(subject.outcomes[-1], subject.task(subject.days[-1:])()[0], "On a date alone,")


def leaves_inputs_unchanged(subject: Subject) -> None:
    task = subject.task(subject.days[:1])
    before, (outcome,) = content_of(task.contexts), task()
    require(content_of(task.contexts) == before and "read-only" not in outcome.message, "It changes its inputs.")


def handles_negative_rates(subject: Subject) -> None:
    (outcome,) = subject.task([subject.job.timing.date or lab.NEGATIVE_DAY])()
    declined = not getattr(subject.plugin, "negative_rates", True) and not outcome.crashed
    require(outcome.status in USABLE or declined, f"On negative rates the run {outcome.status}: {outcome.message}")


def settings_survive_storage(subject: Subject) -> None:
    stored = json.loads(to_json(subject.job.settings.model_dump(mode="json", by_alias=True)))
    require(
        subject.plugin.Settings(**stored) == subject.job.settings,
        "Its settings differ after a round trip through JSON.",
    )


def _curves(subject: Subject, context: Context | None = None) -> CurveSet:
    curves = subject.result(context).curve_set
    assert curves is not None
    return curves


def passes_through_its_nodes(subject: Subject) -> None:
    nodes = checked_columns("curve_nodes", subject.result().tables.get("curve_nodes", []))
    for name, curve in _curves(subject).curves.items():
        own = np.array([(each or "") == name for each in nodes["curve"]], bool)
        require_close(curve.discount(nodes["years"][own]), nodes["discount"][own], 1e-10, "the curve at its nodes")


def state_survives_storage(subject: Subject) -> None:
    curves = _curves(subject)
    restored = Run(NAME, subject.days[0], subject.plugin.name, None, {}, json.loads(to_json(curves.state()))).curves
    for name, curve in curves.of_job(NAME).curves.items():
        require_close(restored.curves[name].extended(YEARS), curve.extended(YEARS), 1e-13, "the restored curve")
        require(restored.curves[name].last == curve.last, "The restored curve has another last maturity.")


def forward_is_the_derivative(subject: Subject) -> None:
    for curve in _curves(subject).curves.values():
        slopes = np.log(curve.discount(YEARS - 1e-5) / curve.discount(YEARS + 1e-5)) / 2e-5
        require_close(curve.forward(YEARS), slopes, 1e-6, "the forward")
        require_close(curve.discount(0), 1, 1e-12, "today's discount factor")


def jacobian_matches_finite_differences(subject: Subject) -> None:
    """For a builder that keeps the Jacobian of its nodes to its quotes."""
    context, jacobian = subject.batch.contexts[0], _curves(subject).jacobian
    own = context.own_quotes()
    for column, key in enumerate(jacobian.keys if jacobian else ()):
        if key in own and jacobian:
            step = 1e-7 * max(1, abs(own[key]))  # small, as shape-preserving interpolators bend sharply
            up, down = (_curves(subject, context.changed({key: own[key] + move})).curves for move in (step, -step))
            for name, block in jacobian.by_curve.items():
                high, low = up[name], down[name]
                assert isinstance(high, NodeCurve) and isinstance(low, NodeCurve)
                require_close(block[:, column], (high.zeros - low.zeros) / (2 * step), 1e-5, f"the Jacobian by {key}")


def _paths(model: FittedModel, measure: str = "real-world", seed: int = 1) -> np.ndarray:
    return model.simulate([0.1, 0.5], 7, np.random.default_rng(seed), measure)


def same_seed_gives_the_same_paths(subject: Subject) -> None:
    model = subject.model(subject.result().state)
    for measure in getattr(subject.plugin, "measures", ("real-world", "risk-neutral")):
        paths = _paths(model, measure)
        require(
            paths.shape == (7, 2, *model.state.shape), f"Paths are shaped {paths.shape}, not (paths, years, state)."
        )
        require_close(_paths(model, measure), paths, 0, "paths from one seed")
        require(not np.array_equal(_paths(model, measure, 2), paths), "Another seed gives the same paths.")


def parameters_survive_storage(subject: Subject) -> None:
    state = subject.result().state
    fresh, restored = subject.model(state), subject.model(json.loads(to_json(state)))
    require_close(
        restored.curve(_paths(restored)).zero(YEARS), fresh.curve(_paths(fresh)).zero(YEARS), 1e-13, "restored paths"
    )


def curve_takes_scenarios(subject: Subject) -> None:
    model = subject.model(subject.result().state)
    states = _paths(model)[:, -1]
    require_close(
        model.curve(states).zero(YEARS), [model.curve(state).zero(YEARS) for state in states], 1e-10, "scenarios"
    )


def summarises_its_steps(subject: Subject) -> None:
    summary = summarise(subject.planner, subject.job, subject.planner.ensure(subject.job, subject.days))
    require(summary.status in USABLE, f"The summary {summary.status}: {summary.message}")
