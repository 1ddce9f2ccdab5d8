"""One swap that has yet to start, valued straight from its periods. Compiling it as a book costs ten times as much."""

import datetime as dt
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from tenorline.arrays import Days, Ints
from tenorline.curves.shifts import exponents_of
from tenorline.dates import DAY, DAYS_A_YEAR, Periods, days_between, year_fraction
from tenorline.market import Market
from tenorline.pricing.fixings import rate_index
from tenorline.pricing.leg_terms import LegTerms
from tenorline.pricing.legs import discount_role, projection_role
from tenorline.pricing.pricer import PricingInputs, Trade

# More days than any spot lag, holidays included.
_SOON = np.arange(60)


class SwapValue(NamedTuple):
    """On a notional of 1, the worth of the floating coupons and of a fixed rate of 1.

    `reach` has the years up to which the two `roles` are read.
    """

    floating: float
    annuity: float
    reach: tuple[float, float]


class NewSwaps:
    """Fixed against the index `name`, with no spread, on the day of the `inputs`. `roles` discount and project."""

    def __init__(self, inputs: PricingInputs, name: str, fixed: LegTerms, floating: LegTerms) -> None:
        self.index = index = rate_index(inputs, name)
        self.roles = discount_role(index.currency), projection_role(name, index.currency)
        self._name, self._fixed, self._floating = name, fixed, floating
        self._pay_together, today = floating.schedule == fixed.schedule, np.datetime64(inputs.date)
        self._today, self._has_fixing = int(today.view(np.int64)), today in inputs.history_of(f"FIXING/{name}").dates
        # By the days to a period's start: the days to its fixing.
        self._fixed_in = days_between(np.array(today), index.fixing_date(today + _SOON * DAY)).tolist()
        self._is_live = not (index.known_on(inputs.date).fallback or (index.ended and index.ended <= inputs.date))

    def value(self, start: dt.date, end: dt.date, market: Market) -> SwapValue | None:
        """None if it has no periods, reads a past or an overnight fixing, or its index has ended or will fall back."""
        fixed = Periods.of_one(start, end, self._fixed.schedule)
        floating = fixed if self._pay_together else Periods.of_one(start, end, self._floating.schedule)
        if not (self._is_live and (count := len(fixed.pay)) and len(floating.pay)):
            return None
        edges = self._ahead(floating.start[:1], floating.end)
        if (known := self._known(*edges[:2].tolist())) is None:
            return None
        paid = self._ahead(fixed.pay, floating.pay) / DAYS_A_YEAR
        discounts = np.exp(-exponents_of(market.curve_for(self.roles[0]), paid))
        exponents = exponents_of(market.curve_for(self.roles[1]), edges / DAYS_A_YEAR)
        interest = np.expm1(exponents[1:] - exponents[:-1])
        if known:
            length = year_fraction(floating.start[:1], floating.end[:1], self.index.day_count)
            interest[:1] = market.fixing(self._name, market.date) * length
        annuity = discounts[:count].dot(fixed.accruals(self._fixed.day_count))
        reach = max(paid[count - 1], paid[-1]), edges[-1] / DAYS_A_YEAR
        return SwapValue(float(discounts[count:].dot(interest)), float(annuity), reach)

    def _ahead(self, *days: Days) -> Ints:
        return np.concatenate([each.view(np.int64) for each in days]) - self._today

    def _known(self, first: int, second: int) -> bool | None:
        """From the days to the first two starts: whether the day's fixing counts. None if that is not all it needs."""
        if first >= len(self._fixed_in) or (first >= 0 and self._fixed_in[first] > 0):
            return False
        if first < 0 or self._fixed_in[first] < 0 or (second < len(self._fixed_in) and not self._fixed_in[second]):
            return None
        if self.index.tenor:
            return self._has_fixing
        return None if self._has_fixing or first or self.index.payment_calendar else False


@runtime_checkable
class ValuesNewSwaps(Protocol):
    """A pricer of swaps with the columns `index`, `start`, `end`, `rate` and `side`."""

    def new_swaps(self, trade: Trade, inputs: PricingInputs) -> NewSwaps | None:
        """For the trades on this one's index that state no other column, if it values them as `NewSwaps` does."""
