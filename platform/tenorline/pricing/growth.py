"""What one unit grows to at a floating rate: from fixings where they are known, else from the projection curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Days, Floats, Ints, ranges
from tenorline.dates import days_between, year_fraction
from tenorline.dates.convert import DAY
from tenorline.market import Market, RateIndex
from tenorline.pricing.factors import Daily, Product
from tenorline.pricing.fixings import Fixings, rate_index
from tenorline.pricing.legs import projection_role
from tenorline.pricing.pricer import PricingInputs


@dataclass(frozen=True, eq=False)
class TermGrowth:
    """1 + rate × length, projected over the period's own dates. `fixed_on` defaults to the index's rule."""

    index: RateIndex
    role: str
    fixings: Fixings
    start: Days
    end: Days
    fixed_on: Days | None = None
    inverted: bool = False

    def keys(self) -> Sequence[Days]:
        """The days that decide a period's growth."""
        return [self.start, self.end] if self.fixed_on is None else [self.start, self.end, self.fixed_on]

    def lengths(self, rows: Ints | slice = slice(None)) -> Floats:
        """In years, by the index's day count."""
        return year_fraction(self.start[rows], self.end[rows], self.index.day_count)

    def at(self, market: Market, rows: Ints) -> Product:
        """From the fixing if it is known, and else from the curve of `role`."""
        today, start, end = np.datetime64(market.date), self.start[rows], self.end[rows]
        days = self.index.fixing_date(start) if self.fixed_on is None else self.fixed_on[rows]
        rates, lengths = self.fixings.on(days, market), self.lengths(rows)
        unknown = np.isnan(rates)
        self.fixings.require(days, unknown, rows, self.index)
        grown = np.where(unknown, 1, 1 + rates * lengths)
        # A period that has begun with no fixing takes the rate of an equally long one from today.
        late = np.maximum(days_between(start, np.asarray(today)), 0)
        projected = unknown.astype(float)
        discounts = [(self.role, start + late * DAY, projected), (self.role, end + late * DAY, -projected)]
        fresh = ~unknown & (days == today)
        product = Product(grown, discounts, quotes={self.fixings.key: fresh * lengths / grown} if fresh.any() else {})
        return product.inverse() if self.inverted else product


@dataclass(frozen=True, eq=False)
class OvernightGrowth:
    """Daily compounding, each day at the rate of `lookback` business days before.

    With `shift` the days' weights are those of the earlier period too.
    """

    index: RateIndex
    role: str
    fixings: Fixings
    start: Days
    end: Days
    lookback: int = 0
    shift: bool = False

    def keys(self) -> Sequence[Days]:
        """Each period's start and end."""
        return [self.start, self.end]

    def _span(self, rows: Ints | slice) -> tuple[Days, Days]:
        start, end = self.start[rows], self.end[rows]
        if not (self.shift and self.lookback):
            return start, end
        advance = self.index.business_days.advance
        return advance(start, -self.lookback), advance(end, -self.lookback)

    def lengths(self, rows: Ints | slice = slice(None)) -> Floats:
        """In years, by the index's day count, of the periods whose days weigh the rates."""
        return year_fraction(*self._span(rows), self.index.day_count)

    def until(self, day: np.datetime64) -> "OvernightGrowth":
        """With every period cut off at a day."""
        return replace(self, end=np.minimum(self.end, day))

    def at(self, market: Market, rows: Ints) -> Product:
        """The known fixings compounded, and the other days projected on the curve of `role`."""
        if not len(rows):
            return Product(np.ones(0))
        today, (start, end) = np.datetime64(market.date), self._span(rows)
        back = 0 if self.shift else self.lookback
        grid = self.index.business_days.business_days(start.min() - 45 * DAY, end.max() + 15 * DAY)
        first, stop = grid.searchsorted(start, "right") - 1, grid.searchsorted(end)
        # Days to come multiply out to a ratio of two discount factors, unless a lookback changes their weights.
        split = stop if back else np.clip(grid.searchsorted(today, "right"), first, stop)
        owner, place = np.repeat(np.arange(len(rows)), split - first), ranges(first, split - first)
        begins, ends = np.maximum(grid[place], start[owner]), np.minimum(grid[place + 1], end[owner])
        days, following = grid[place - back], grid[place - back + 1]
        rates, lengths = self.fixings.on(days, market), year_fraction(begins, ends, self.index.day_count)
        unknown = np.isnan(rates)
        self.fixings.require(days, unknown, rows[owner], self.index)
        earned = np.where(unknown, 0, rates * lengths)
        fresh, quotes = ~unknown & (days == today), {}
        if fresh.any():
            quotes[self.fixings.key] = np.bincount(owner, fresh * lengths / (1 + earned), len(rows))
        # A past day with no fixing takes the curve's rate from today to tomorrow.
        since, till = np.maximum(days, today), np.where(days < today, today + DAY, following)
        weights = days_between(begins, ends) / days_between(since, till)
        daily = Daily(self.role, owner[unknown], since[unknown], till[unknown], weights[unknown])
        ahead = (split < stop).astype(float)
        discounts = [(self.role, np.maximum(grid[split], start), ahead), (self.role, end, -ahead)]
        return Product(np.exp(np.bincount(owner, np.log1p(earned), len(rows))), discounts, [daily], quotes)


def index_growth(
    inputs: PricingInputs, name: str, start: Days, end: Days, collateral: str | None = None
) -> TermGrowth | OvernightGrowth:
    """The growth of an index over some periods, from its fixings and its projection curve under a collateral."""
    index = rate_index(inputs, name)
    role, fixings = projection_role(name, index.currency, collateral), Fixings.of(inputs, f"FIXING/{name}")
    return (TermGrowth if index.tenor else OvernightGrowth)(index, role, fixings, start, end)
