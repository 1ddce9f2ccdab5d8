"""Instruments as matrices, and their rates and exact derivatives as functions of the nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from tenorline.arrays import Bools, Floats, Ints, ranges
from tenorline.bootstrap.legs import FlowProducts, Instrument
from tenorline.curves import Extrapolation, Interpolation, Turns
from tenorline.curves.curve import exponent_jacobian
from tenorline.errors import InputError
from tenorline.numerics.sparse import ragged_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Rows = Ints | slice
# Up to so many dates, the number of calls to NumPy counts, and not the size of the arrays.
_FEW_DATES = 4


@dataclass(frozen=True, eq=False)
class Knots:
    """The nodes of a curve on many dates, without their values. `years` is shaped (dates, nodes).

    With `turns`, the sizes of the implied ones follow the nodes' zero rates among the unknowns `zeros`.
    """

    years: Floats
    interpolation: Interpolation
    extrapolation: Extrapolation
    turns: Turns | None = None

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.years.shape[1] + (self.turns.implied if self.turns else 0)

    @cached_property
    def is_log_linear(self) -> bool:
        """Whether the forward is flat between the nodes and past the last, turns aside."""
        return self.interpolation.is_log_linear and self.extrapolation == "flat-forward"

    def exponents(self, zeros: Floats, times: Floats, rows: Rows = slice(None)) -> Floats:
        """−ln P at `times`, shaped (dates, points). NaN for a date whose nodes the interpolator refuses."""
        if self.turns is None:
            return self._smooth(zeros, times, rows)
        at_nodes, sizes = np.split(zeros, [self.years.shape[1]], 1)
        return self._smooth(at_nodes, times, rows) + self.turns.take(rows).with_implied(sizes).exponents(times)

    def _smooth(self, zeros: Floats, times: Floats, rows: Rows) -> Floats:
        years = self.years[rows]
        if len(years) <= _FEW_DATES and self.is_log_linear:
            return (_log_linear_weights(years, times) @ zeros[..., None])[..., 0]
        try:
            value, forward = self.interpolation.evaluate(years, zeros, np.minimum(times, years[:, -1:]))
        except InputError:
            if len(zeros) == 1:
                return np.full(times.shape, np.nan)
            dates, middle = np.arange(len(self.years))[rows], len(zeros) // 2
            halves = (slice(middle), slice(middle, None))
            return np.concatenate([self._smooth(zeros[half], times[half], dates[half]) for half in halves])
        slope = forward if self.extrapolation == "flat-forward" else value / years[:, -1:]
        return value + slope * np.maximum(times - years[:, -1:], 0)

    def weights(self, zeros: Floats, times: Floats, rows: Rows = slice(None)) -> Floats:
        """The derivatives of −ln P by the unknowns, shaped (dates, points, unknowns)."""
        years = self.years[rows]
        if len(years) <= _FEW_DATES and self.is_log_linear:
            by_zeros = _log_linear_weights(years, times)
        else:
            at_nodes = zeros[:, : years.shape[1]]
            by_zeros = exponent_jacobian(self.interpolation, self.extrapolation, years, at_nodes, times)
        return self.turns.take(rows).with_slopes(by_zeros, times) if self.turns else by_zeros


def _log_linear_weights(years: Floats, times: Floats) -> Floats:
    """`Knots.weights`, from the share of each interval that has passed: more arithmetic, but far fewer calls."""
    starts = np.zeros(years.shape)
    starts[:, 1:] = years[:, :-1]
    shares = (times[:, None] - starts[..., None]) / (years - starts)[..., None]
    np.maximum(shares[:, 1:], 0.0, out=shares[:, 1:])
    np.minimum(shares[:, :-1], 1.0, out=shares[:, :-1])
    shares[:, :-1] -= shares[:, 1:]
    return (shares * years[..., None]).swapaxes(1, 2)


def sparse(matrix: Floats | Bools) -> "csr_array":
    """Of floats. It takes a third of the time of SciPy's own conversion."""
    rows, columns = matrix.nonzero()
    starts = rows.searchsorted(np.arange(len(matrix) + 1))
    return ragged_rows(matrix[rows, columns].astype(float), columns.copy(), starts, matrix.shape[1])


def _runs(table: NDArray[np.integer]) -> tuple[Ints, Bools]:
    """An order that brings equal rows together, and where in it each run of them starts."""
    order = (table.view(f"V{table[0].nbytes}") if table.shape[1] > 1 else table).ravel().argsort(kind="stable")
    ordered, starts = table[order], np.ones(len(table), bool)
    (ordered[1:] != ordered[:-1]).any(1, out=starts[1:])
    return order, starts


def _numbers(order: Ints, starts: Bools) -> Ints:
    """The run of each row."""
    numbers = np.empty(len(order), np.intp)
    numbers[order] = starts.cumsum() - 1
    return numbers


def _distinct(table: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of a table, and which of them each row is."""
    table = np.ascontiguousarray(table, float)
    order, starts = _runs(table.view(np.int64))  # by their bits, so that NaN equals NaN
    return table[order[starts]], _numbers(order, starts)


def _amounts(counts: Mapping[FlowProducts, int], dates: Rows, size: int) -> tuple[Floats, Ints]:
    """A row of ones and then the stated amounts, shaped (amounts, dates), and the row of each flow's."""
    stated = [flows.amounts[:count, dates] for flows, count in counts.items() if flows.amounts is not None]
    is_stated = np.array([flows.amounts is not None for flows in counts]).repeat(list(counts.values()))
    return np.concatenate([np.ones((1, size)), *stated]), is_stated.cumsum() * is_stated


def _points(counts: Mapping[FlowProducts, int], dates: Rows) -> dict[str, tuple[Floats, NDArray[np.int16]]]:
    """By curve, the distinct times, shaped (points, dates), and the flows' powers there, shaped (flows, points)."""
    factors: dict[str, list[tuple[Floats, int, int, int]]] = {}
    total = 0
    for flows, count in counts.items():
        for curve, years, power in flows.factors:
            factors.setdefault(curve, []).append((years[:count], total, count, power))
        total += count
    read = {}
    for curve, on_curve in factors.items():
        tables, *columns = zip(*on_curve, strict=True)
        firsts, lengths, each = np.array(columns)
        times, points = _distinct(np.concatenate(tables)[:, dates])
        powers = np.zeros((total, len(times)), np.int16)
        cells = ranges(firsts, lengths) * len(times) + points
        np.add.at(powers.reshape(-1), cells, each.astype(np.int16).repeat(lengths))
        read[curve] = times, powers
    return read


class Layout:
    """The distinct flows of some instruments, and the distinct times at which each curve is read.

    `times` are shaped (dates, points), `powers` (flows, points), `amounts` (flows, dates) and `targets` (dates,
    instruments). `sums` adds the flows up to every numerator, and then to every annuity.
    """

    def __init__(self, instruments: Sequence[Instrument], dates: Rows = slice(None)) -> None:
        sides = [instrument.numerator for instrument in instruments]
        sides += [instrument.annuity for instrument in instruments]
        flows, lengths, signs = zip(*chain.from_iterable(sides), strict=True)
        counts = dict.fromkeys(flows, 0)
        for each, count in zip(flows, lengths, strict=True):
            if count > counts[each]:
                counts[each] = count
        firsts = dict(zip(counts, accumulate(counts.values(), initial=0), strict=False))
        taken = np.fromiter(lengths, int)
        places = ranges(np.fromiter(map(firsts.__getitem__, flows), int), taken)
        owners = np.arange(len(sides)).repeat(np.fromiter(map(len, sides), int)).repeat(taken)
        weights = np.fromiter(signs, float).repeat(taken)
        self.targets = np.array([instrument.target for instrument in instruments]).T[dates]
        amounts, amount_numbers = _amounts(counts, dates, len(self.targets))
        read = _points(counts, dates)
        # Flows of 1 are one if they have the same powers at the same times.
        digits = amount_numbers[:, None].view(np.int16)
        order, starts = _runs(np.concatenate([digits, *(powers for _, powers in read.values())], 1))
        numbers, size = _numbers(order, starts), np.count_nonzero(starts)
        sums = np.bincount(owners * size + numbers[places], weights, len(sides) * size).reshape(-1, size)
        # Flows that cancel, as a floating leg's do on its own curve, drop out here.
        remains = sums.any(0)
        kept, self.sums = order[starts][remains], sums.compress(remains, 1)
        self.amounts = amounts[amount_numbers[kept]]
        self.times: dict[str, Floats] = {}
        self.dense_powers: dict[str, Floats] = {}
        for curve, (times, powers) in read.items():
            if (used := (powers := powers[kept]).any(0)).any():
                self.times[curve], self.dense_powers[curve] = times[used].T, powers.compress(used, 1).astype(float)

    @cached_property
    def powers(self) -> "Mapping[str, csr_array | Floats]":
        """`dense_powers` in the form that multiplies fastest."""
        if len(self.targets) <= _FEW_DATES:
            return self.dense_powers
        return {curve: sparse(powers) for curve, powers in self.dense_powers.items()}

    def values(self, given: Mapping[str, Floats]) -> Floats:
        """The flows, shaped (flows, dates), discounted on the curves whose −ln P at `times` is given."""
        return self.amounts * np.exp(-sum(self.powers[name] @ minus_logs.T for name, minus_logs in given.items()))

    def sides(self, values: Floats) -> tuple[Floats, Floats]:
        """Numerators and annuities, each with the axes of the flows' `values` after that of the instruments."""
        both = (self.sums @ values.reshape(len(values), -1)).reshape(2, -1, *values.shape[1:])
        return both[0], both[1]

    def residuals(self, given: Mapping[str, Floats]) -> Floats:
        """Model rates less market rates on those curves, shaped (dates, instruments)."""
        numerator, annuity = self.sides(self.values(given))
        return (numerator / annuity).T - self.targets

    def moved_by(self, curve: str) -> Bools:
        """Whether each instrument's rate depends on a curve."""
        if curve not in self.times:
            return np.zeros(len(self.sums) // 2, bool)
        return np.asarray(self.sums.compress(self.dense_powers[curve].any(1), 1).any(1).reshape(2, -1).any(0))


class System:
    """The unknowns are the zero rates at the nodes of `curves`, one curve after another.

    `given` has −ln P of every other curve at the layout's times. `rows` choose among the dates.
    """

    def __init__(self, layout: Layout, curves: Mapping[str, Knots], given: Mapping[str, Floats]) -> None:
        self.layout, self.curves = layout, curves
        edges = [0, *accumulate(knots.size for knots in curves.values())]
        self.columns = {name: slice(*edges[place : place + 2]) for place, name in enumerate(curves)}
        self._amounts = layout.values(given) if given else layout.amounts
        self._fixed_slopes = None
        self._last_point: bytes | None = None
        if all(knots.interpolation.linear for knots in curves.values()):
            self._fixed_slopes = self.slopes(np.zeros((len(layout.targets), edges[-1])), slice(None))
            # Turns of given size are the one part of −ln P that does not scale with the unknowns.
            turns = {name: knots.turns.exponents(layout.times[name]) for name, knots in curves.items() if knots.turns}
            if turns:
                self._amounts = layout.values({**given, **turns})

    def by_flow(self, curve: str, by_point: Floats) -> Floats:
        """From (dates, points, n) for a curve's −ln P to (flows, dates, n) for each flow's."""
        dates, points, size = by_point.shape
        return (self.layout.powers[curve] @ by_point.swapaxes(0, 1).reshape(points, -1)).reshape(-1, dates, size)

    def slopes(self, zeros: Floats, rows: Rows) -> Floats:
        """The derivatives of each flow's −ln P by the unknowns, shaped (flows, dates, unknowns)."""
        if self._fixed_slopes is not None:
            return self._fixed_slopes[:, rows]
        parts = [
            self.by_flow(name, knots.weights(zeros[:, self.columns[name]], self.layout.times[name][rows], rows))
            for name, knots in self.curves.items()
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1)

    def _values(self, zeros: Floats, rows: Rows) -> Floats:
        if self._fixed_slopes is not None:
            minus_logs = (self._fixed_slopes[:, rows].swapaxes(0, 1) @ zeros[..., None])[..., 0].T
            return self._amounts[:, rows] * np.exp(-minus_logs)
        by_curve = (
            self.layout.powers[name]
            @ knots.exponents(zeros[:, self.columns[name]], self.layout.times[name][rows], rows).T
            for name, knots in self.curves.items()
        )
        return self._amounts[:, rows] * np.exp(-sum(by_curve))

    def _rows(self, rows: Ints) -> Rows:
        return slice(None) if len(rows) == len(self.layout.targets) else rows

    def _priced(self, zeros: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The flows' values, the numerators and the annuities. A solver asks several things of one point in a row."""
        if (point := zeros.tobytes() + rows.tobytes()) != self._last_point:
            values = self._values(zeros, self._rows(rows))
            self._last_point, self._last_priced = point, (values, *self.layout.sides(values))
        return self._last_priced

    def residuals(self, zeros: Floats, rows: Ints) -> Floats:
        """Model rates less market rates, shaped (dates, instruments)."""
        _, numerator, annuity = self._priced(zeros, rows)
        return (numerator / annuity).T - self.layout.targets[self._rows(rows)]

    def jacobian(self, zeros: Floats, rows: Ints) -> Floats:
        """Of the residuals by the zero rates, shaped (dates, instruments, nodes)."""
        return self.derivative(zeros, rows)(self.slopes(zeros, self._rows(rows)))

    def derivative(self, zeros: Floats, rows: Ints) -> Callable[[Floats], Floats]:
        """Takes derivatives of the flows' −ln P, as from `by_flow`, to those of the residuals."""
        values, numerator, annuity = self._priced(zeros, rows)
        by_flows = (numerator / annuity).T.copy()[..., None] * self.layout.sums[len(annuity) :]
        by_flows -= self.layout.sums[: len(annuity)]
        by_flows *= values.T.copy()[:, None]
        return lambda slopes: by_flows @ slopes.swapaxes(0, 1) / annuity.T[..., None]

    def annuities(self, zeros: Floats, rows: Ints) -> Floats:
        """Each instrument's value of a rate of 1, per unit notional, shaped (dates, instruments)."""
        return self._priced(zeros, rows)[2].T

    def price_errors(self, zeros: Floats, rows: Ints) -> Floats:
        """Each instrument's value per unit notional at its market rate, shaped (dates, instruments)."""
        _, numerator, annuity = self._priced(zeros, rows)
        return numerator.T - self.layout.targets[rows] * annuity.T

    def price_jacobian(self, zeros: Floats, rows: Ints) -> Floats:
        """Of the price errors by the zero rates, shaped (dates, instruments, nodes)."""
        slopes = self.slopes(zeros, self._rows(rows))
        by_numerator, by_annuity = self.layout.sides(self._priced(zeros, rows)[0][..., None] * slopes)
        return (self.layout.targets[rows].T[..., None] * by_annuity - by_numerator).swapaxes(0, 1)
