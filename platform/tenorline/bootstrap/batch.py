"""Solves the curves of dates that use the same instruments, each group of mutually dependent curves in turn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import Protocol, TypeAlias, cast, runtime_checkable

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Ints
from tenorline.bootstrap import rescue, triangular
from tenorline.bootstrap.links import label
from tenorline.bootstrap.solved import UNPRICED, CurveUnderCalibration
from tenorline.bootstrap.system import Layout, System
from tenorline.curves import Curve, Interpolation, NodeJacobian
from tenorline.dates import DAYS_A_YEAR
from tenorline.errors import RunFailed
from tenorline.market import Market
from tenorline.numerics.solvers import Solution

# Takes the place of the exact solve: (system, curve, start) to a solution.
Fit: TypeAlias = Callable[[System, CurveUnderCalibration, Floats], Solution]
# Is told of each group of curves that Newton's method sets out on: (system, curves, start).
Watch: TypeAlias = Callable[[System, Sequence[CurveUnderCalibration], Floats], None]
_WILDEST_INVERSE = 1e9
_A_MONTH = 31 / DAYS_A_YEAR


@runtime_checkable
class _HasNodes(Protocol):
    def jacobian(self, times: Floats) -> Floats:
        """The derivatives of −ln P by the curve's nodes."""


class Batch:
    """Curves to solve, with the upstream market of each date. `failures` and `flags` are by a date's position.

    `keys` are the columns of the Jacobians; None under a `fit`, or if an upstream curve has no Jacobian.
    """

    def __init__(
        self,
        curves: Mapping[str, CurveUnderCalibration],
        markets: Sequence[Market | None],
        fit: Fit | None,
        watch: Watch | None = None,
    ) -> None:
        self.curves, self.markets, self.fit, self.watch = curves, markets, fit, watch
        self.failures: dict[int, Exception] = {}
        self.flags: dict[int, list[str]] = {}
        self.everyone = np.arange(len(markets))
        self.layouts = {name: Layout(curve.used, curve.rows) for name, curve in curves.items()}
        upstream = sorted({name for layout in self.layouts.values() for name in layout.times} - set(curves))
        self.keys: dict[str, int] | None = None
        if fit is None and all(map(self._is_differentiable, upstream)):
            keys = [key for curve in curves.values() for instrument in curve.used for key in instrument.slopes]
            keys += [key for name in upstream for key in self._upstream_jacobians(name, 0)[0].keys]
            self.keys = {key: column for column, key in enumerate(dict.fromkeys(keys))}

    def _market(self, date: int) -> Market:
        market = self.markets[date]
        assert market is not None, "only a job with upstream curves reads any"
        return market

    def _upstream(self, name: str, date: int) -> Curve:
        return self._market(date).curves[name]

    def _upstream_jacobians(self, name: str, date: int) -> list[NodeJacobian]:
        return [jacobian for jacobian in self._market(date).jacobians if name in jacobian.by_curve]

    def _is_differentiable(self, name: str) -> bool:
        return bool(self._upstream_jacobians(name, 0)) and isinstance(self._upstream(name, 0), _HasNodes)

    def solve(self) -> None:
        """Sets each curve's zero rates and their derivatives by the quotes."""
        for names in self._blocks():
            block = [self.curves[name] for name in names]
            used = [instrument for curve in block for instrument in curve.used]
            self._solve(block, self.layouts[names[0]] if len(names) == 1 else Layout(used, block[0].rows))
        for curve in self.curves.values():
            for date, doubt in curve.doubts().items():
                self.flags.setdefault(date, []).append(doubt)

    def _blocks(self) -> list[tuple[str, ...]]:
        """Groups of curves that need each other, each after the groups that it reads."""
        reach = {name: set(layout.times) & set(self.curves) for name, layout in self.layouts.items()}
        for name, curve in self.curves.items():
            if not (moved := self.layouts[name].moved_by(name)).all():
                raise RunFailed(
                    f"The {label(name)} is under-determined: {curve.used[moved.argmin()].key} does not depend on it. "
                    "Check its `index` and `quotes`."
                )
        for via in reach:
            for reached in reach.values():
                reached |= reach[via] if via in reached else set()
        block = {
            name: tuple(other for other in reach if other in reach[name] and name in reach[other]) for name in reach
        }
        before = {block[name]: sorted({block[other] for other in reach[name]} - {block[name]}) for name in reach}
        return list(TopologicalSorter(before).static_order())

    def exponents(self, name: str, times: Floats) -> Floats:
        """The negative log discount factors of a solved or an upstream curve, shaped like `times`: (dates, points)."""
        if name in self.curves:
            return self.curves[name].knots.exponents(self.curves[name].zeros, times)
        return np.array([self._upstream(name, date).extended(row)[0] for date, row in enumerate(times)])

    def _solve(self, block: Sequence[CurveUnderCalibration], layout: Layout) -> None:
        if len(block) > 1 or not self._solved_by_substitution(block[0], layout):
            self._solve_jointly(block, layout)

    def _solved_by_substitution(self, curve: CurveUnderCalibration, layout: Layout) -> bool:
        """The quick way for many dates of a log-linear curve. If any date is in trouble, it changes nothing."""
        if self.fit or self.failures or len(self.markets) < triangular.LEAST_DATES or curve.steps:
            return False
        given = {name: self.curves.get(name) for name in layout.times if name != curve.name}
        if (
            not (solved := triangular.solved(layout, curve, given))
            or not np.abs(solved.inverse).max() < _WILDEST_INVERSE
        ):
            return False
        curve.zeros, curve.residuals = solved.zeros, solved.residuals
        self._check_reach([curve], layout)
        if self.keys is not None:
            pushed = self._pushed([curve])
            for name, by_nodes in solved.by_given.items():
                pushed -= by_nodes @ self.curves[name].by_quote
            curve.by_quote, curve.annuities = solved.inverse @ pushed, solved.annuities
        return True

    def _solve_jointly(self, block: Sequence[CurveUnderCalibration], layout: Layout) -> None:
        knots = {curve.name: curve.knots for curve in block}
        given = {name: self.exponents(name, times) for name, times in layout.times.items() if name not in knots}
        system, start = System(layout, knots, given), np.concatenate([curve.zeros for curve in block], axis=1)

        def log_linear(guess: Floats, rows: Ints) -> Floats:
            interpolation = Interpolation.of("linear")
            plain = {name: replace(nodes, interpolation=interpolation) for name, nodes in knots.items()}
            rough = rescue.attempted(System(layout, plain, given), guess, rows)
            return np.where(rough.converged[:, None], rough.unknowns, guess)

        linear = all(nodes.interpolation.linear for nodes in knots.values())
        start = start if linear and not self.fit else log_linear(start, self.everyone)
        if self.watch:
            self.watch(system, block, start)
        solution = self.fit(system, block[0], start) if self.fit else rescue.attempted(system, start, self.everyone)
        zeros = solution.unknowns
        for date in np.flatnonzero(~solution.converged).tolist():
            if date not in self.failures:
                guess = log_linear(start[[date]], np.array([date]))[0] if linear else start[date]
                zeros[date] = self._rescued(system, block, guess, date)
        residuals = system.residuals(zeros, self.everyone)
        for curve in block:
            columns = system.columns[curve.name]
            curve.zeros, curve.residuals = zeros[:, columns], residuals[:, columns]
        self._check_reach(block, layout)
        if self.fit is None:
            self._differentiate(block, system, zeros)

    def _rescued(self, system: System, block: Sequence[CurveUnderCalibration], guess: Floats, date: int) -> Floats:
        outcome = self._second_try(system, block, guess, date)
        if isinstance(outcome, RunFailed):
            self.failures[date] = outcome
            return guess
        names = " and the ".join(label(curve.name) for curve in block)
        text = f"Newton's method failed on the {names}; a bracketing search solved it. Check the quotes."
        self.flags.setdefault(date, []).append(Finding(text, "solver-fallback", [curve.name for curve in block]))
        return outcome

    def _second_try(
        self, system: System, block: Sequence[CurveUnderCalibration], guess: Floats, date: int
    ) -> Floats | RunFailed:
        if refusal := rescue.refusal(block, [guess[system.columns[curve.name]] for curve in block], date):
            return refusal
        if self.fit:
            rates = block[0].targets[date]
            oddest = block[0].quote(date, int(np.abs(rates - np.median(rates)).argmax()))
            return RunFailed(f"The fit does not converge. Check {oddest}, the oddest quote, or raise `penalty`.")
        jacobian = system.jacobian(guess[None], np.array([date]))[0]
        if np.isfinite(jacobian).all() and np.linalg.cond(jacobian) > 1e13:
            return rescue.undetermined(block, jacobian)
        return rescue.bracketed(system, block, guess, date)

    def _check_reach(self, block: Sequence[CurveUnderCalibration], layout: Layout) -> None:
        for name, times in layout.times.items():
            if name in self.curves:
                last = self.curves[name].knots.years[:, -1]
            else:
                last = np.array([self._upstream(name, date).last for date in self.everyone.tolist()])
            reads = "is read" if name == block[0].name else f"reads {name}"
            for date in np.flatnonzero(times.max(1) > last + _A_MONTH).tolist():
                text = (
                    f"The {label(block[0].name)} {reads} to {times[date].max():.1f} years, but its quotes end at "
                    f"{last[date]:.1f}. Add longer quotes, or state an assumption with `extend`."
                )
                self.flags.setdefault(date, []).append(Finding(text, "extrapolated", name))

    def _differentiate(self, block: Sequence[CurveUnderCalibration], system: System, zeros: Floats) -> None:
        """The nodes' derivatives by all quotes, by the implicit function theorem."""
        rows = np.delete(self.everyone, list(self.failures)) if self.failures else self.everyone
        if not rows.size:
            return
        zeros = zeros[rows]
        jacobian = system.jacobian(zeros, rows)
        inverse = _inverses(jacobian)
        for place in np.flatnonzero(~(np.abs(inverse).max((1, 2)) < _WILDEST_INVERSE)).tolist():
            self.failures[int(rows[place])] = rescue.undetermined(block, jacobian[place])
        for curve in (curve for curve in block if curve.steps):
            curve.by_rate = np.zeros((len(self.everyone), len(curve.used), inverse.shape[2]))
            curve.by_rate[rows] = inverse[:, system.columns[curve.name]]
        if self.keys is None:
            return
        pushed = self._pushed(block)[rows]
        for name, times in system.layout.times.items():
            if name not in system.curves:
                weights, by_quote = self._given_slopes(name, times[rows], rows)
                pushed -= system.derivative(zeros, rows)(system.by_flow(name, weights)) @ by_quote
        by_quote = np.zeros((len(self.everyone), *pushed.shape[1:]))
        by_quote[rows] = inverse @ pushed
        annuities = system.annuities(zeros, rows)
        for curve in block:
            curve.by_quote = by_quote[:, system.columns[curve.name]]
            curve.annuities[rows] = annuities[:, system.columns[curve.name]]

    def _pushed(self, block: Sequence[CurveUnderCalibration]) -> Floats:
        """The derivatives of the targets by the quotes, shaped (dates, instruments, keys)."""
        assert self.keys is not None
        used = [instrument for curve in block for instrument in curve.used]
        pushed = np.zeros((len(self.everyone), len(used), len(self.keys)))
        for row, instrument in enumerate(used):
            for key, slope in instrument.slopes.items():
                pushed[:, row, self.keys[key]] = slope[block[0].rows] if isinstance(slope, np.ndarray) else slope
        return pushed

    def _given_slopes(self, name: str, times: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """The derivatives of a given curve's −ln P by its nodes, and of those by the quotes."""
        if (solved := self.curves.get(name)) is not None:
            assert solved.by_quote is not None
            return solved.knots.weights(solved.zeros[rows], times, rows), solved.by_quote[rows]
        assert self.keys is not None
        curves = [cast(_HasNodes, self._upstream(name, date)) for date in rows]
        jacobians = [self._upstream_jacobians(name, date)[0] for date in rows]
        by_quote = np.zeros((len(rows), len(jacobians[0].by_curve[name]), len(self.keys)))
        columns = [self.keys[key] for key in jacobians[0].keys]
        by_quote[..., columns] = [jacobian.by_curve[name] for jacobian in jacobians]
        return np.array([curve.jacobian(row) for curve, row in zip(curves, times, strict=True)]), by_quote

    def left_out_residuals(self, curve: CurveUnderCalibration) -> Floats:
        """Model less market rate, shaped (dates, instruments left out). NaN for one that has no price."""
        residuals = np.full((len(self.everyone), len(curve.left_out)), np.nan)
        if live := [place for place, (_, why) in enumerate(curve.left_out) if why not in UNPRICED]:
            layout = Layout([curve.left_out[place][0] for place in live], curve.rows)
            given = {name: self.exponents(name, times) for name, times in layout.times.items()}
            residuals[:, live] = layout.residuals(given)
        return residuals


def _inverses(matrices: Floats) -> Floats:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_inverses(half) for half in np.array_split(matrices, 2)])
