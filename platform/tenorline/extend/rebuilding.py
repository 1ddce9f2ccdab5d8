"""Builds an upstream job's curves again, on changed quotes or settings."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tenorline.errors import RunFailed, TenorlineError
from tenorline.extend.result import Result, checked_columns, with_full_names
from tenorline.extend.run import Run, RunInputs
from tenorline.market import selectors
from tenorline.registry.discovery import active_registry


def keys_behind(run: Run) -> set[str]:
    if run.inputs is None:
        return set()
    upstream = [
        value[-1] for each, value in run.inputs.inputs.items() if isinstance(each, selectors.Upstream) and value
    ]
    return set(run.inputs.own_quotes()).union(*map(keys_behind, upstream))


def rebuilt(run: Run, changes: Mapping[str, float | None]) -> Run:
    if run.inputs is None or run.curve_state is None or not keys_behind(run) & set(changes):
        return run
    (found,) = built_again(run, [changes])
    if isinstance(found, Exception):
        raise found
    return found


def built_again(
    run: Run, changes: Sequence[Mapping[str, float | None]], settings: Any = None
) -> list[Run | TenorlineError]:
    if run.inputs is None or run.curve_state is None:
        raise RunFailed(f"The job {run.job} builds no curves. Name a job under [curves].")
    inputs = run.inputs if settings is None else run.inputs.with_settings(settings)
    contexts = [_or_refusal(inputs.changed, each) for each in changes]
    builder = active_registry().get("curve-builder", run.plugin)
    results = iter(_build_all(builder, [each for each in contexts if not isinstance(each, Exception)]))
    return [each if isinstance(each, TenorlineError) else _as_run(run, each, next(results)) for each in contexts]


def _or_refusal(call: Callable[[Any], Any], argument: Any) -> Any:
    try:
        return call(argument)
    except TenorlineError as error:
        return error


def _build_all(builder: Any, contexts: Sequence[RunInputs]) -> list[Result | Exception]:
    """A batch that is refused as a whole is built one by one."""
    if not contexts or not hasattr(builder, "build_many"):
        return [_or_refusal(builder.build, each) for each in contexts]
    if not isinstance(results := _or_refusal(builder.build_many, contexts), Exception):
        return list(results)
    return [results] if len(contexts) == 1 else [_build_all(builder, [each])[0] for each in contexts]


def _as_run(run: Run, context: RunInputs, result: Result | Exception) -> Run | TenorlineError:
    """With the tables that were loaded for `run`."""
    if isinstance(result, TenorlineError):
        return result
    if isinstance(result, Exception):
        raise result
    assert result.curve_set is not None
    tables = {name: checked_columns(name, result.tables.get(name, [])) for name in run.tables}
    tables = with_full_names(run.job, tables)
    curves, flags = result.curve_set.state(), tuple(result.flags)
    return Run(run.job, run.date, run.plugin, context.settings, result.state, curves, tables, context, flags)
