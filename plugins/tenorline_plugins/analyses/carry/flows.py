"""A book's cash flows as arrays, with the interest in each."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts, groups
from tenorline.dates import DAY, as_days, days_between
from tenorline.extend import Book
from tenorline.market import Market
from tenorline_plugins.analyses.portfolio.moved_markets import fx_factors


@dataclass(frozen=True, eq=False)
class ListedFlows:
    """Rows of `cashflows`, with `trades` as positions in the book. `per_rate` is the notional times the year fraction.

    `principals` are NaN where a payment is neither interest nor principal.
    """

    trades: Ints
    days: Days
    amounts: Floats
    currencies: Texts
    discounts: Floats
    kinds: Texts
    principals: Floats
    is_fixed: Bools
    starts: Days
    ends: Days
    per_rate: Floats

    @classmethod
    def of(cls, book: Book, market: Market) -> Self:
        """All that are unpaid on a market."""
        listed = book.cashflows(market)
        days = as_days(listed.get("pay_date", []))
        rows = np.flatnonzero(days > as_days(market.date))

        def column(name: str, kind: type | str) -> np.ndarray:
            return np.asarray(listed.get(name, []))[rows].astype(kind)

        places = {trade: place for place, trade in enumerate(book.ids)}
        return cls(
            np.array([places[trade] for trade in column("trade", object)], int),
            days[rows],
            column("amount", float),
            column("currency", object),
            column("discount", float),
            column("kind", object),
            column("principal", float),
            column("is_fixed", bool),
            column("accrual_start", "datetime64[D]"),
            column("accrual_end", "datetime64[D]"),
            column("notional", float) * column("year_fraction", float),
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, rows: Bools) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def accrues(self) -> Bools:
        """Whether a payment holds interest that is earned over a period. That of an FRA or a future is not."""
        return np.isfinite(self.principals) & (self.starts < self.ends)

    @property
    def interest(self) -> Floats:
        return np.where(self.accrues, self.amounts - self.principals, 0)

    def shares_left(self, day: Days) -> Floats:
        """Of each period of interest, the share of its days that lie after a day."""
        shares, rows = np.zeros(len(self.days)), self.accrues
        shares[rows] = days_between(day, self.ends[rows]) / days_between(self.starts[rows], self.ends[rows])
        return np.clip(shares, 0, 1)

    def rates_to_own(self, book: Book, market: Market) -> Floats:
        """What one unit of each payment's currency is worth in that of its trade."""
        rates = np.empty(len(self.days))
        for own, rows in groups(book.currencies[self.trades]):
            rates[rows] = fx_factors(market, self.currencies[rows], own)
        return rates

    def received(self, book: Book, last: dt.date, market_on: Callable[[dt.date], Market]) -> Self:
        """Those that are paid up to a day. One that is not yet fixed is read again, on the market of its eve."""
        due = self.days <= as_days(last)
        days, later = np.unique(self.days[due & ~self.is_fixed]), list[Self]()
        while len(later) < len(days):
            day = days[len(later)]
            listed = self.of(book, market_on((day - DAY).item()))
            later.append(listed.take(listed.days == day))
            # An option lists its swap's payments only once it is exercised.
            of_options = np.isin(listed.trades, self.trades[self.kinds == "option"])
            days = np.union1d(days, listed.days[of_options & (listed.days <= as_days(last))])
        return self.join([self.take(due & ~np.isin(self.days, days)), *later])
