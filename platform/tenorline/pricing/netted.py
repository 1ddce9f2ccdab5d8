"""Sums of trades, whose payments are netted on their shared terms before any scenario or derivative."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from tenorline.arrays import Days, Floats, Ints, offsets_of
from tenorline.curves import MOVE_YEARS, MovedCurve
from tenorline.curves.shifts import between_moves
from tenorline.market import Market
from tenorline.numerics.sparse import full_rows
from tenorline.pricing.factors import Product
from tenorline.pricing.gradient import Gradient
from tenorline.pricing.legs import numbered
from tenorline.pricing.terms import Terms

# Terms times scenarios: so many stay in the processor's cache, and so many are worth reading the curves again.
_CACHED_CELLS, _MOST_CELLS = 60_000, 2_000_000
_MOST_TERMS = 256


@dataclass(frozen=True, eq=False)
class NettedPayments:
    """Sums of trades on `market`, with `amounts` shaped (sums, terms), and each term's day and its value today."""

    market: Market
    terms: Terms
    amounts: Floats
    pay: Days
    today: Floats

    @staticmethod
    def known(market: Market, role: str, pay: Days, amounts: Floats) -> "NettedPayments":
        """`amounts` shaped (sums, days), paid after the market's date and discounted on the curve of a role."""
        terms = Terms.of([Product(np.ones(len(pay)), [(role, pay, 1)])], market)
        return NettedPayments(market, terms, amounts, pay, terms.values(market)[:, 0])

    def value(self) -> Floats:
        """Of each sum."""
        return (self.amounts * self.today).sum(1)

    def gradient(self) -> Gradient:
        """With a row for each sum, from one sweep back through the terms."""
        return self.terms.summed_gradient(self.market, self.amounts * self.today)

    def gains(self, moved: Market) -> Floats:
        """Shaped (scenarios, sums), on a market that differs only in its curves. Its scenario axes are flattened.

        Each term's change is found before they are added up, so large payments that cancel leave no rounding.
        """
        terms, shape = self.terms, self.terms.scenario_shape(moved)
        gains, others = np.zeros((len(self.amounts), math.prod(shape))), np.arange(len(self.pay))
        if moves := self._past_moves(moved, shape):
            plain = terms.are_plain()
            worth = self.amounts * (self.today * plain)
            sums = np.flatnonzero(worth.any(1))
            gains[sums] = self._gains_of_plain(worth[sums], np.ascontiguousarray(np.vstack(moves)))
            others = others[~plain]
        for rows in terms.blocks(others, self.pay, gains.shape[1], _MOST_CELLS):
            changes = terms.take(rows).values(moved, shape)
            changes -= self.today[rows, None]
            gains += self.amounts[:, rows] @ changes
        return gains.T

    def _past_moves(self, moved: Market, shape: tuple[int, ...]) -> list[Floats]:
        """Each curve's, shaped (MOVE_YEARS, scenarios); none unless all the curves move so."""
        moves = []
        for name in self.terms.curves:
            curve = moved.curves[name]
            if type(curve) is not MovedCurve or curve.base is not self.market.curves[name]:
                return []
            if curve.moves.shape[:-1] != shape:
                return []
            moves.append(curve.moves.T)
        return moves

    def _gains_of_plain(self, worth: Floats, moves: Floats) -> Floats:
        """The logarithm of a product of discount factors is linear in the moves, so no curve is read again."""
        gains, step = np.zeros((len(worth), moves.shape[1])), min(max(_CACHED_CELLS // moves.shape[1], 1), _MOST_TERMS)
        block = np.empty((step, moves.shape[1]))
        for number, (read, weights) in enumerate(_by_moves(self.terms, len(self.pay), step)):
            growth = np.matmul(weights, moves[read], out=block[: len(weights)])
            np.exp(growth, out=growth)
            growth -= 1
            gains += worth[:, number * step : (number + 1) * step] @ growth
        return gains


def _by_moves(terms: Terms, count: int, step: int) -> Iterator[tuple[Ints, Floats]]:
    """For each `step` terms, the moves that they read, and their logarithms' derivatives by these as a full matrix.

    Moves count on from one curve to the next. Neighbours in time read few of them, so the matrices are narrow.
    """
    (curves, years), powers = terms.curves_and_years(), terms.powers
    (left, share), width = between_moves(years), len(terms.curves) * len(MOVE_YEARS)
    rows = np.repeat(np.arange(count), np.diff(powers.indptr[: count + 1]))
    nodes, slopes = powers.indices[: len(rows)].astype(np.intp, copy=False), powers.data[: len(rows)]
    if len(terms.weights):  # without the daily pieces
        rows, nodes, slopes = (each[nodes < len(years)] for each in (rows, nodes, slopes))
    blocks = rows // step
    codes = blocks * width + (curves * len(MOVE_YEARS) + left).take(nodes)
    read, places = numbered(np.concatenate([codes, codes + 1]))
    firsts = read.searchsorted(width * np.arange(-(-count // step) + 1))
    widths = np.diff(firsts)
    starts = offsets_of(step * widths)
    cells = (starts[:-1] - firsts[:-1] - step * widths * np.arange(len(widths))).take(blocks)
    cells += rows * widths.take(blocks) + places[: len(rows)]
    weights = np.bincount(cells, slopes * (years * (1 - share)).take(nodes), starts[-1])
    np.add.at(weights, cells + 1, slopes * (years * share).take(nodes))
    for block, (first, stop) in enumerate(pairwise(firsts.tolist())):
        matrix = weights[starts[block] : starts[block + 1]].reshape(step, stop - first)
        yield read[first:stop] % width, matrix[: count - block * step]


class NetsPayments(Protocol):
    """A pricer whose values are payments times discount factors. A book's totals then need no value by trade.

    It counts only while `value` and `gradient` are those of the class that defines it.
    """

    def netted_payments(self, compiled: Any, market: Market, weights: Floats) -> Sequence[NettedPayments] | None:
        """Parts that add up to `weights` @ the values, for weights shaped (sums, trades); None if there are none."""


class HasSummedGradient(Protocol):
    """A pricer that finds the risk of sums of its trades without that of each.

    It counts only while `value` and `gradient` are those of the class that defines it.
    """

    def summed_gradient(self, compiled: Any, market: Market, weights: Floats) -> Gradient:
        """Of `weights` @ the values, for weights shaped (sums, trades)."""


def netted_by(pricer: Any, compiled: object, market: Market, weights: Floats) -> Sequence[NettedPayments] | None:
    """None unless the pricer `NetsPayments`."""
    netting: NetsPayments = pricer
    return netting.netted_payments(compiled, market, weights) if _is_own(pricer, "netted_payments") else None


def summed_gradient(pricer: Any, compiled: object, market: Market, weights: Floats) -> Gradient:
    """That of a pricer with a `gradient`, whether it `HasSummedGradient` or not."""
    if not _is_own(pricer, "summed_gradient"):
        return pricer.gradient(compiled, market).held_as(full_rows(weights))
    summing: HasSummedGradient = pricer
    return summing.summed_gradient(compiled, market, weights)


def _is_own(pricer: object, short_cut: str) -> bool:
    """A subclass that values in its own way inherits no short cut."""
    owner = next((kind for kind in type(pricer).__mro__ if short_cut in vars(kind)), None)
    return owner is not None and all(
        getattr(getattr(pricer, name, None), "__func__", None) is getattr(owner, name, None)
        for name in ("value", "gradient")
    )
