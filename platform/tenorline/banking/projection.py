"""What a pricer projects under a scenario: principal, interest and balance, and the terms on which they reprice."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Bools, Floats, Ints, Texts, coded
from tenorline.market import Market


@dataclass(frozen=True, eq=False)
class FlowScenario:
    """A market with no scenario axes, and what multiplies the assumed rates of prepayment and of early redemption.

    `volatility` multiplies implied volatilities. `base` is the market before the shock, where there was one.
    """

    market: Market
    prepayment: float = 1.0
    redemption: float = 1.0
    volatility: float = 1.0
    base: Market | None = None


@dataclass(frozen=True, eq=False)
class Positions:
    """Parts of trades that each reprice in one way: a swap's legs, a deposit's core and the rest. Shaped (positions,).

    Principal earns `rate` until it reprices. It then returns as a bullet of `term` years that pays every `period`
    years, at the forward par rate of the curve `projection` plus `margin`, held between `floor` and `cap`. Rates are
    decimals a year of curve time, and the bounds are on the whole rate. A `margin` of NaN keeps the spread of `rate`
    over the base market's par rate of today. `pass_through` is the share of a move in the par rate that is passed on.
    `discount` and `projection` are full names in `market.curves`, and `trade` counts among the compiled trades.
    """

    trade: Ints
    currency: Texts
    discount: Texts
    projection: Texts
    rate: Floats
    term: Floats
    period: Floats
    margin: Floats
    floor: Floats
    cap: Floats
    pass_through: Floats

    @staticmethod
    def of(trade: ArrayLike, **columns: ArrayLike) -> "Positions":
        """A scalar serves every position. Left out, there is no margin or bound, and `discount` also projects."""
        trades = np.asarray(trade, np.intp)
        usual = {"projection": columns["discount"], "margin": 0, "floor": -np.inf, "cap": np.inf, "pass_through": 1}
        texts = ("currency", "discount", "projection")
        filled: dict[str, Any] = {
            name: np.broadcast_to(np.asarray(cells, object if name in texts else float), trades.shape)
            for name, cells in (usual | columns).items()
        }
        return Positions(trades, **filled)

    @staticmethod
    def joined(parts: Sequence["Positions"]) -> "Positions":
        """Those of all, in order."""
        return Positions(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Positions)))

    def __len__(self) -> int:
        return len(self.trade)


@dataclass(frozen=True, eq=False)
class PositionFlows:
    """Flat rows, in any order, in their positions' currencies. What the bank receives is positive.

    Row i belongs to `position[i]` and falls `years[at[i]]` from the market's date. Many rows share a time, so read a
    curve on `years` and index the answer by `at`. `balance` is the principal that is left after the row.
    """

    position: Ints
    years: Floats
    at: Ints
    principal: Floats
    interest: Floats
    balance: Floats

    @staticmethod
    def of(
        position: ArrayLike, times: ArrayLike, principal: ArrayLike, interest: ArrayLike, balance: ArrayLike = np.nan
    ) -> "PositionFlows":
        """From a time for each row. A scalar serves every row."""
        years, at = np.unique(np.asarray(times, float), return_inverse=True)
        amounts = (np.broadcast_to(np.asarray(cells, float), at.shape) for cells in (principal, interest, balance))
        return PositionFlows(np.broadcast_to(np.asarray(position, np.intp), at.shape), years, at, *amounts)

    @staticmethod
    def joined(parts: Sequence["PositionFlows"]) -> "PositionFlows":
        """The rows of all, whose positions are counted alike."""
        filled = [part for part in parts if len(part.at)]
        if len(filled) < 2:
            return (filled or parts)[0]
        years = np.unique(np.concatenate([part.years for part in filled]))
        rows = [
            (part.position, np.searchsorted(years, part.years)[part.at], part.principal, part.interest, part.balance)
            for part in filled
        ]
        position, at, principal, interest, balance = map(np.concatenate, zip(*rows, strict=True))
        return PositionFlows(position, years, at, principal, interest, balance)

    @property
    def times(self) -> Floats:
        """By row, in years."""
        return self.years[self.at]

    @cached_property
    def amount(self) -> Floats:
        """Principal and interest."""
        return self.principal + self.interest

    def _bucketed(self, amounts: Floats, count: int, buckets: Ints, size: int) -> Floats:
        return np.bincount(self.position * size + buckets[self.at], amounts, count * size).reshape(count, size)

    def are_owed(self, count: int, buckets: Ints) -> Bools:
        """See `FlowSums`. The principal of a position that is yet to start adds up to 0, so the sum cannot tell."""
        outstanding = self._bucketed(self.principal, count, buckets, buckets.max(initial=0) + 1)[:, ::-1].cumsum(axis=1)
        return outstanding[np.arange(count), np.abs(outstanding).argmax(axis=1)] < 0

    def by_bucket(self, members: Floats, buckets: Ints, size: int) -> tuple[Floats, Floats]:
        """See `FlowSums`."""
        cells = members.shape[1], buckets, size
        return members @ self._bucketed(self.principal, *cells), members @ self._bucketed(self.interest, *cells)

    def principal_by_position(self, count: int) -> Floats:
        """See `FlowSums`."""
        return np.pad(self._principal_sums, (0, count - len(self._principal_sums)))

    def principal_before(self, years: float) -> tuple[Ints, Ints, Floats]:
        """`position`, `at` and `principal` of the rows in which any falls before then. Do not write to them."""
        if years not in self._early:
            due = np.flatnonzero((self.years < years).take(self.at))
            due = due[self.principal[due] != 0]
            self._early[years] = self.position[due], self.at[due], self.principal[due]
        return self._early[years]

    # Scenarios with one speed of prepayment share their rows, and so these passes over them.
    @cached_property
    def _principal_sums(self) -> Floats:
        return np.bincount(self.position, self.principal)

    @cached_property
    def _early(self) -> dict[float, tuple[Ints, Ints, Floats]]:
        return {}

    def present_values(self, positions: Positions, market: Market, years: Floats | None = None) -> Floats:
        """See `FlowSums`."""
        names, curve = coded(positions.discount)
        if not names or not len(self.at):
            return np.zeros(len(positions))
        factors = np.array([market.curves[name].discount(self.years if years is None else years) for name in names])
        discounted = factors[0].take(self.at) if len(names) == 1 else factors[curve[self.position], self.at]
        discounted *= self.amount
        runs = self._runs  # summing each run first is several times faster than scattering every row
        return np.bincount(self.position[runs], np.add.reduceat(discounted, runs), len(positions))

    @cached_property
    def _runs(self) -> Ints:
        """The first row of each run of rows that belong to one position."""
        return np.append(0, np.flatnonzero(self.position[1:] != self.position[:-1]) + 1)


@dataclass(frozen=True, eq=False)
class ProjectedFlows:
    """Compiled trades under one scenario. Caps, floors and swaptions are stripped from the flows.

    `payments` are what is expected to be paid, with floating rates at their forwards. In `repricing` a floater's
    whole principal falls at its next reset with the interest that is fixed, and only its margin runs on; for fixed
    rates it is `payments` itself. The gap, bucketed values and income read `repricing`. `options` is the value of
    what was stripped, by trade and in its currency, at the scenario's volatility: bought is positive.
    """

    positions: Positions
    payments: PositionFlows
    repricing: PositionFlows
    options: Floats

    @staticmethod
    def joined(parts: Sequence["ProjectedFlows"]) -> "ProjectedFlows":
        """Parts of the same compiled trades, each with its own positions. Their options add up."""
        if len(parts) == 1:
            return parts[0]
        positions = Positions.joined([part.positions for part in parts])
        firsts = np.cumsum([0, *(len(part.positions) for part in parts[:-1])])

        def renumbered(flows: Sequence[PositionFlows]) -> PositionFlows:
            moved = [replace(rows, position=rows.position + first) for rows, first in zip(flows, firsts, strict=True)]
            return PositionFlows.joined(moved)

        payments = renumbered([part.payments for part in parts])
        is_fixed = all(part.repricing is part.payments for part in parts)
        repricing = payments if is_fixed else renumbered([part.repricing for part in parts])
        return ProjectedFlows(positions, payments, repricing, np.sum([part.options for part in parts], axis=0))


@runtime_checkable
class ProjectsFlows(Protocol):
    """A pricer whose trades have principal, interest and a balance in each scenario."""

    def project(self, compiled: Any, scenario: FlowScenario) -> ProjectedFlows:
        """With every multiplier at 1, the `payments` and the `options` are together worth the trades' `value`."""


@runtime_checkable
class HasExercises(Protocol):
    """Compiled trades whose flows would change on exercise, which their income and their gap do not foresee."""

    def exercisable_by(self, day: np.datetime64) -> Ints:
        """The trades that can be exercised or redeemed early before that day."""
