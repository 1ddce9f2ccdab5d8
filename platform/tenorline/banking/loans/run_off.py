"""The balances of loans, instalment by instalment, with prepayment. It knows no dates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints, offsets_of, ranges

# With m instalments left, an annuity owes in proportion to 1 − exp(−m × decay), where decay = ln(1 + period's rate).
# The same formula gives a linear loan as the decay vanishes, and a bullet as it grows.
_LINEAR, _BULLET = 1e-100, 50.0


def decays(repayment: ArrayLike, period_rates: ArrayLike) -> Floats:
    """What `RunOff` takes for "annuity", "linear" or "bullet". `period_rates` are decimals for one period."""
    forms, annuity = np.asarray(repayment, object), np.log1p(period_rates)
    return np.where(forms == "bullet", _BULLET, np.where((forms == "linear") | (annuity == 0), _LINEAR, annuity))


def _log_survival(prepayment: Floats) -> Floats:
    """For a year. It stays finite where all is prepaid, so that no time at all leaves the whole balance."""
    return np.log(np.maximum(1 - prepayment, np.finfo(float).tiny))


def balance_after(balance: Floats, decay: Floats, left: Ints, paid: Ints, period: float, prepayment: Floats) -> Floats:
    """What is owed once `paid` of the instalments that were `left` are made. It undoes no prepayment."""
    contractual = np.expm1((paid - left) * decay) / np.expm1(-np.maximum(left, 1) * decay)
    return balance * contractual * np.exp(_log_survival(prepayment) * np.maximum(paid, 0) * period)


@dataclass(frozen=True, eq=False)
class RunOff:
    """A row for each instalment, by loan and then by time. Prepayment lowers the instalments, and not their number.

    >>> loan = RunOff.of([400], decays(["annuity"], [0.065 / 12]), [120], 1 / 12, [0.08])
    >>> opening, closing = loan.balances()
    >>> round(float(opening[0] - closing[0]), 4), float(closing[-1])
    (5.1286, 0.0)
    """

    balance: Floats
    decay: Floats
    counts: Ints
    prepayment: Floats
    period: float
    fixed_counts: Ints | None

    @staticmethod
    def of(
        balance: ArrayLike,
        decay: Floats,
        counts: ArrayLike,
        period: float,
        prepayment: ArrayLike,
        fixed_counts: Ints | None = None,
    ) -> "RunOff":
        """By loan: today's balance, its `decays`, the instalments left, and the share that is prepaid in a year.

        `period` is in years. A scenario scales prepayment in the first `fixed_counts` instalments, by default in all.
        """
        owed, rates = np.asarray(balance, float), np.asarray(prepayment, float)
        return RunOff(owed, decay, np.asarray(counts), rates, period, fixed_counts)

    @cached_property
    def firsts(self) -> Ints:
        """Each loan's first row."""
        return offsets_of(self.counts)[:-1]

    @cached_property
    def left(self) -> Ints:
        """By row, the instalments that are left, with its own."""
        return (self.firsts + self.counts).repeat(self.counts) - np.arange(self.counts.sum())

    def contractual(self, loans: Ints, made: Ints) -> Floats:
        """What is owed of a balance of 1 once so many instalments are `made`, with no prepayment. Both broadcast."""
        owed = made.astype(float) - self.counts[loans].astype(float)
        np.minimum(owed, 0, out=owed)
        owed *= self.decay[loans]
        np.expm1(owed, out=owed)
        owed *= self._scales[loans]
        return owed

    @cached_property
    def _scales(self) -> Floats:
        return 1 / np.expm1(-np.maximum(self.counts, 1) * self.decay)

    def staying(self, multiplier: float = 1.0, after: bool = False) -> Floats:
        """The share that has not been prepaid before each instalment, or `after` it.

        The rates of prepayment are times `multiplier`, and 100% at most.
        """
        made = ranges(np.full_like(self.counts, after), self.counts)
        fixed = made if self.fixed_counts is None else np.minimum(made, self.fixed_counts.repeat(self.counts))
        logs = fixed * _log_survival(multiplier * self.prepayment).repeat(self.counts)
        if self.fixed_counts is not None:
            logs += (made - fixed) * _log_survival(self.prepayment).repeat(self.counts)
        return np.exp(self.period * logs)

    def balances(self, multiplier: float = 1.0) -> tuple[Floats, Floats]:
        """Before and after each instalment, with prepayment as in `staying`."""
        loans, live = np.arange(len(self.counts)).repeat(self.counts), self.counts > 0
        closing = self.balance[loans] * self.contractual(loans, ranges(np.ones_like(self.counts), self.counts))
        if self.prepayment.any():
            closing *= self.staying(multiplier, after=True)
        opening = np.empty_like(closing)
        opening[1:], opening[self.firsts[live]] = closing[:-1], self.balance[live]
        return opening, closing + 0.0  # and not −0

    def scheduled(self, opening: Floats) -> Floats:
        """The principal that each instalment must repay of these balances."""
        decay = self.decay.repeat(self.counts)
        return opening * (1 - np.expm1((1 - self.left) * decay) / np.expm1(-self.left * decay))
