"""The solver's way from its first guess to a day's curves, iteration by iteration."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np

from tenorline.arrays import Floats
from tenorline.bootstrap import rescue
from tenorline.bootstrap.build import Day, build_curves
from tenorline.bootstrap.rules import CurveRules
from tenorline.bootstrap.solved import Built, CurveUnderCalibration
from tenorline.bootstrap.system import System
from tenorline.curves import Interpolation
from tenorline.errors import or_raise
from tenorline.numerics.solvers import newton

Scheme: TypeAlias = Literal["newton", "node-by-node"]
MOST_ITERATIONS = 60
# A trace ends when no zero rate is further than this from the solution.
_ARRIVED = 1e-10
_THE_DAY = np.arange(1)


@runtime_checkable
class SolvesExactly(Protocol):
    """A curve builder whose solver can be traced."""

    def exact_problem(self, context: Any) -> tuple[Mapping[str, CurveRules], Day] | None:
        """The rules and the day of a `Context`, if its result is just what `build_curves` makes of them."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve's decimal `zeros` at its nodes' `years`, shaped (iterations + 1, nodes); row 0 is the first guess.

    `solution` has those of the built curve, and `misses` each row's largest error in a quoted rate, as a decimal.
    """

    interpolation: Interpolation
    years: Floats
    zeros: Floats
    solution: Floats
    misses: Floats

    def iterations(self, tolerance: float) -> int | None:
        """After so many, every node stays within `tolerance` of the solution. None if that never happens."""
        far = np.flatnonzero(~(np.abs(self.zeros - self.solution).max(1) <= tolerance))
        needed = int(far.max(initial=-1)) + 1
        return needed if needed < len(self.zeros) else None


@np.errstate(all="ignore")
def trace_curves(
    rules: Mapping[str, CurveRules], day: Day, names: Collection[str], scheme: Scheme = "newton"
) -> tuple[Built, dict[str, Trace]]:
    """The day's curves, and the traces of those named.

    `newton` repeats the builder's own steps. `node-by-node` sets out from the same guess, and in each iteration solves
    every node from its own quote, shortest first (Olsza, 2014, chapter 5).
    """
    problems: list[tuple[System, Sequence[CurveUnderCalibration], Floats]] = []
    built = or_raise(build_curves(rules, [day], watch=lambda *problem: problems.append(problem))[0])
    traces = {}
    for system, block, start in problems:
        if not (wanted := [curve for curve in block if curve.name in names]):
            continue
        path = _path(system, block, start, scheme)
        misses = np.abs([system.residuals(zeros[None], _THE_DAY)[0] for zeros in path])
        for curve in wanted:
            own, nodes = system.columns[curve.name], slice(curve.node_count)
            zeros, solution = path[:, own][:, nodes], curve.zeros[0, nodes]
            knots = curve.knots
            traces[curve.name] = Trace(knots.interpolation, knots.years[0], zeros, solution, misses[:, own].max(1))
    return built, traces


def _path(system: System, block: Sequence[CurveUnderCalibration], start: Floats, scheme: Scheme) -> Floats:
    """The unknowns at the start and after each iteration, until they arrive or stand still."""
    solution, path = np.concatenate([curve.zeros for curve in block], axis=1), [start]
    while len(path) <= MOST_ITERATIONS and np.abs(path[-1] - solution).max() > _ARRIVED:
        if scheme == "newton":
            zeros = newton(system.residuals, system.jacobian, path[-1], steps=1).unknowns
        else:
            rescue.sweep(system, block, zeros := path[-1].copy(), 0)
        if np.array_equal(zeros, path[-1]):
            break
        path.append(zeros)
    return np.concatenate(path)
