"""Sums over the flows of fixed-rate loans, with no row for each instalment.

Loans that pay on the same days and prepay alike form a block. Its contractual balances are one matrix that serves every
scenario: discounting, prepayment and the buckets of the gap only change the weights on its columns.
"""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints, kinds_of, offsets_of, ranges
from tenorline.banking.loans.instalments import LoanDates, years_to
from tenorline.banking.loans.run_off import RunOff
from tenorline.banking.projection import Positions
from tenorline.market import Market

# A block's loans differ in length by less than so many instalments, so that few of its cells are empty.
_LENGTHS_A_BLOCK = 60
# With fewer loans to a block, rows are quicker.
_LEAST_LOANS_A_BLOCK = 16


class _Block(NamedTuple):
    """`owed` is shaped (its `steps`, its `loans`): what is left of a balance of 1 before each, with no prepayment."""

    loans: Ints
    steps: slice
    owed: Floats


@dataclass(frozen=True, eq=False)
class LoanBlocks:
    """A step is an instalment of a block. Its payment falls on `years[at]`, after `made` others.

    By step: `fractions` are of a year's interest, but 0 for a first instalment, as each loan has its own. `samples` is
    a loan of its block. By loan: `first_interest` is in money, and `first_at` is when it is paid.
    `undrawn` loans are lent on `years[drawn_at]`.
    """

    run_off: RunOff
    rate: Floats
    blocks: list[_Block]
    years: Floats
    at: Ints
    made: Ints
    fractions: Floats
    samples: Ints
    first_interest: Floats
    first_at: Ints
    undrawn: Ints
    drawn_at: Ints

    @staticmethod
    def of(dates: LoanDates, run_off: RunOff, rate: Floats, day_count: str, today: dt.date) -> "LoanBlocks | None":
        """None if the loans are too unlike to gain by it."""
        counts, live = run_off.counts, np.flatnonzero(run_off.counts)
        next_months = dates.last_months - counts * dates.months
        alike = next_months, dates.roll_days, run_off.prepayment, counts // _LENGTHS_A_BLOCK
        kinds, examples = kinds_of(len(live), *(column[live] for column in alike))
        if not 0 < _LEAST_LOANS_A_BLOCK * len(examples) <= len(live):
            return None
        members = np.split(live[np.argsort(kinds, kind="stable")], np.bincount(kinds).cumsum()[:-1])
        longest = np.array([loans[counts[loans].argmax()] for loans in members])
        edges, samples = offsets_of(counts[longest]).tolist(), longest.repeat(counts[longest])
        blocks = [
            _Block(loans, slice(first, stop), run_off.contractual(loans))
            for loans, first, stop in zip(members, edges, edges[1:], strict=False)
        ]
        made, undrawn = ranges(np.zeros_like(longest), counts[longest]), live[dates.start[live] > np.datetime64(today)]
        steps, firsts = dates.periods(counts[samples] - made, samples), dates.periods(counts[live], live)
        days, at = np.unique(np.concatenate([steps.pay, dates.start[undrawn]]), return_inverse=True)
        first_interest, first_at = np.zeros(len(counts)), np.zeros(len(counts), np.intp)
        first_interest[live] = run_off.balance[live] * rate[live] * firsts.accruals(day_count)
        first_at[live] = at[edges[:-1]][kinds]
        by_step = at[: len(made)], made, (made > 0) * steps.accruals(day_count), samples
        by_loan = first_interest, first_at, undrawn, at[len(made) :]
        return LoanBlocks(run_off, rate, blocks, years_to(days, today), *by_step, *by_loan)


@dataclass(frozen=True, eq=False)
class BlockFlows:
    """`FlowSums` with each loan as a position, at `speed` times the assumed prepayment."""

    loans: LoanBlocks
    speed: float
    _early: dict[float, tuple[Ints, Ints, Floats]] = field(default_factory=dict, init=False, repr=False)

    @property
    def years(self) -> Floats:
        """The distinct times of the flows."""
        return self.loans.years

    @cached_property
    def _staying(self) -> Floats:
        """By step, the share that has not been prepaid before it."""
        return self.loans.run_off.staying(self.speed, self.loans.samples, self.loans.made)

    def present_values(self, positions: Positions, market: Market, years: Floats | None = None) -> Floats:
        """See `FlowSums`. The loans of a pool share their curve."""
        return self.discounted(market.curves[positions.discount[0]].discount(self.years if years is None else years))

    def discounted(self, factors: Floats) -> Floats:
        """By loan, with a discount factor for each of the `years`."""
        loans, paid = self.loans, factors[self.loans.at]
        # Summed by parts: a balance counts as if repaid with each instalment, and lent again with the one before.
        on_principal = self._staying * (paid - np.append(0.0, paid[:-1]) * (loans.made > 0))
        on_interest, values = self._staying * paid * loans.fractions, np.zeros(len(loans.rate))
        for members, steps, owed in loans.blocks:
            values[members] = on_principal[steps] @ owed + loans.rate[members] * (on_interest[steps] @ owed)
        values[loans.undrawn] -= factors[loans.drawn_at]
        return values * loans.run_off.balance + loans.first_interest * factors[loans.first_at]

    def by_bucket(self, count: int, buckets: Ints, size: int) -> tuple[Floats, Floats]:
        """See `FlowSums`."""
        loans, (principal, interest) = self.loans, np.zeros((2, size, count))
        for members, steps, owed in loans.blocks:
            staying, bucket = self._staying[steps], buckets[loans.at[steps]]
            firsts = np.flatnonzero(np.diff(bucket, prepend=-1))
            opening, accruing = owed[firsts] * staying[firsts, None], staying * loans.fractions[steps]
            cells, spans = np.ix_(bucket[firsts], members), pairwise([*firsts.tolist(), None])
            principal[cells] = -np.diff(opening, axis=0, append=0.0)
            interest[cells] = [accruing[first:stop] @ owed[first:stop] for first, stop in spans]
        principal[buckets[loans.drawn_at], loans.undrawn] -= 1.0
        principal *= loans.run_off.balance
        interest *= loans.run_off.balance * loans.rate
        interest[buckets[loans.first_at], np.arange(count)] += loans.first_interest
        return principal.T, interest.T

    def principal_by_position(self, count: int) -> Floats:
        """See `FlowSums`."""
        principal = self.loans.run_off.balance * (self.loans.run_off.counts > 0)
        principal[self.loans.undrawn] = 0.0
        return principal

    def principal_before(self, years: float) -> tuple[Ints, Ints, Floats]:
        """See `FlowSums`."""
        if years not in self._early:
            loans, balance, is_early = self.loans, self.loans.run_off.balance, self.years < years
            drawn = is_early[loans.drawn_at]
            parts = [(loans.undrawn[drawn], loans.drawn_at[drawn], -balance[loans.undrawn[drawn]])]
            for block in loans.blocks:
                at = loans.at[block.steps]
                at = at[is_early[at]]
                owed = block.owed[: len(at) + 1] * self._staying[block.steps][: len(at) + 1, None]
                owed *= balance[block.loans]
                owed[:-1] -= owed[1:].copy()
                parts.append((np.tile(block.loans, len(at)), at.repeat(len(block.loans)), owed[: len(at)].ravel()))
            owner, at, principal = map(np.concatenate, zip(*parts, strict=True))
            self._early[years] = owner, at, principal
        return self._early[years]
