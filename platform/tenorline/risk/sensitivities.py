"""First-order risk: the change in each trade's value under small moves of a market."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, coded
from tenorline.curves import Curve, MarketObject, NodeCurve, ShiftedCurve
from tenorline.market import Market
from tenorline.market.kinds import BASIS_POINT, kind_of, quote_kind
from tenorline.pricing.book import Book
from tenorline.pricing.gradient import Exposure, Gradient

# The share of a move that a finite difference takes: small, as interpolators bend sharply and fits jump.
STEP = 0.01


def bump_of(key: str) -> float:
    """The move of a quote that a sensitivity stands for, in the unit in which the quote is stored."""
    return quote_kind(key).bump


class Moves(Protocol):
    """Some moves of a market, one for each of `keys`."""

    @property
    def keys(self) -> Sequence[object]:
        """A name for each move."""

    def add_effect(self, exposure: Exposure, risk: Floats) -> None:
        """Adds what each move does through this exposure to `risk`, shaped (trades, keys)."""

    def direct(self) -> Mapping[str, tuple[int, float]]:
        """The column and the size of the move of each quote that trades may read themselves."""

    def moved(self, column: int, share: float) -> Market:
        """The market after a share of one move."""


def _chained(gradient: Gradient, rows: int, moves: Moves) -> Floats:
    risk = np.zeros((rows, len(moves.keys)))
    for exposure in gradient.exposures:
        moves.add_effect(exposure, risk)
    for key, (column, size) in moves.direct().items() if gradient.quotes else ():
        if key in gradient.quotes:
            risk[:, column] += size * gradient.quotes[key]
    return risk


class Risk:
    """A book on a market. Trades whose pricer has no gradient are bumped both ways and valued again.

    With `weights` shaped (sums, trades), results have a row for each of those sums, and not for each trade.
    """

    def __init__(self, book: Book, market: Market, weights: Floats | None = None) -> None:
        self.book, self.market, self._weights = book, market, weights
        self._count = len(book.trades if weights is None else weights)
        self._exact_rows, exact = book.part(with_gradient=True)
        self._bumped_rows, self._bumped = book.part(with_gradient=False)
        parts = exact.gradients(market, None if weights is None else weights[:, self._exact_rows])
        # By the positions of their trades. They stay apart, as joining them would copy every derivative.
        self.gradients = [(self._exact_rows[trades], gradient) for trades, gradient in parts]

    @cached_property
    def gradient(self) -> Gradient:
        """With a row for each trade that is not bumped, or for each sum."""
        if self._weights is not None:
            return Gradient.total(gradient for _, gradient in self.gradients)
        parts = ((self._exact_rows.searchsorted(trades), gradient) for trades, gradient in self.gradients)
        return Gradient.joined(parts, len(self._exact_rows))

    def rows_of(self, trades: Ints) -> Ints:
        """The rows of results to which the trades at these positions add."""
        return trades if self._weights is None else np.arange(self._count)

    def summed(self, by_trade: Floats, trades: Ints | slice = slice(None)) -> Floats:
        """What these trades add to their `rows_of`, from figures with a row for each."""
        return by_trade if self._weights is None else self._weights[:, trades] @ by_trade

    def curves(self) -> list[str]:
        """The names of the curves that the book may read."""
        read = {exposure.curve for _, exposure in self._exposures() if exposure.by_trade.nnz}
        return [name for name in self.market.curves if name in read or self._bumped.trades]

    def quotes(self) -> list[str]:
        """The keys of the quotes that the gradients read directly, such as the day's fixings."""
        return list(dict.fromkeys(key for _, gradient in self.gradients for key in gradient.quotes))

    @cached_property
    def readers(self) -> dict[str, list[Ints]]:
        """See `Book.readers`."""
        return self.book.readers(self.market)

    def objects(self) -> list[str]:
        """The names of the market objects that the book reads."""
        return list(self.readers)

    def _exposures(self) -> Iterator[tuple[Ints, Exposure]]:
        return ((self.rows_of(trades), each) for trades, gradient in self.gradients for each in gradient.exposures)

    def to(self, moves: Moves) -> Floats:
        """Shaped (trades, keys), each trade in its own currency."""
        if len(self.gradients) == 1 and not self._bumped.trades:
            return _chained(self.gradients[0][1], self._count, moves)
        risk = np.zeros((self._count, len(moves.keys)))
        for trades, gradient in self.gradients:
            rows = self.rows_of(trades)
            risk[rows] += _chained(gradient, len(rows), moves)
        for column in range(len(moves.keys)) if self._bumped.trades else ():
            up, down = (self._bumped.values(moves.moved(column, share)) for share in (STEP, -STEP))
            risk[self.rows_of(self._bumped_rows), column] += self.summed(up - down, self._bumped_rows) / (2 * STEP)
        return risk

    def to_objects(self, higher: Mapping[str, MarketObject], lower: Mapping[str, MarketObject]) -> Floats:
        """By trade, the risk through market objects, from those on a quote that is `STEP` of its bump up and down."""
        up, down = (self.book.values(self.market.replacing(objects)) for objects in (higher, lower))
        return self.summed(up - down) / (2 * STEP)

    def reads_past(self, name: str, years: float) -> Bools:
        """Whether each trade's value depends on a curve beyond a time."""
        reads, market = np.zeros(self._count, bool), self.market
        for rows, exposure in self._exposures():
            if exposure.curve == name and (beyond := exposure.years > years).any():
                reads[rows] |= abs(exposure.by_trade) @ beyond.astype(float) > 0
        if self._bumped.trades:
            bent = market.curves[name].shifted([years, years + 1e-6], [0, 0.01])
            before, after = (
                self.summed(self._bumped.values(each), self._bumped_rows)
                for each in (market, market.replacing({name: bent}))
            )
            reads[self.rows_of(self._bumped_rows)] |= ~np.isclose(before, after, rtol=1e-9, atol=1e-6)
        return reads


def total_risk(book: Book, market: Market, moves: Moves, currency: str | None = None) -> Floats:
    """`Risk.to` added up in one currency, shaped (keys,). It is faster, as payments are netted first where they can be.

    The rates of conversion stay as they are: see `QuoteMoves.conversion`.
    """
    rates = book.conversion(market, book.currency(currency))
    netted, rows, others = book.netted(market, rates[None])
    total = sum((_chained(part.gradient(), 1, moves)[0] for part in netted), np.zeros(len(moves.keys)))
    if not np.isfinite(total).all():  # only the risk by trade can tell whose fault that is
        return rates @ Risk(book, market).to(moves)
    return total + Risk(others, market, rates[None, rows]).to(moves)[0] if len(rows) else total


@dataclass(frozen=True, eq=False)
class KeyRates:
    """One curve's zero rates up 1 bp at each of `keys` (years), fading linearly to the neighbours (Ho, 1992).

    The first and the last move stay flat outwards, so together the moves are a parallel shift.
    """

    market: Market
    curve: str
    keys: Sequence[float]

    def add_effect(self, exposure: Exposure, risk: Floats) -> None:
        """See `Moves`."""
        if exposure.curve == self.curve:
            shapes = np.array([np.interp(exposure.years, self.keys, unit) for unit in np.eye(len(self.keys))])
            risk += exposure.by_trade @ (BASIS_POINT * exposure.years * shapes).T

    def direct(self) -> Mapping[str, tuple[int, float]]:
        """No quote moves."""
        return {}

    def moved(self, column: int, share: float) -> Market:
        """See `Moves`."""
        shifts = share * BASIS_POINT * np.eye(len(self.keys))[column]
        return self.market.replacing({self.curve: self.market.curves[self.curve].shifted(self.keys, shifts)})


# By quote and then by curve name: the curve on a higher and on a lower quote, and the bumps between the two.
Rebuilt = Mapping[str, Mapping[str, tuple[Curve, Curve, float]]]


def jacobians_of(market: Market) -> dict[str, tuple[Sequence[str], Floats]]:
    """The quotes, and the nodes' derivatives by them, of each curve that has these."""
    return {
        name: (jacobian.keys, block)
        for jacobian in market.jacobians
        for name, block in jacobian.by_curve.items()
        if isinstance(market.curves[name], NodeCurve)
    }


class QuoteMoves:
    """Each quote up by `bump_of`. Curves follow by their Jacobians, or else as `rebuilt`.

    The keys also take in the day's FX rates and fixings, and any of `more`.
    """

    def __init__(self, market: Market, rebuilt: Rebuilt | None = None, more: Sequence[str] = ()) -> None:
        self.market, self._rebuilt = market, rebuilt or {}
        self._jacobians, read = jacobians_of(market), market.fixings
        today = [] if read is None else read.keys[read.dates == np.datetime64(market.date)].tolist()
        behind = [key for keys, _ in self._jacobians.values() for key in keys]
        rates = [f"FX/{pair}" for pair in sorted(market.fx_rates)]
        self.keys = list(dict.fromkeys([*behind, *self._rebuilt, *today, *rates, *more]))
        self._columns = {key: column for column, key in enumerate(self.keys)}

    @cached_property
    def bumps(self) -> Floats:
        """The `bump_of` each key."""
        kinds, places = coded(list(map(kind_of, self.keys)))
        return np.array(list(map(bump_of, kinds)), float)[places]

    @cached_property
    def _nodes(self) -> dict[str, Floats]:
        """By curve, how far each move takes its parameters, shaped (parameters, keys)."""
        nodes = {}
        for name, (keys, block) in self._jacobians.items():
            nodes[name] = np.zeros((len(block), len(self.keys)))
            nodes[name][:, self.columns(keys)] = block
            nodes[name] *= self.bumps
        return nodes

    def columns(self, keys: Sequence[str]) -> Ints:
        """The positions of some keys."""
        return np.fromiter(map(self._columns.__getitem__, keys), np.intp, len(keys))

    def add_effect(self, exposure: Exposure, risk: Floats) -> None:
        """See `Moves`."""
        name, years = exposure.curve, exposure.years
        if not years.size:
            return
        if isinstance(curve := self.market.curves[name], NodeCurve) and name in self._nodes:
            risk += curve.by_parameters(years, exposure.by_trade.tocsr()) @ self._nodes[name]
        elif pairs := {self._columns[key]: curves[name] for key, curves in self._rebuilt.items() if name in curves}:
            moves = [(up.extended(years)[0] - down.extended(years)[0]) / span for up, down, span in pairs.values()]
            risk[:, list(pairs)] += exposure.by_trade @ np.array(moves).T

    def direct(self) -> Mapping[str, tuple[int, float]]:
        """Every key, with its column and its bump."""
        return {key: (column, self.bumps[column]) for key, column in self._columns.items()}

    def moved(self, column: int, share: float) -> Market:
        """See `Moves`."""
        key, market = self.keys[column], self.market
        curves: dict[str, Curve] = {
            name: ShiftedCurve(market.curves[name], up, down, share=share / span)
            for name, (up, down, span) in self._rebuilt.get(key, {}).items()
        }
        for name, nodes in self._nodes.items():
            if isinstance(curve := market.curves[name], NodeCurve) and nodes[:, column].any():
                curves[name] = curve.with_parameters(curve.parameters + share * nodes[:, column])
        size, read = share * self.bumps[column], market.fixings
        if read is not None:
            today = (read.keys == key) & (read.dates == np.datetime64(market.date))
            read = replace(read, values=read.values + size * today)
        rates = {pair: rate + size * (key == f"FX/{pair}") for pair, rate in market.fx_rates.items()}
        return replace(market.replacing(curves), fx_rates=rates, fixings=read)

    def conversion(self, held: Mapping[str, float], currency: str) -> Floats:
        """By key, the change in what fixed amounts of some currencies are worth in one."""
        risk = np.zeros(len(self.keys))
        for pair, rate in self.market.fx_rates.items():
            for sign in (1, -1):
                moved = replace(self.market, fx_rates={**self.market.fx_rates, pair: rate * (1 + sign * 1e-5)})
                changes = (amount * (moved.fx(c, currency) - self.market.fx(c, currency)) for c, amount in held.items())
                risk[self._columns[f"FX/{pair}"]] += sign * sum(changes) * BASIS_POINT / (2e-5 * rate)
        return risk


def unit_risks(market: Market) -> dict[str, tuple[float, str | None]]:
    """By quote, the sensitivity to it of one unit of notional of its instrument, and the currency of both."""
    risks: dict[str, tuple[float, str | None]] = {}
    for jacobian in market.jacobians:
        if jacobian.unit_risks is not None:
            units = jacobian.unit_risks.tolist()
            for key, unit, currency in zip(jacobian.keys, units, jacobian.currencies, strict=True):
                if unit:
                    risks.setdefault(key, (unit * bump_of(key), currency))
    return risks
