"""A book's change in value in a model's simulated states, in pieces of bounded size that workers can take."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve, ShiftedCurve, SplicedCurve
from tenorline.extend import Book, Chunk, FittedModel, RunFailed, chunks_of, over_chunks
from tenorline.market import Market
from tenorline.solvency import SolvencyCurve
from tenorline_plugins.analyses.portfolio.moved_markets import fx_factors

# Scenarios times payments in one call of the pricers.
_MOST_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Outlook:
    """Today's market and the model that moves it. With `own_curve`, its only curve is the model's.

    With `extrapolate_again`, only the liquid part of a curve of Solvency II takes the model's move.
    """

    model: FittedModel
    market: Market
    horizon: float
    ageing: bool
    own_curve: bool
    extrapolate_again: bool = False

    def draw(self, chunk: Chunk) -> Floats:
        return np.array(self.model.simulate([self.horizon], chunk.paths, chunk.random())[:, -1])

    def states(self, paths: int, seed: int) -> Floats:
        """At the horizon, in the real-world measure."""
        states, chunks = np.empty((paths, len(self.model.state))), chunks_of(paths, seed, self.market.date)
        for chunk, drawn in zip(chunks, over_chunks(self.draw, chunks), strict=True):
            states[chunk.first : chunk.first + chunk.paths] = drawn
        if not np.isfinite(states).all():
            raise RunFailed(f"The model {self.model.plugin.name} simulated states that are not finite. Check its fit.")
        return states

    def market_in(self, states: Floats) -> Market:
        later, now = self.model.curve(states), self.model.curve()

        def moved(curve: Curve) -> Curve:
            then: Curve
            if self.extrapolate_again and isinstance(curve, SolvencyCurve):
                then = curve.with_liquid(ShiftedCurve(curve.basic, later, now))
            else:
                then = later if self.own_curve else ShiftedCurve(curve, later, now)
            return SplicedCurve(curve, then, self.horizon) if self.ageing else then

        return self.market.with_curves(moved)


class Revaluation:
    """Changes are in `currency`, and shaped (trades, paths)."""

    def __init__(self, book: Book, outlook: Outlook, currency: str) -> None:
        self.book, self.outlook = book, outlook
        self.fx = fx_factors(outlook.market, book.currencies, currency)
        self.base = book.values(outlook.market) * self.fx
        payments = len(book.cashflows(outlook.market, details=False).get("trade", ()))
        # A curve that is fitted again has a number for each of its nodes at each payment.
        cells = _MOST_CELLS // 10 if outlook.extrapolate_again else _MOST_CELLS
        self.step = max(cells // (payments + len(book.ids)), 1)

    def changes(self, states: Floats) -> Floats:
        changes = np.empty((len(self.base), len(states)))
        for first in range(0, len(states), self.step):
            rows = slice(first, first + self.step)
            values = self.book.values(self.outlook.market_in(states[rows]))
            changes[:, rows] = np.atleast_2d(values * self.fx - self.base).T
        return changes

    def in_parts(self, states: Floats, totals: Floats) -> Iterator[Floats]:
        """The changes, some paths at a time. Their sums over the trades are added to `totals` on the way."""
        chunks = chunks_of(len(states), 0, self.outlook.market.date)
        drawn = [states[chunk.first : chunk.first + chunk.paths] for chunk in chunks]
        for chunk, part in zip(chunks, over_chunks(self.changes, drawn), strict=True):
            totals[chunk.first : chunk.first + chunk.paths] += part.sum(0)
            yield part
