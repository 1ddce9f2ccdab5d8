"""Solves the curves of dates that use the same instruments, each group of mutually dependent curves in turn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import Any, TypeAlias

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Ints
from tenorline.bootstrap import rescue
from tenorline.bootstrap.links import label
from tenorline.bootstrap.solved import CurveUnderCalibration
from tenorline.bootstrap.system import Layout, System
from tenorline.curves import Interpolation, NodeCurve
from tenorline.dates import DAYS_A_YEAR
from tenorline.errors import RunFailed
from tenorline.market import Market
from tenorline.numerics.solvers import Solution

# Takes the place of the exact solve: (system, curve, start) to a solution.
Fit: TypeAlias = Callable[[System, CurveUnderCalibration, Floats], Solution]
_WILDEST_INVERSE = 1e9
_A_MONTH = 31 / DAYS_A_YEAR


class Batch:
    """`keys` are the columns of the Jacobians; None if an upstream curve has none."""

    def __init__(
        self, curves: Mapping[str, CurveUnderCalibration], markets: Sequence[Market | None], fit: Fit | None
    ) -> None:
        self.curves, self.markets, self.fit = curves, markets, fit
        self.failures: dict[int, Exception] = {}
        self.flags: dict[int, list[str]] = {}
        self.everyone = np.arange(len(markets))
        self.layouts = {name: Layout(each.used, each.rows) for name, each in curves.items()}
        read = {name for layout in self.layouts.values() for name in layout.times} - set(curves)
        upstream = [self._upstream_jacobian(name, 0) for name in sorted(read)]
        own = [key for curve in curves.values() for each in curve.used for key in each.slopes]
        self.keys: dict[str, int] | None = None
        if fit is None and all(each is not None for each in upstream):
            every = dict.fromkeys([*own, *(key for each in upstream for key in each.keys)])
            self.keys = {key: column for column, key in enumerate(every)}

    def _upstream_jacobian(self, name: str, date: int) -> Any:
        market = self.markets[date]
        assert market is not None
        found = [each for each in market.jacobians if name in each.by_curve]
        return found[0] if found and hasattr(market.curves[name], "jacobian") else None

    def solve(self) -> None:
        for names in self._blocks():
            block = [self.curves[name] for name in names]
            used = [each for curve in block for each in curve.used]
            self._solve(block, self.layouts[names[0]] if len(names) == 1 else Layout(used, block[0].rows))
        for curve in self.curves.values():
            for date, doubt in curve.doubts().items():
                self.flags.setdefault(date, []).append(doubt)

    def _blocks(self) -> list[tuple[str, ...]]:
        reach = {name: set(layout.times) & set(self.curves) for name, layout in self.layouts.items()}
        for name, curve in self.curves.items():
            if not (moved := self.layouts[name].moved_by(name)).all():
                raise RunFailed(
                    f"The {label(name)} is under-determined: {curve.used[moved.argmin()].key} does not depend on it. "
                    "Check its `index` and `quotes`."
                )
        for via in reach:
            for own in reach.values():
                own |= reach[via] if via in own else set()
        block = {name: tuple(each for each in reach if each in reach[name] and name in reach[each]) for name in reach}
        before = {block[name]: sorted({block[each] for each in reach[name]} - {block[name]}) for name in reach}
        return list(TopologicalSorter(before).static_order())

    def exponents(self, name: str, times: Floats) -> Floats:
        """−ln P of a curve that is solved already, or upstream."""
        if name in self.curves:
            return self.curves[name].knots.exponents(self.curves[name].zeros, times)
        return np.array([self._upstream(name, date).extended(own)[0] for date, own in enumerate(times)])

    def _upstream(self, name: str, date: int) -> Any:
        market = self.markets[date]
        return market and market.curves[name]

    def _solve(self, block: Sequence[CurveUnderCalibration], layout: Layout) -> None:
        knots = {curve.name: curve.knots for curve in block}
        given = {name: self.exponents(name, times) for name, times in layout.times.items() if name not in knots}
        system, start = System(layout, knots, given), np.concatenate([curve.zeros for curve in block], axis=1)

        def log_linear(guess: Floats, rows: Ints) -> Floats:
            plain = {name: replace(each, interpolation=Interpolation.of("linear")) for name, each in knots.items()}
            found = rescue.attempted(System(layout, plain, given), guess, rows)
            return np.where(found.converged[:, None], found.unknowns, guess)

        linear = all(each.interpolation.linear for each in knots.values())
        start = start if linear and not self.fit else log_linear(start, self.everyone)
        found = self.fit(system, block[0], start) if self.fit else rescue.attempted(system, start, self.everyone)
        zeros = found.unknowns
        for date in np.flatnonzero(~found.converged).tolist():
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
        found: Any = rescue.refusal(block, [guess[system.columns[curve.name]] for curve in block], date)
        if found is None and self.fit:
            rates = block[0].targets[date]
            oddest = block[0].quote(date, int(np.abs(rates - np.median(rates)).argmax()))
            found = RunFailed(f"The fit does not converge. Check {oddest}, the oddest quote, or raise `penalty`.")
        if found is None:
            jacobian = system.jacobian(guess[None], np.array([date]))[0]
            singular = np.isfinite(jacobian).all() and np.linalg.cond(jacobian) > 1e13
            found = rescue.undetermined(block, jacobian) if singular else rescue.bracketed(system, block, guess, date)
        if isinstance(found, Exception):
            self.failures[date] = found
            return guess
        names = " and the ".join(label(curve.name) for curve in block)
        text = f"Newton's method failed on the {names}; a bracketing search solved it. Check the quotes."
        self.flags.setdefault(date, []).append(Finding(text, "solver-fallback", [curve.name for curve in block]))
        return found

    def _check_reach(self, block: Sequence[CurveUnderCalibration], layout: Layout) -> None:
        for name, times in layout.times.items():
            if name in self.curves:
                last = self.curves[name].knots.years[:, -1]
            else:
                last = np.array([self._upstream(name, date).last for date in self.everyone.tolist()])
            for date in np.flatnonzero(times.max(1) > last + _A_MONTH).tolist():
                text = (
                    f"The {label(block[0].name)} reads {name} to {times[date].max():.1f} years, but its quotes end at "
                    f"{last[date]:.1f}. Add longer quotes, or state an assumption with `extend`."
                )
                self.flags.setdefault(date, []).append(Finding(text, "extrapolated", name))

    def _differentiate(self, block: Sequence[CurveUnderCalibration], system: System, zeros: Floats) -> None:
        """The nodes' derivatives by all quotes, by the implicit function theorem."""
        rows = np.setdiff1d(self.everyone, list(self.failures))
        if not rows.size:
            return
        jacobian = system.jacobian(zeros[rows], rows)
        inverse = _inverses(jacobian)
        for place in np.flatnonzero(~(np.abs(inverse).max((1, 2)) < _WILDEST_INVERSE)).tolist():
            self.failures[int(rows[place])] = rescue.undetermined(block, jacobian[place])
        if self.keys is None:
            return
        used = [each for curve in block for each in curve.used]
        pushed = np.zeros((len(self.everyone), len(used), len(self.keys)))
        for row, each in enumerate(used):
            for key, slope in each.slopes.items():
                pushed[:, row, self.keys[key]] = slope[block[0].rows] if isinstance(slope, np.ndarray) else slope
        pushed = pushed[rows]
        for name, times in system.layout.times.items():
            if name not in system.curves:
                weights, by_quote = self._given_slopes(name, times[rows], rows)
                pushed -= system.derivative(zeros[rows], rows)(system.by_flow(name, weights)) @ by_quote
        by_quote = np.zeros((len(self.everyone), *pushed.shape[1:]))
        by_quote[rows] = inverse @ pushed
        annuities = system.annuities(zeros[rows], rows)
        for curve in block:
            curve.by_quote = by_quote[:, system.columns[curve.name]]
            curve.annuities[rows] = annuities[:, system.columns[curve.name]]

    def _given_slopes(self, name: str, times: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """The derivatives of a given curve's −ln P by its nodes, and of those by the quotes."""
        if (own := self.curves.get(name)) is not None:
            assert own.by_quote is not None
            return own.knots.weights(own.zeros[rows], times, rows), own.by_quote[rows]
        assert self.keys is not None
        curves: list[NodeCurve] = [self._upstream(name, date) for date in rows]
        blocks = [self._upstream_jacobian(name, date) for date in rows]
        by_quote = np.zeros((len(rows), len(blocks[0].by_curve[name]), len(self.keys)))
        by_quote[..., [self.keys[key] for key in blocks[0].keys]] = [each.by_curve[name] for each in blocks]
        return np.array([curve.jacobian(own) for curve, own in zip(curves, times, strict=True)]), by_quote

    def left_out_residuals(self, curve: CurveUnderCalibration) -> Floats:
        """NaN for an expired contract."""
        found = np.full((len(self.everyone), len(curve.left_out)), np.nan)
        if live := [place for place, (_, why) in enumerate(curve.left_out) if why != "expired"]:
            layout = Layout([curve.left_out[place][0] for place in live], curve.rows)
            given = {name: self.exponents(name, times) for name, times in layout.times.items()}
            found[:, live] = layout.residuals(given)
        return found


def _inverses(matrices: Floats) -> Floats:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_inverses(half) for half in np.array_split(matrices, 2)])
