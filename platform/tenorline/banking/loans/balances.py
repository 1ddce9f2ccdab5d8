"""The contractual balances of many loans as one matrix, which serves every scenario.

Loans of one kind differ only in size, rate, margin, form of repayment and length. So they share their steps: the
instalments of the longest of them. Prepayment, index rates and discounting only change the weights on those steps.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints, groups, offsets_of, ranges
from tenorline.banking.loans.run_off import RunOff
from tenorline.numerics.sparse import ragged_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A block's loans differ in length by less than so many instalments, so that few of its cells are empty.
_LENGTHS_A_BLOCK = 60
# Fewer loans are quicker as rows of a sparse matrix.
_LEAST_LOANS_A_BLOCK = 16


class _Block(NamedTuple):
    """Loans of one kind, with what they owe shaped (steps, loans)."""

    loans: Ints
    steps: slice
    owed: Floats


class OwedRows(NamedTuple):
    """By row: a loan, a place among some steps, and what is owed before and after that step."""

    loans: Ints
    places: Ints
    opening: Floats
    closing: Floats


@dataclass(frozen=True, eq=False)
class StepBalances:
    """What each loan of a `run_off` owes before each of `size` steps. Its own begin at its place in `first_steps`."""

    run_off: RunOff
    first_steps: Ints
    size: int
    _last: list[tuple[Ints, OwedRows]] = field(default_factory=list, init=False, repr=False)

    @cached_property
    def _parts(self) -> "tuple[list[_Block], Ints, csr_array | None]":
        """On balances of 1: the blocks, the other loans, and what those owe."""
        counts, live = self.run_off.counts, np.flatnonzero(self.run_off.counts)
        alike = self.first_steps[live] + counts[live] // _LENGTHS_A_BLOCK  # among its kind's own steps
        in_block = np.bincount(alike)[alike] >= _LEAST_LOANS_A_BLOCK
        blocks, blocked, others = [], live[in_block], live[~in_block]
        for _, places in groups(alike[in_block]):
            loans = blocked[places]
            first, made = self.first_steps[loans[0]], np.arange(counts[loans].max())
            owed = self.run_off.contractual(loans, made[:, None])
            blocks.append(_Block(loans, slice(first, first + len(made)), owed))
        if not len(others):
            return blocks, others, None
        sizes = counts[others]
        owed = self.run_off.contractual(others.repeat(sizes), ranges(np.zeros_like(sizes), sizes))
        return blocks, others, ragged_rows(owed, ranges(self.first_steps[others], sizes), offsets_of(sizes), self.size)

    def rows(self, steps: Ints) -> OwedRows:
        """For each loan, those of some rising `steps` that are its own. Scenarios mostly ask for the same ones."""
        for last_steps, last in self._last[:]:
            if np.array_equal(last_steps, steps):
                return last
        run_off, before = self.run_off, offsets_of(np.bincount(steps, minlength=self.size))
        first = before[self.first_steps]
        sizes = before[self.first_steps + run_off.counts] - first
        loans, places = np.arange(len(sizes)).repeat(sizes), ranges(first, sizes)
        made, balance = steps.take(places) - self.first_steps.repeat(sizes), run_off.balance.repeat(sizes)
        rows = OwedRows(loans, places, *(balance * run_off.contractual(loans, made + more) for more in (0, 1)))
        self._last[:] = [(steps, rows)]
        return rows

    def by_loan(self, weights: Floats) -> Floats:
        """Weighted sums over the steps, from (sums, steps) to (sums, loans)."""
        (blocks, others, owed_by_others), sums = self._parts, np.zeros((len(weights), len(self.first_steps)))
        for loans, steps, owed in blocks:
            sums[:, loans] = weights[:, steps] @ owed
        if owed_by_others is not None:
            sums[:, others] = (owed_by_others @ weights.T).T
        return sums * self.run_off.balance

    def by_step(self, weights: Floats) -> Floats:
        """Weighted sums over the loans, from (sums, loans) to (sums, steps)."""
        (blocks, others, owed_by_others), sums = self._parts, np.zeros((len(weights), self.size))
        sizes = weights * self.run_off.balance
        for loans, steps, owed in blocks:
            sums[:, steps] += sizes[:, loans] @ owed.T
        return sums if owed_by_others is None else sums + sizes[:, others] @ owed_by_others
