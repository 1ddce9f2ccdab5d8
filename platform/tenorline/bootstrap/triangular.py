"""Newton's method for a log-linear curve on many dates, on which each instrument reads no node beyond its own.

A flow then reads a few nodes and the Jacobian is triangular. So products are sparse, and substitution along rows of
dates takes the place of a factorisation for each. The steps are those of `System`, which serves every other case.
The unknowns here are −ln P at the nodes, and the dates are the last axis of every array.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints, offsets_of
from tenorline.bootstrap.solved import CurveUnderCalibration
from tenorline.bootstrap.system import Layout, sparse
from tenorline.numerics.sparse import ragged_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# With fewer, setting up costs more than it saves.
LEAST_DATES = 24
_MOST_STEPS = 8
_TOLERANCE = 1e-13


class Solved(NamedTuple):
    """Arrays with the dates first, and instruments in the layout's order.

    `inverse` has the derivatives of the zero rates by the targets. `by_given` has those of the residuals by each other
    curve's zero rates.
    """

    zeros: Floats
    residuals: Floats
    annuities: Floats
    inverse: Floats
    by_given: dict[str, Floats]


def _weights(years: Floats, times: Floats) -> tuple[Ints, Ints, Floats]:
    """Each point and node that meet on some date, and the node's weight in −ln P at the point."""
    edges = np.concatenate([np.zeros_like(years[:1]), years])
    # An interval holds its end, and the last one runs on.
    ends = np.concatenate([years[:-1], np.full_like(years[:1], np.inf)])
    near = (times.max(1)[:, None] > edges[:-1].min(1)) & (times.min(1)[:, None] <= ends.max(1))
    points, right = near.nonzero()
    at, start = times[points], edges[right]
    inside = (at > start) & (at <= ends[right])
    share = (at - start) / (years[right] - start) * inside
    weights, nodes = np.concatenate([share, inside - share]), np.concatenate([right, right - 1])
    meet = weights.any(1) & (nodes >= 0)
    return np.tile(points, 2)[meet], nodes[meet], weights[meet]


class _Reading:
    """How the flows read one curve. An entry is a flow and a node that it reads; it has a slope on each date.

    Each instrument has derivatives by the nodes up to its `last_nodes`. They are packed, one instrument after another.
    """

    def __init__(self, layout: Layout, curve: CurveUnderCalibration) -> None:
        self.years = np.ascontiguousarray(curve.knots.years.T)
        points, nodes, weights = _weights(self.years, np.ascontiguousarray(layout.times[curve.name].T))
        powers = layout.dense_powers[curve.name][:, points]
        self._flows, self._nodes = (np.abs(powers) @ (nodes[:, None] == np.arange(len(self.years)))).nonzero()
        self._slopes = sparse(powers[self._flows] * (self._nodes[:, None] == nodes)) @ weights
        self._by_flow = sparse(np.arange(len(powers))[:, None] == self._flows)
        sums = layout.sums[:, self._flows].reshape(2, -1, len(self._flows))
        self.last_nodes = np.where(sums.any(0), self._nodes, -1).max(1)
        self._offsets = offsets_of(self.last_nodes + 1)
        self._owners = np.arange(len(self.last_nodes)).repeat(self.last_nodes + 1)
        self._to_numerators, self._to_annuities = map(self._by_node, sums)

    def _by_node(self, sums: Floats) -> "csr_array":
        """Adds the entries up to packed derivatives."""
        order = self._nodes.argsort(kind="stable")
        instruments, places = sums[:, order].nonzero()
        entries = order[places]
        starts = (self._offsets[instruments] + self._nodes[entries]).searchsorted(np.arange(len(self._owners) + 1))
        return ragged_rows(sums[instruments, entries], entries, starts, len(order))

    def discounts(self, minus_logs: Floats) -> Floats:
        """Each flow's factor on this curve."""
        terms = (-minus_logs).take(self._nodes, 0)
        terms *= self._slopes
        return np.exp(self._by_flow @ terms)

    def derivatives(self, values: Floats, rates: Floats) -> list[Floats]:
        """Of each instrument's model rate by its nodes, times its annuity: shaped (nodes that it reads, dates)."""
        terms = values.take(self._flows, 0)
        terms *= self._slopes
        packed = self._to_annuities @ terms
        packed *= rates.take(self._owners, 0)
        packed -= self._to_numerators @ terms
        return [packed[start:end] for start, end in pairwise(self._offsets.tolist())]

    def by_zeros(self, values: Floats, rates: Floats, annuities: Floats) -> Floats:
        """The derivatives of the model rates by the zero rates, shaped (dates, instruments, nodes)."""
        jacobian = np.zeros((rates.shape[1], len(rates), len(self.years)))
        for instrument, row in enumerate(self.derivatives(values, rates)):
            jacobian[:, instrument, : len(row)] = (row * self.years[: len(row)] / annuities[instrument]).T
        return jacobian


def _substituted(rows: Sequence[Floats], right: Floats) -> Floats:
    """Solves a lower triangular system, in place of `right`."""
    for node, row in enumerate(rows):
        right[node] -= np.einsum("nd,nd->d", row[:node], right[:node])
        right[node] /= row[node]
    return right


def _inverse(rows: Sequence[Floats], scales: Floats) -> Floats:
    """Of a lower triangular matrix, with each column times its scale."""
    inverse = np.zeros((len(rows), *scales.shape))
    for node, row in enumerate(rows):
        np.einsum("nd,nkd->kd", row[:node] / -row[node], inverse[:node, :node], out=inverse[node, :node])
        inverse[node, node] = scales[node] / row[node]
    return inverse


def solved(
    layout: Layout, curve: CurveUnderCalibration, others: Mapping[str, CurveUnderCalibration | None]
) -> Solved | None:
    """None unless the curve and the `others` that it reads suit, and full steps lead to the root on every date."""
    given = [other for other in others.values() if other]
    if len(given) < len(others) or not all(
        each.knots.is_log_linear and not each.knots.turns for each in (curve, *given)
    ):
        return None
    if not all(times.min() >= 0 for times in layout.times.values()):
        return None
    own = _Reading(layout, curve)
    order = own.last_nodes.argsort()
    if not np.array_equal(own.last_nodes[order], np.arange(len(order))):
        return None
    readings, amounts = {other.name: _Reading(layout, other) for other in given}, layout.amounts
    for other in given:
        amounts = amounts * readings[other.name].discounts(readings[other.name].years * other.zeros.T)
    sums, targets, minus_logs = sparse(layout.sums), layout.targets.T, own.years * np.ascontiguousarray(curve.zeros.T)
    before = np.inf
    for _ in range(_MOST_STEPS):
        values = amounts * own.discounts(minus_logs)
        numerators, annuities = (sums @ values).reshape(2, *targets.shape)
        rates = numerators / annuities
        residuals, jacobian = rates - targets, sorted(own.derivatives(values, rates), key=len)
        squares, is_root = (residuals**2).sum(0), np.abs(residuals).max(0) <= _TOLERANCE
        if is_root.all():
            break
        if not (is_root | (squares < before)).all():
            return None
        minus_logs -= _substituted(jacobian, (residuals * annuities * ~is_root)[order])
        before = squares
    else:
        return None
    inverse = _inverse(jacobian, annuities[order])
    inverse /= own.years[:, None]
    by_given = {name: reading.by_zeros(values, rates, annuities) for name, reading in readings.items()}
    by_target = np.ascontiguousarray(inverse[:, own.last_nodes].transpose(2, 0, 1))
    return Solved((minus_logs / own.years).T, residuals.T, annuities.T, by_target, by_given)
