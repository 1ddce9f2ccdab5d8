"""Loans' flows as shares of the balances before their steps. They can be summed without a row for each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats, Ints
from tenorline.banking.loans.balances import OwedRows, StepBalances
from tenorline.banking.projection import PositionFlows, Positions
from tenorline.market import Market


class Shares(NamedTuple):
    """Flows of each loan that has the `step`. They fall on `years[at]`, in its second position where it `floats`.

    The principal is `repaid` times the balance before the step, less the balance after it where that `stays`. The
    interest on the former is `on_index`, plus `on_rate` times the loan's rate and `on_margin` times its margin.
    """

    step: Ints
    floats: Bools
    at: Ints
    repaid: Floats
    stays: Bools
    on_index: Floats
    on_rate: Floats
    on_margin: Floats

    def plus(self, steps: Ints, floats: Bools, at: Ints, repaid: float, index: Floats | float = 0.0) -> "Shares":
        """With one more flow of the whole balance before each of some steps."""
        more = np.broadcast_arrays(steps, floats, at, repaid, False, index, 0.0, 0.0)
        return Shares(*map(np.concatenate, zip(self, more, strict=True))) if len(steps) else self


@dataclass(frozen=True, eq=False)
class StepFlows:
    """`FlowSums` of loans that each have one position, or with a `margin` two: all the first ones, then the second.

    By step, `staying` is the share that has not been prepaid before it, and `opens` whether it is the first of a kind.
    """

    balances: StepBalances
    staying: Floats
    opens: Bools
    shares: Shares
    years: Floats
    rate: Floats
    margin: Floats | None = None
    _early: dict[float, tuple[Ints, Ints, Floats]] = field(default_factory=dict, init=False, repr=False)

    @property
    def _parts(self) -> list[Bools]:
        """Which shares are of each of a loan's positions."""
        return [~self.shares.floats] if self.margin is None else [~self.shares.floats, self.shares.floats]

    def _by_position(self, weights: Floats, with_interest: bool) -> Floats:
        """The sums of the flows, each times the weight of its time."""
        shares, size, sums = self.shares, len(self.staying), np.zeros((len(self._parts), len(self.rate)))
        terms: list[tuple[int, Floats | float, Floats]] = []  # a position, what multiplies by loan, and by step
        for position, held in enumerate(self._parts):
            paid = held * weights[shares.at]
            owing = np.bincount(shares.step + 1, paid * shares.stays, size + 1)[:-1] * ~self.opens
            per_balance = shares.repaid + shares.on_index if with_interest else shares.repaid
            terms.append((position, 1.0, np.bincount(shares.step, paid * per_balance, size) - owing))
            if with_interest:
                terms.append((position, self.rate, np.bincount(shares.step, paid * shares.on_rate, size)))
            if with_interest and self.margin is not None:
                terms.append((position, self.margin, np.bincount(shares.step, paid * shares.on_margin, size)))
        if terms := [term for term in terms if term[2].any()]:
            summed = self.balances.by_loan(self.staying * [by_step for _, _, by_step in terms])
            for (position, multiplier, _), amounts in zip(terms, summed, strict=True):
                sums[position] += multiplier * amounts
        return sums.ravel()

    def discounted(self, factors: Floats) -> Floats:
        """By position, with a discount factor for each of the `years`."""
        return self._by_position(factors, with_interest=True)

    def present_values(self, positions: Positions, market: Market, years: Floats | None = None) -> Floats:
        """See `FlowSums`. The loans of a pool share their curve."""
        return self.discounted(market.curves[positions.discount[0]].discount(self.years if years is None else years))

    def principal_by_position(self, count: int) -> Floats:
        """See `FlowSums`."""
        return self._principal

    @cached_property
    def _principal(self) -> Floats:
        return self._by_position(np.ones(len(self.years)), with_interest=False)

    def are_owed(self, count: int, buckets: Ints) -> Bools:
        """See `FlowSums`."""
        return np.tile(self.balances.run_off.balance < 0, len(self._parts))

    def by_bucket(self, members: Floats, buckets: Ints, size: int) -> tuple[Floats, Floats]:
        """See `FlowSums`."""
        shares, (principal, interest) = self.shares, np.zeros((2, len(members), size))
        multipliers = np.array(np.broadcast_arrays(1.0, self.rate, 0.0 if self.margin is None else self.margin))
        for held, weights in zip(self._parts, np.split(members, len(self._parts), axis=1), strict=True):
            for row in np.flatnonzero(weights.any(axis=1) & held.any()):
                owed, at_rate, at_margin = self.balances.by_step(weights[row] * multipliers) * self.staying
                after = np.append((owed * ~self.opens)[1:], 0.0)[shares.step]
                owed, at_rate, at_margin = (sums[shares.step] for sums in (owed, at_rate, at_margin))
                earned = shares.on_index * owed + shares.on_rate * at_rate + shares.on_margin * at_margin
                repaid = shares.repaid * owed - shares.stays * after
                principal[row] += np.bincount(buckets[shares.at], held * repaid, size)
                interest[row] += np.bincount(buckets[shares.at], held * earned, size)
        return principal, interest

    def _listed(self, chosen: Bools) -> tuple[Shares, OwedRows]:
        """The `chosen` shares, and a row for each that a loan has. Its balances are after prepayment."""
        order = np.flatnonzero(chosen)[np.argsort(self.shares.step[chosen], kind="stable")]
        shares = Shares(*(column[order] for column in self.shares))
        loans, places, opening, closing = self.balances.rows(shares.step)
        before, after = self.staying[shares.step], np.append(self.staying, 0.0)[shares.step + 1] * shares.stays
        return shares, OwedRows(loans, places, opening * before.take(places), closing * after.take(places))

    def _positions(self, shares: Shares, rows: OwedRows) -> Ints:
        return rows.loans if self.margin is None else rows.loans + (len(self.rate) * shares.floats).take(rows.places)

    def principal_before(self, years: float) -> tuple[Ints, Ints, Floats]:
        """See `FlowSums`."""
        if years not in self._early:
            shares, rows = self._listed((self.years < years)[self.shares.at] & (self.shares.repaid != 0))
            principal = rows.opening * shares.repaid.take(rows.places) - rows.closing
            self._early[years] = self._positions(shares, rows), shares.at.take(rows.places), principal
        return self._early[years]

    def rows(self) -> PositionFlows:
        """The flows themselves."""
        shares, rows = self._listed(np.ones(len(self.shares.step), bool))
        loans, places, opening, closing = rows
        rates = shares.on_index.take(places) + shares.on_rate.take(places) * self.rate.take(loans)
        if self.margin is not None:
            rates += shares.on_margin.take(places) * self.margin.take(loans)
        repaid = shares.repaid.take(places)
        amounts = opening * repaid - closing, opening * rates, np.where(repaid < 0, opening, closing)
        return PositionFlows(self._positions(shares, rows), self.years, shares.at.take(places), *amounts)
