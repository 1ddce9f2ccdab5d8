"""Each date's result: its fitted curve, with every candidate quote repriced on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Columns, Floats, Ints, groups
from tenorline.curves import Curve, CurveSet, NodeCurve
from tenorline.errors import count_of, name_some
from tenorline.extend import Finding, Result, currency_doubts, quoted_currency
from tenorline_plugins.curve_builders.bonds.candidates import UNKNOWN, Candidates
from tenorline_plugins.curve_builders.bonds.priced import PricedFlows
from tenorline_plugins.curve_builders.node_settings import node_columns

Evaluate = Callable[[Sequence[Any], Ints, Floats], Floats]


@dataclass(frozen=True)
class FittedCurve:
    """A date's curve, with the builder's own tables and flags."""

    curve: Curve
    tables: Mapping[str, Mapping[str, object]]
    flags: Sequence[str] = ()


class _Tally(NamedTuple):
    """A date's rows, its RMSE in bp, and how many of its quotes are of each sort."""

    rows: slice
    rmse: float
    used: int
    stale: int
    unknown: int
    nameless: int


def evaluate_each(curves: Sequence[Curve], which: Ints, years: Floats) -> Floats:
    """−ln P of `curves[which[i]]` at each `years[i]`."""
    neg_log_dfs = np.empty(len(years))
    for number, points in groups(which):
        neg_log_dfs[points] = curves[number].extended(years[points])[0]
    return neg_log_dfs


class QuoteSample(Candidates):
    """The candidates, and the results that a builder makes of them once it has its curves."""

    def results(
        self, fits: Sequence[FittedCurve | Exception], max_rmse_bp: float = np.inf, evaluate: Evaluate = evaluate_each
    ) -> list[Result | Exception]:
        """One for each date. A larger yield RMSE than `max_rmse_bp` flags it."""
        curves = {day: fit.curve for day, fit in enumerate(fits) if isinstance(fit, FittedCurve)}
        numbers, neg_log_dfs = np.full(len(fits), -1), np.zeros(len(self.priced.times))
        numbers[list(curves)] = np.arange(len(curves))
        which = numbers[self.day[self.place >= 0]][self.priced.owners]
        if (points := which >= 0).any():
            neg_log_dfs[points] = evaluate(list(curves.values()), which[points], self.priced.times[points])
        columns = self._fit_columns(neg_log_dfs)
        return [
            self._result(fit, columns, tally, max_rmse_bp) if isinstance(fit, FittedCurve) else fit
            for fit, tally in zip(fits, self._tallies(columns), strict=True)
        ]

    def node_table(self, rows: Ints, curve: NodeCurve) -> dict[str, ArrayLike]:
        return node_columns(self.quotes.keys[rows], self.maturities[rows], curve)

    def _fit_columns(self, neg_log_dfs: Floats) -> Columns:
        priced, has_flows = self.priced, self.place >= 0
        model = PricedFlows.of(priced.flows, priced.settles, priced.prices(neg_log_dfs))
        errors, quoted = model.yields - priced.yields, self.quotes.values[has_flows]
        if self.per_year is None:
            values, rates = model.dirty - self.accrued[has_flows], np.expm1(np.minimum(priced.yields, 100))
        else:
            flows, discounts = priced.flows, np.exp(-neg_log_dfs[: len(priced.flows.times)])
            accruals = np.minimum(flows.times, 1 / np.maximum(self.per_year[has_flows], 1)[flows.owner])
            par = (1 - discounts[flows.offsets[1:] - 1]) / flows.total(accruals * discounts)
            values, rates = np.where(self.per_year[has_flows] > 0, par, model.yields), quoted
            for rows, bill in self.bills:
                values[rows] = bill.rate(model.dirty[rows])
            errors = values - quoted
        repriced = {"model": values, "error_bp": 1e4 * errors, "years": priced.flows.last_times, "market_rate": rates}
        columns: Columns = {name: np.full(len(self.day), np.nan) for name in repriced}
        for name, column in repriced.items():
            columns[name][has_flows] = column
        used = self.used
        reasons = np.where(used, None, self.reasons)  # type: ignore[call-overload]
        return columns | {"key": self.quotes.keys, "market": self.quotes.values, "used": used, "reason": reasons}

    def _tallies(self, columns: Columns) -> Iterator[_Tally]:
        used, dates = columns["used"], len(self.contexts)
        nameless = np.flatnonzero([terms is not None and terms.issuer is None for terms in self.terms])
        sorts = used, used & self.quotes.stale, self.reasons == UNKNOWN, nameless
        counts = np.array([np.bincount(self.day[rows], minlength=dates) for rows in sorts])
        rmse = np.sqrt(np.bincount(self.day[used], columns["error_bp"][used] ** 2, dates) / np.maximum(counts[0], 1))
        return map(_Tally, starmap(slice, pairwise(self._bounds.tolist())), rmse.tolist(), *counts.tolist())

    def _result(self, fit: FittedCurve, columns: Columns, tally: _Tally, max_rmse_bp: float) -> Result:
        rows, rmse, flags, notes = tally.rows, tally.rmse, list(fit.flags), []
        table = {name: column[rows] for name, column in columns.items()}
        keys, used, errors = table["key"], table["used"], table["error_bp"]
        if rmse > max_rmse_bp:
            worst = np.where(used, np.abs(errors), 0).argmax()
            text = f"The fit is poor: RMSE {rmse:.1f} bp, above max_rmse_bp = {max_rmse_bp:g}. The worst quote is "
            text += f'{keys[worst]}, off by {errors[worst]:.0f} bp. Correct or exclude it, or set loss = "huber".'
            flags.append(Finding(text, "poor-fit", keys[worst]))
        if tally.stale:
            stale = used & self.quotes.stale[rows]
            text = f'Stale prices are used: {name_some(keys[stale])}. Set stale = "exclude" to leave them out.'
            flags.append(Finding(text, "stale-quote", keys[stale]))
        if tally.unknown:
            notes.append(f"Left out, as their terms are unknown: {name_some(keys[table['reason'] == UNKNOWN])}.")
        if tally.nameless:
            notes.append(f"Taken by currency, as no issuer is known: {count_of(tally.nameless, 'bond')}.")
        figures = {"name": ["rmse_bp", "quotes_used"], "value": [rmse, tally.used], "unit": ["bp", None]}
        tables = {"curve_fit": table, "metrics": figures | {"subject": "total"}, **fit.tables}
        curves = CurveSet.single(fit.curve, self.roles, self.currency)
        if self.settings.real:
            notes.append("The rates are real. Seasonality, the lag of indexation and the deflation floor are ignored.")
            flags += self._mixed_indices(rows)
        if self.per_year is not None:
            flags += currency_doubts(keys[used], curves.uses[""].currency)
            curves = curves.in_currency(quoted_currency(keys[used]))
        return Result(tables, curves, flags=flags, notes=notes)

    def _mixed_indices(self, rows: slice) -> list[Finding]:
        linkers = compress(self.terms[rows], self.reasons[rows] == "")
        indices = sorted({terms.index.upper() for terms in linkers if terms and terms.index})
        text = f"The linkers follow {' and '.join(indices)}, whose real rates differ. Set `price_index` to one."
        return [Finding(text, "mixed-indices", indices)] if len(indices) > 1 else []
