"""First-order risk: the change in each trade's value under small moves of a market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from tenorline.arrays import Bools, Floats, Ints
from tenorline.curves import Curve, MarketObject, NodeCurve, ShiftedCurve
from tenorline.market import Market
from tenorline.market.kinds import BASIS_POINT, quote_kind
from tenorline.numerics.sparse import placed_rows
from tenorline.pricing.book import Book
from tenorline.pricing.gradient import Exposure, Gradient

if TYPE_CHECKING:
    from scipy.sparse import csr_array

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
    for key, (column, size) in moves.direct().items():
        if key in gradient.quotes:
            risk[:, column] += size * gradient.quotes[key]
    return risk


class Risk:
    """A book on a market. Trades whose pricer has no gradient are bumped both ways and valued again."""

    def __init__(self, book: Book, market: Market) -> None:
        self.book, self.market, self._count = book, market, len(book.trades)
        self._exact_rows, exact = book.part(with_gradient=True)
        self._bumped_rows, self._bumped = book.part(with_gradient=False)
        self.gradient = exact.gradient(market)

    def curves(self) -> list[str]:
        """The names of the curves that the book may read."""
        read = {exposure.curve for exposure in self.gradient.exposures if exposure.by_trade.nnz}
        return [name for name in self.market.curves if name in read or self._bumped.trades]

    @cached_property
    def objects_by_type(self) -> list[tuple[Ints, Book, list[str]]]:
        """The positions and the book of the trades of each type, with the names of the objects that they read."""
        return [(rows, book, book.objects_read(self.market)) for rows, book in self.book.by_type()]

    def objects(self) -> list[str]:
        """The names of the market objects that the book reads."""
        return [name for name in self.market.objects if any(name in read for _, _, read in self.objects_by_type)]

    def to(self, moves: Moves) -> Floats:
        """Shaped (trades, keys), each trade in its own currency."""
        exact = _chained(self.gradient, len(self._exact_rows), moves)
        if not self._bumped.trades:
            return exact
        risk = np.zeros((self._count, len(moves.keys)))
        risk[self._exact_rows] = exact
        for column in range(len(moves.keys)):
            up, down = (self._bumped.values(moves.moved(column, share)) for share in (STEP, -STEP))
            risk[self._bumped_rows, column] = (up - down) / (2 * STEP)
        return risk

    def to_nodes(self, name: str, size: int) -> "csr_array":
        """The exact derivatives by an object's `size` nodes. A trade's row is empty if its pricer gives none."""
        from scipy.sparse import csr_array

        if (given := self.gradient.nodes.get(name)) is None:
            return csr_array((self._count, size))
        return placed_rows(given, self._exact_rows, self._count) if self._bumped.trades else given.tocsr()

    def to_objects(self, higher: Mapping[str, MarketObject], lower: Mapping[str, MarketObject]) -> Floats:
        """By trade, the risk through market objects, from those on a quote that is `STEP` of its bump up and down."""
        up, down = (self.book.values(self.market.replacing(objects)) for objects in (higher, lower))
        return (up - down) / (2 * STEP)

    def reads_past(self, name: str, years: float) -> Bools:
        """Whether each trade's value depends on a curve beyond a time."""
        reads, market = np.zeros(self._count, bool), self.market
        for exposure in self.gradient.exposures:
            if exposure.curve == name and (beyond := exposure.years > years).any():
                reads[self._exact_rows] |= abs(exposure.by_trade) @ beyond.astype(float) > 0
        if self._bumped.trades:
            bent = market.curves[name].shifted([years, years + 1e-6], [0, 0.01])
            before, after = (self._bumped.values(m) for m in (market, market.replacing({name: bent})))
            reads[self._bumped_rows] = ~np.isclose(before, after, rtol=1e-9, atol=1e-6)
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
    return total + rates[rows] @ Risk(others, market).to(moves) if len(rows) else total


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
        jacobians, read = jacobians_of(market), market.fixings
        today = [] if read is None else read.keys[read.dates == np.datetime64(market.date)].tolist()
        behind = [key for keys, _ in jacobians.values() for key in keys]
        rates = [f"FX/{pair}" for pair in sorted(market.fx_rates)]
        self.keys = list(dict.fromkeys([*behind, *self._rebuilt, *today, *rates, *more]))
        self._columns = {key: column for column, key in enumerate(self.keys)}
        self.bumps = np.array([bump_of(key) for key in self.keys])
        self._nodes: dict[str, Floats] = {}
        for name, (keys, block) in jacobians.items():
            self._nodes[name] = np.zeros((len(block), len(self.keys)))
            self._nodes[name][:, [self._columns[key] for key in keys]] = block
            self._nodes[name] *= self.bumps

    def add_effect(self, exposure: Exposure, risk: Floats) -> None:
        """See `Moves`."""
        name, years = exposure.curve, exposure.years
        if not years.size:
            return
        if isinstance(curve := self.market.curves[name], NodeCurve) and name in self._nodes:
            slopes = exposure.by_trade.toarray() if len(risk) == 1 else exposure.by_trade  # one full row is faster
            risk += (slopes @ curve.jacobian(years)) @ self._nodes[name]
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
