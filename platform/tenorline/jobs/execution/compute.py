"""Calls a plugin on a batch of dates. It touches no database, so it runs in any process."""

import datetime as dt
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tenorline._support.findings import Finding
from tenorline._support.reuse import reusing
from tenorline.arrays import Columns
from tenorline.config.acceptance import Acceptance
from tenorline.errors import InputError, NoData, TenorlineError, masked
from tenorline.extend import Backtest, Context, Plugin, Result, active_registry
from tenorline.extend.abilities import forms_made_by
from tenorline.extend.checks.curves import checked_curves
from tenorline.extend.checks.together import Checked, checked_together, form_of
from tenorline.extend.figures import Figure, to_data
from tenorline.extend.holdings.selection import grouping_doubts, with_own_portfolios
from tenorline.extend.rebuilding import build_all
from tenorline.extend.result import checked_columns, to_json, with_full_names
from tenorline.jobs.doubts import Doubt, judged, sentences, stated
from tenorline.jobs.execution.assumed import assumption_rows, assumptions_read, with_assumptions_shown

Value = TypeVar("Value")
_FEWEST_TOGETHER = 8


@dataclass(frozen=True)
class Outcome:
    """A run before it is stored. A `crashed` one is tried again by the next `run`, even on the same inputs."""

    status: str
    message: str
    tables: dict[str, Columns] = field(default_factory=dict)
    state: str | None = None
    figures: str | None = None
    crashed: bool = False
    doubts: Sequence[Doubt] = ()


@dataclass(frozen=True)
class Task:
    """`flags` are the doubts on each date's inputs. `later` holds a backtest step's outcome days, if they are in."""

    kind: str
    plugin: str
    job: str
    contexts: Sequence[Context]
    flags: Sequence[Sequence[Doubt]]
    later: Sequence[Sequence[Context]]
    acceptances: Sequence[Acceptance] = ()

    def __call__(self) -> list[Outcome]:
        plugin = active_registry().get(self.kind, self.plugin)
        days = zip(self._checked_together(self._each_result()), self.flags, self.contexts, strict=True)
        with reusing() if len(self.contexts) > 1 else nullcontext():
            return [
                outcome_of(self.kind, plugin, self.job, result, doubts, context, self.acceptances, checked)
                for (result, checked), doubts, context in days
            ]

    def _checked_together(self, results: Iterable[Any]) -> Iterator[tuple[Any, Checked | None]]:
        """With None where a result must be checked alone: it has few like it, or one of them is faulty."""
        for form, stretch in groupby(results, form_of):
            if not form:  # one by one, so that a batch never holds large tables both raw and checked
                yield from ((result, None) for result in stretch)
                continue
            alike, checked = list(stretch), None
            if len(alike) >= _FEWEST_TOGETHER:
                checked = attempt(partial(checked_together, self.job, alike, self.contexts[0].settings))
            yield from zip(alike, checked if isinstance(checked, list) else [None] * len(alike), strict=True)

    def results(self) -> list[Any]:
        """What the plugin returned or raised for each date."""
        return list(self._each_result())

    def _each_result(self) -> Iterator[Any]:
        days = zip(self._returned(), self.contexts, self.later, strict=True)
        return (_with_raised(result, [context, *later]) for result, context, later in days)

    def _returned(self) -> Iterable[Any]:
        plugin = active_registry().get(self.kind, self.plugin)
        if self.kind == "backtest":
            return [attempt(partial(_step, plugin, *pair)) for pair in zip(self.contexts, self.later, strict=True)]
        if self.kind == "curve-builder":
            return build_all(plugin, self.contexts, attempt)
        compute = plugin.calibrate if self.kind == "model" else plugin.run
        return (attempt(partial(compute, context)) for context in self.contexts)


def _raised(context: Context) -> list[str]:
    earlier = [value for value in context.inputs.values() if isinstance(value, Context)]
    return [*context.raised, *(flag for day in earlier for flag in _raised(day))]


def _with_raised(result: object, contexts: Sequence[Context]) -> object:
    raised = [flag for context in contexts for flag in _raised(context)]
    if not raised or not isinstance(result, Result) or isinstance(result.flags, str):
        return result
    return replace(result, flags=list(dict.fromkeys([*result.flags, *raised])))


def attempt(call: Callable[[], Value]) -> Value | BaseException:
    """The call's value, or the exception that it raised."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a NaN that reaches a result fails the run anyway
            return call()
    except (Exception, SystemExit) as error:
        return error


def _step(plugin: Backtest, context: Context, later: Sequence[Context]) -> Result:
    statement = plugin.predict(context)
    if not later:
        return replace(statement, notes=[*statement.notes, "The outcome is not known."])
    rows = checked_columns("backtest_steps", statement.tables["backtest_steps"])
    realised, days = np.full(len(rows["name"]), np.nan), rows["outcome_date"].copy()
    for outcome in later:
        scores = np.asarray(plugin.score(statement, context, outcome), float)
        if scores.shape != realised.shape:
            raise ValueError(f"score gave the shape {scores.shape} for a statement of {len(realised)} rows")
        fresh = np.isnan(realised) & ~np.isnan(scores)
        realised[fresh], days[fresh] = scores[fresh], outcome.date
    scored = rows | {"realised": realised, "outcome_date": days}
    return replace(statement, tables={**statement.tables, "backtest_steps": scored})


def outcome_of(
    kind: str,
    plugin: Plugin,
    job: str,
    result: object,
    flags: Sequence[Doubt] = (),
    context: Context | None = None,
    acceptances: Sequence[Acceptance] = (),
    checked: Checked | None = None,
) -> Outcome:
    """What a plugin returned or raised, checked and judged. `flags` are the doubts on its inputs.

    `checked` are its tables and the findings on its curves, if they were checked with those of other dates.
    """
    who = partial(active_registry().describe, kind, plugin.name)
    if not isinstance(result, BaseException):
        day = context or Context(dt.date.min, None, {})
        result = attempt(partial(_checked, kind, plugin, job, result, flags, day, acceptances, checked))
        if isinstance(result, Outcome):
            return result
        if isinstance(result, InputError):
            return Outcome("failed", f"{who()} gave a faulty result: {result}", crashed=True)
    if isinstance(result, TenorlineError):
        return Outcome("skipped" if isinstance(result, NoData) else "failed", str(result))
    frames = traceback.extract_tb(result.__traceback__)
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return Outcome("failed", masked(f"{who()} raised {type(result).__name__}: {result}{where}"), crashed=True)


def _checked_alone(job: str, result: Result, settings: object) -> Checked:
    tables, findings = {name: checked_columns(name, rows) for name, rows in result.tables.items()}, list[Finding]()
    if (curves := result.curve_set) is not None:
        tables["curve_points"], findings = checked_curves(job, curves, tables, settings)
    return with_own_portfolios(with_full_names(job, tables), settings), findings


def _checked(
    kind: str,
    plugin: Plugin,
    job: str,
    result: object,
    on_inputs: Sequence[Doubt],
    day: Context,
    acceptances: Sequence[Acceptance],
    checked: Checked | None,
) -> Outcome:
    if not isinstance(result, Result):
        raise InputError(f"it is a {type(result).__name__}, not a Result.")
    if any(isinstance(texts, str) for texts in (result.flags, result.notes, result.alerts)):
        raise InputError("flags, notes and alerts are lists of texts.")
    tables, findings = checked or _checked_alone(job, result, day.settings)
    flags, state = [*result.flags, *findings], {"own": result.state, "alerts": list(result.alerts)}
    flags += grouping_doubts(tables, day.settings)
    if assumptions := assumptions_read(day):
        result, slips = with_assumptions_shown(result, day)
        flags += slips
        added = checked_columns("results", assumption_rows(assumptions))
        own = tables.get("results") or checked_columns("results", [])
        tables = tables | {"results": {name: np.concatenate([own[name], added[name]]) for name in added}}
    if (curves := result.curve_set) is not None:
        for held in curves.objects.values():
            if held.form not in forms_made_by(plugin):
                raise InputError(f'it holds a market object. Declare that on the plugin: forms = ("{held.form}",).')
        state["curves"] = curves.state()
    elif kind == "curve-builder":
        raise InputError("it has no curve. Return Result(curves=...).")
    if not all(isinstance(figure, Figure) for figure in result.figures):
        raise InputError("a figure must be a Chart, Histogram, HeatMap or Table.")
    figures = to_json(to_data(list(result.figures))) if result.figures else None
    doubts = judged([*stated(flags, job, day.date), *on_inputs], acceptances)
    status = "ok" if all(doubt.accepted for doubt in doubts) else "flagged"
    message = " ".join(dict.fromkeys([*sentences(doubts), *result.alerts, *result.notes]))
    return Outcome(status, message, tables, to_json(state), figures, doubts=doubts)
