"""The solver's iterations under several interpolators (Olsza, 2014, charts 5.30 to 5.37)."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from tenorline.arrays import Floats
from tenorline.bootstrap import CurveRules, Day, Scheme, SolvesExactly, Trace, trace_curves
from tenorline.curves import Curve, Interpolation, InterpolatorChoice, diagnostics
from tenorline.errors import InputError, RunFailed
from tenorline.extend import (
    Analysis,
    Chart,
    Context,
    Figure,
    Finding,
    InterpolatorSettings,
    Line,
    Result,
    Table,
    Upstream,
    active_registry,
    metrics,
)
from tenorline_plugins.analyses.results import Row, series_rows

THESIS_METHODS = ("log-linear", "natural-cubic", "akima", "monotone-convex")
# The chart's logarithms stop here, as a change may be zero.
_LEAST_BP = 1e-8


class SolverTraceSettings(InterpolatorSettings):
    curve: str
    """A job that uses `bootstrap`, or the full name of one curve of a `multicurve` job."""
    methods: tuple[InterpolatorChoice, ...] = Field(THESIS_METHODS, min_length=1, max_length=40, validate_default=True)
    """The interpolators that the curve takes in turn. Every other curve keeps its own."""
    span: tuple[float, float] = (1, 30)
    """The maturities, in years, over which Z is measured. It stops at the last node."""
    scheme: Scheme = "newton"
    """`newton` is the builder's own. `node-by-node` solves each node from its quote, in passes, as the thesis does."""
    tolerance_bp: float = Field(0.01, ge=1e-5, le=100)
    """Iterations are counted until every node's zero rate stays this near the solution."""


@dataclass(frozen=True, eq=False)
class Traced:
    """One interpolator's `curve` and `trace`, with Z at each iteration and `final_smoothness` at the solution."""

    curve: Curve
    trace: Trace
    smoothness: Floats
    final_smoothness: float
    iterations: int | None
    doubts: Sequence[str]

    @property
    def changes_bp(self) -> Floats:
        """The largest change of a node's zero rate in each iteration."""
        return 1e4 * np.abs(np.diff(self.trace.zeros, axis=0)).max(1)


class SolverTrace(Analysis):
    """The largest change in rates, and the roughness Z, at each iteration of a curve's solver."""

    name = "solver-trace"
    Settings = SolverTraceSettings
    example_config = '[curves.ois]\nuse = "bootstrap"\nindex = "ESTR"\nquotes = "OIS/ESTR/*"'
    examples = ({"curve": "ois"}, {"curve": "ois", "scheme": "node-by-node", "methods": ["log-linear"]})

    def needs(self, settings: SolverTraceSettings, date: dt.date) -> list[Upstream]:
        return [Upstream(settings.curve.partition(".")[0], rebuild=True)]

    def run(self, context: Context) -> Result:
        settings: SolverTraceSettings = context.settings
        problem = _problem(context)
        traced, refusals, flags = {}, [], list[Finding]()
        for method in settings.methods:
            label = diagnostics.label(Interpolation.of(method))
            try:
                traced[label] = _traced(*problem, method, settings)
            except (InputError, RunFailed) as error:
                refusals.append(Finding(f"{label} is left out: {error}", "not-solved", label))
            else:
                flags += _findings(label, traced[label], settings)
        if not traced:
            raise RunFailed(" ".join(["No method gives a trace.", *refusals]))
        tables = {
            "metrics": [row for label, each in traced.items() for row in _metrics(label, each)],
            "results": [row for label, each in traced.items() for row in _results(label, each)],
        }
        return Result(tables, flags=[*refusals, *flags], figures=_figures(traced, settings))


def _problem(context: Context) -> tuple[Mapping[str, CurveRules], Day, str]:
    """The job's rules and quotes, and the curve's name among those rules."""
    full_name = context.settings.curve
    run = context.run(full_name)
    run.curve(full_name)  # refuses a name that is not one curve's
    builder = active_registry().get("curve-builder", run.plugin)
    if not (problem := builder.exact_problem(run.inputs) if isinstance(builder, SolvesExactly) else None):
        raise RunFailed(f"{run.job} uses {run.plugin}, which has no trace. Name a job of bootstrap or multicurve.")
    rules, day = problem
    return rules, day, full_name.partition(".")[2] or next(iter(rules))


def _traced(
    rules: Mapping[str, CurveRules], day: Day, name: str, method: InterpolatorChoice, settings: SolverTraceSettings
) -> Traced:
    own = rules[name].model_copy(update={"interpolator": method})
    built, traces = trace_curves({**rules, name: own}, day, [name], settings.scheme)
    trace = traces[name]
    *way, final = (
        float(diagnostics.smoothness(trace.interpolation, trace.years, zeros, *settings.span))
        for zeros in (*trace.zeros, trace.solution)
    )
    iterations = trace.iterations(settings.tolerance_bp / 1e4)
    return Traced(built.curves.curves[name], trace, np.array(way), final, iterations, built.flags)


def _findings(label: str, traced: Traced, settings: SolverTraceSettings) -> Iterator[Finding]:
    yield from (Finding.of(doubt).reworded(f"Under {label}: {doubt}") for doubt in traced.doubts)
    if traced.iterations is None:
        gap = 1e4 * np.abs(traced.trace.zeros[-1] - traced.trace.solution).max()
        text = (
            f"Under {label}, {settings.scheme} ends {gap:.3g} bp from the builder's curve after "
            f"{len(traced.changes_bp)} iterations. Check the quotes, or use another interpolator."
        )
        yield Finding(text, "not-solved", label)


def _metrics(label: str, traced: Traced) -> list[Row]:
    counted = {} if traced.iterations is None else {"iterations": traced.iterations}
    return metrics(label, None, smoothness=traced.final_smoothness, **counted)


def _results(label: str, traced: Traced) -> list[Row]:
    steps = range(len(traced.smoothness))
    return [
        *series_rows("largest_change", label, steps[1:], traced.changes_bp, "bp"),
        *series_rows("largest_error", label, steps, 1e4 * traced.trace.misses, "bp"),
        *series_rows("smoothness", label, steps, traced.smoothness, None),
    ]


def _figures(traced: Mapping[str, Traced], settings: SolverTraceSettings) -> list[Figure]:
    columns = {
        "Method": list(traced),
        "Iterations": [each.iterations for each in traced.values()],
        "Z × 10⁴": [float(f"{1e4 * each.final_smoothness:.4g}") for each in traced.values()],
    }
    caption = f"Iterations until every node stays within {settings.tolerance_bp:g} bp. A lower Z is smoother."
    changes, roughness, forwards = [], [], []
    for label, each in traced.items():
        steps, years = np.arange(len(each.smoothness)), np.linspace(0, each.curve.last, 300)
        changes.append(Line(label, steps[1:], np.log10(np.maximum(each.changes_bp, _LEAST_BP))))
        roughness.append(Line(label, steps, 1e4 * each.smoothness))
        forwards.append(Line(label, years, 100 * each.curve.forward(years)))
    return [
        Table(f"Solving {settings.curve} by {settings.scheme}", columns, caption),
        Chart("Largest change of a node's zero rate", "Iteration", "Change (log₁₀ of bp)", changes),
        Chart(
            "Roughness of the forwards", "Iteration", "Z × 10⁴", roughness, caption="Iteration 0 is the first guess."
        ),
        Chart("Solved forward curves", "Maturity (years)", "Instantaneous forward (%)", forwards),
    ]
