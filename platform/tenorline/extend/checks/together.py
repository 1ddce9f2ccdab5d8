"""Checks many dates' curves and tables at once, as a long history would spend most of its time on them one by one.

Sieves pass the dates that are plainly sound. Each other date takes the checks of a single one, which word the findings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Columns, Floats, Ints, offsets_of
from tenorline.curves import Curve, CurveSet
from tenorline.curves.curve import grid_rates, grid_to
from tenorline.extend.checks.curves import curve_findings, is_before_quotes
from tenorline.extend.checks.fit import FittedQuotes, fit_plainly, rows_of
from tenorline.extend.checks.forwards import ends_of, plainly_plausible
from tenorline.extend.result import Result, Rows, checked_columns, with_full_names

Checked = tuple[dict[str, Columns], list[Finding]]


@dataclass(frozen=True)
class _Stack:
    """One table's rows of many dates, end to end."""

    columns: Columns
    offsets: Ints

    def of_date(self, date: int) -> Columns:
        return {name: column[self.offsets[date] : self.offsets[date + 1]] for name, column in self.columns.items()}

    def by_date(self) -> list[Columns]:
        parts = [slice(*bounds) for bounds in pairwise(self.offsets.tolist())]
        pieces = [map(column.__getitem__, parts) for column in self.columns.values()]
        return [dict(zip(self.columns, columns, strict=True)) for columns in zip(*pieces, strict=True)]


def form_of(result: object) -> object:
    """Results of equal forms can be checked together. None for those that cannot."""
    if not isinstance(result, Result) or not isinstance(held := result.curve_set, CurveSet):
        return None
    if not (isinstance(result.tables, dict) and isinstance(held.curves, dict) and held.curves):
        return None
    return list(result.tables), list(held.curves), held.roles, held.stated_uses


def checked_together(job: str, results: Sequence[Result], settings: object) -> list[Checked]:
    """Each result's tables as they are stored, with the findings on its curves. A fault in any of them is raised."""
    stacks = {name: _stacked(name, [result.tables[name] for result in results]) for name in results[0].tables}
    sets = [held for result in results if (held := result.curve_set)]
    parts, findings = [], [list[Finding]() for _ in results]
    for name in sets[0].curves:
        curves, is_survival = [held.curves[name] for held in sets], name in sets[0].survival_names()
        points, plausible = _points(name, curves)
        sound, shortest = _fits(name, stacks.get("curve_fit"), len(results))
        for date in np.flatnonzero(~(sound & (plausible | is_survival))).tolist():
            fitted = FittedQuotes.of(name, {table: stack.of_date(date) for table, stack in stacks.items()})
            own = {key: column[date] for key, column in points.items()}
            findings[date] += curve_findings(job, name, curves[date], own, fitted, is_survival, settings)
            shortest[date] = fitted.shortest
        if not is_survival:
            points["extrapolated"] |= is_before_quotes(points["years"], shortest[:, None])
        parts.append(points)
    columns = {key: np.hstack([part[key] for part in parts]).ravel() for key in parts[0]}
    stacks["curve_points"] = _Stack(
        columns, np.arange(len(results) + 1) * sum(part["years"].shape[1] for part in parts)
    )
    named = with_full_names(job, {name: stack.columns for name, stack in stacks.items()})
    by_table = [_Stack(named[name], stack.offsets).by_date() for name, stack in stacks.items()]
    return [(dict(zip(stacks, tables, strict=True)), found) for found, *tables in zip(findings, *by_table, strict=True)]


def _stacked(table: str, parts: Sequence[Rows]) -> _Stack:
    """Plain columns are joined first, so that they are checked once."""
    joined = _joined(parts)
    if joined is None:
        checked = [checked_columns(table, rows) for rows in parts]
        columns = {name: np.concatenate([part[name] for part in checked]) for name in checked[0]}
        return _Stack(columns, offsets_of([len(next(iter(part.values()))) for part in checked]))
    return _Stack(checked_columns(table, joined[0]), offsets_of(joined[1]))


def _joined(parts: Sequence[Rows]) -> tuple[dict[str, object], list[int]] | None:
    """With each part's size. None unless each column is a text throughout, or lists, or arrays of one type."""
    if any(type(rows) is not dict or rows.keys() != parts[0].keys() for rows in parts):
        return None
    columns: dict[str, object] = {}
    sizes = set()
    for name in parts[0]:
        pieces = [rows[name] for rows in parts]
        kinds = set(map(type, pieces))
        if kinds == {str} and len(set(pieces)) == 1:
            columns[name] = pieces[0]
            continue
        if kinds == {list} or kinds == {tuple}:
            columns[name] = list(chain.from_iterable(pieces))
        elif kinds == {np.ndarray} and {(piece.dtype, piece.ndim) for piece in pieces} == {(pieces[0].dtype, 1)}:
            columns[name] = np.concatenate(pieces)
        else:
            return None
        sizes.add(tuple(map(len, pieces)))
    return (columns, list(sizes.pop())) if len(sizes) == 1 else None


def _points(name: str, curves: Sequence[Curve]) -> tuple[Columns, Bools]:
    """The columns of `curve_points` shaped (dates, tenors), and whether each date's forwards are plainly plausible."""
    ((kind, reach),) = {(type(curve), curve.points_to) for curve in curves}
    tenors, grid = grid_to(reach)
    if kind.points is not Curve.points:
        raise TypeError("a curve that has points of its own is checked alone")
    lasts = np.array([curve.last for curve in curves], float)
    years = np.column_stack([np.tile(grid, (len(curves), 1)), ends_of(lasts)])
    neg_log_dfs, forwards = kind.extended_each(curves, years)
    rates = grid_rates(neg_log_dfs[:, :-1], forwards[:, :-1], lasts[:, None]) | {"years": years[:, :-1]}
    rows = {key: column.ravel() for key, column in rates.items()} | {"tenor": np.tile(tenors, len(curves))}
    columns = checked_columns("curve_points", rows | {"curve": name})
    points = {key: column.reshape(len(curves), -1) for key, column in columns.items()}
    return points, plainly_plausible(lasts, years, neg_log_dfs, forwards)


def _fits(name: str, fit: _Stack | None, count: int) -> tuple[Bools, Floats]:
    """For each date, whether a curve plainly fits its quotes, and if so the years of the shortest."""
    sound, shortest = np.zeros(count, bool), np.zeros(count)
    if fit is None:
        return sound, shortest
    table, dates = fit.columns, np.repeat(np.arange(count), np.diff(fit.offsets))
    rows = rows_of(name, table, table["used"] & ~np.isnan(table["years"]))
    rows = rows[dates[rows].argsort(kind="stable")]
    if rows.size:
        quoted, starts = np.unique(dates[rows], return_index=True)
        fitted = FittedQuotes(*(table[key][rows] for key in ("key", "years", "market_rate", "error_bp")))
        sound[quoted], shortest[quoted] = fit_plainly(fitted, starts), fitted.years[starts]
    return sound, shortest
