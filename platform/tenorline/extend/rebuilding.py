"""Builds an upstream job's curves again, on changed quotes or settings."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from tenorline.curves import CurveSet, FollowsQuotes
from tenorline.errors import RunFailed, TenorlineError, or_error, or_raise
from tenorline.extend.abilities import BuildsMany
from tenorline.extend.result import Result, checked_columns, with_full_names
from tenorline.extend.run import Run, RunInputs
from tenorline.market.selectors import Upstream
from tenorline.registry.discovery import active_registry


def keys_behind(run: Run) -> set[str]:
    """The quotes that a run reads, and those of the runs upstream of it."""
    if run.inputs is None:
        return set()
    upstream = [runs[-1] for selector, runs in run.inputs.inputs.items() if isinstance(selector, Upstream) and runs]
    return set(run.inputs.own_quotes()).union(*map(keys_behind, upstream))


def rebuilt(run: Run, changes: Mapping[str, float | None]) -> Run:
    """A run on changed quotes; the same run if it reads none of them. Only their own move `FollowsQuotes` objects."""
    if run.inputs is None or run.curve_state is None or not keys_behind(run) & set(changes):
        return run
    if run.curve_state.get("objects") and _has_only_nodes(run.curves):
        own = run.inputs.own_quotes()
        if not (changes := {key: value for key, value in changes.items() if key in own}):
            return run
    return or_raise(built_again(run, [changes])[0])


def _has_only_nodes(built: CurveSet) -> bool:
    return not built.curves and all(isinstance(held, FollowsQuotes) for held in built.objects.values())


def built_again(
    run: Run, changes: Sequence[Mapping[str, float | None]], settings: Any = None
) -> list[Run | TenorlineError]:
    """A run, or why there is none, for each set of changes."""
    if run.inputs is None or run.curve_state is None:
        raise RunFailed(f"The job {run.job} builds no curves. Name a job under [curves].")
    inputs = run.inputs if settings is None else run.inputs.with_settings(settings)
    contexts = [or_error(inputs.changed, change) for change in changes]
    builder = active_registry().get("curve-builder", run.plugin)
    sound = [context for context in contexts if not isinstance(context, Exception)]
    results = iter(build_all(builder, sound, or_error))
    return [
        context if isinstance(context, TenorlineError) else _as_run(run, context, next(results)) for context in contexts
    ]


def build_all(builder: Any, contexts: Sequence[RunInputs], attempt: Callable[[Callable[[], Any]], Any]) -> list[Any]:
    """A Result or an exception for each context. A batch that is refused is halved until the date at fault is alone.

    `attempt` makes a call, and returns the exceptions that count as a refusal instead of raising them.
    """
    if not contexts or not isinstance(builder, BuildsMany):
        return [attempt(partial(builder.build, context)) for context in contexts]
    results = attempt(lambda: list(builder.build_many(contexts)))
    if isinstance(results, list) and len(results) == len(contexts):
        return results
    if len(contexts) == 1:
        return [results if isinstance(results, BaseException) else ValueError("build_many must give one result a date")]
    half = len(contexts) // 2
    return build_all(builder, contexts[:half], attempt) + build_all(builder, contexts[half:], attempt)


def _as_run(run: Run, context: RunInputs, result: Result | Exception) -> Run | TenorlineError:
    """With the tables that were loaded for `run`."""
    if isinstance(result, TenorlineError):
        return result
    result = or_raise(result)
    assert result.curve_set is not None
    tables = {name: checked_columns(name, result.tables.get(name, [])) for name in run.tables}
    tables = with_full_names(run.job, tables)
    curves, flags = result.curve_set.state(), tuple(result.flags)
    return Run(run.job, run.date, run.plugin, context.settings, result.state, curves, tables, context, flags)
