"""The balances of loans, instalment by instalment, with prepayment. It knows no dates."""

from dataclasses import dataclass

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
    firsts: Ints
    left: Ints
    _unscaled: Floats
    _fixed_years: Floats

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
        owed, sizes, rates = np.asarray(balance, float), np.asarray(counts), np.asarray(prepayment, float)
        made = ranges(np.ones_like(sizes), sizes)
        later = sizes.repeat(sizes) - made
        closing = np.expm1(later * (-decay).repeat(sizes))
        closing *= (owed / np.expm1(-np.maximum(sizes, 1) * decay)).repeat(sizes)
        fixed = made if fixed_counts is None else np.minimum(made, fixed_counts.repeat(sizes))
        if fixed_counts is not None and rates.any():
            closing *= np.exp((made - fixed) * (period * _log_survival(rates)).repeat(sizes))
        later += 1
        return RunOff(owed, decay, sizes, rates, offsets_of(sizes)[:-1], later, closing, fixed * period)

    def balances(self, multiplier: float = 1.0) -> tuple[Floats, Floats]:
        """Before and after each instalment, with the rates of prepayment times `multiplier`, and 100% at most."""
        closing = self._unscaled
        if self.prepayment.any():
            closing = _log_survival(multiplier * self.prepayment).repeat(self.counts)
            closing *= self._fixed_years
            np.exp(closing, out=closing)
            closing *= self._unscaled
        opening, live = np.empty_like(closing), self.counts > 0
        opening[1:] = closing[:-1]
        opening[self.firsts[live]] = self.balance[live]
        return opening, closing

    def scheduled(self, opening: Floats) -> Floats:
        """The principal that each instalment must repay of these balances."""
        decay = self.decay.repeat(self.counts)
        return opening * (1 - np.expm1((1 - self.left) * decay) / np.expm1(-self.left * decay))
