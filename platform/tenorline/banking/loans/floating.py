"""The index that loans follow: its resets, their rates on a market, and the caps and floors on them."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats, Ints
from tenorline.banking.loans.instalments import Instalments, LoanDates
from tenorline.dates import DAY
from tenorline.market import Market
from tenorline.options import Bound, Caplets, bachelier
from tenorline.pricing import (
    FallbackGrowth,
    Growth,
    Leg,
    OvernightGrowth,
    PricingInputs,
    TermGrowth,
    floating_leg,
    index_growth,
    rate_index,
)
from tenorline.pricing.legs import distinct
from tenorline.pricing.terms import Terms


@dataclass(frozen=True, eq=False)
class FloatingTerms:
    """By loan, but for `index` and `every`, the number of periods between resets.

    Times are told by the instalments left: `since` when a loan began to float, `reset` at any one reset, and `unstated`
    once its stated rate has run out. `floor` and `cap` are on the index, and infinite where there is none.
    """

    index: str
    every: int
    since: Ints
    reset: Ints
    unstated: Ints
    margin: Floats
    floor: Floats
    cap: Floats


class LoanCaplets(Caplets):
    """On a market with no volatilities for the index they have their intrinsic value, and the loans say so."""

    def _is_uncertain(self, market: Market) -> bool:
        return super()._is_uncertain(market) and self.has_surface(market)


class IndexRates(NamedTuple):
    """By reset, as decimals. A rate `is_known` once no curve moves it."""

    rates: Floats
    is_known: Bools


def taken(whole: Any, rows: Ints) -> Any:
    """A dataclass of arrays, such as a growth, with some of their rows. These may repeat."""
    parts = {part.name: getattr(whole, part.name) for part in fields(whole) if part.init}
    arrays = {name: part[rows] for name, part in parts.items() if isinstance(part, np.ndarray)}
    inner = {name: taken(part, rows) for name, part in parts.items() if isinstance(part, TermGrowth | OvernightGrowth)}
    return replace(whole, **arrays, **inner)


def _rates(growth: Growth, market: Market) -> IndexRates:
    product = growth.at(market, np.arange(len(growth.start)))
    grown = Terms.of([product], market).values(market)[:, 0]
    return IndexRates((grown - 1) / growth.lengths(), ~product.is_projected())


@dataclass(frozen=True, eq=False)
class Resets:
    """The instalments `rows` that follow the index, each with its `loan` and its `place` among those of `growth`."""

    terms: FloatingTerms
    instalments: Instalments
    discount: str
    day_count: str
    rows: Ints
    loan: Ints
    place: Ints
    growth: Growth

    @staticmethod
    def of(
        terms: FloatingTerms,
        dates: LoanDates,
        instalments: Instalments,
        left: Ints,
        inputs: PricingInputs,
        discount: str,
        day_count: str,
        collateral: str | None,
    ) -> "Resets":
        """A term index is fixed for its own tenor from each reset. An overnight one compounds over each period."""
        index = rate_index(inputs, terms.index)
        rows = np.flatnonzero(left <= terms.unstated[instalments.loan])
        loan, left = instalments.loan[rows], left[rows]
        if index.tenor:
            days = dates.opening(np.minimum(left + (terms.reset[loan] - left) % terms.every, terms.since[loan]), loan)
            chosen, place = distinct([days])
            start = index.business_days.adjust(days[chosen])
            end = index.end_of(start)
        else:
            chosen, place = distinct([instalments.at[rows]])
            periods = instalments.of_rows(rows[chosen])
            start, end = (index.business_days.adjust(days, "preceding") for days in (periods.start, periods.end))
            end = np.maximum(end, index.business_days.advance(start, 1))
        growth = index_growth(inputs, terms.index, start, end, collateral)
        return Resets(terms, instalments, discount, day_count, rows, loan, place, growth)

    def rates(self, market: Market) -> IndexRates:
        """On a market with no scenario axes."""
        return _rates(self.growth, market)

    def compounded(self, market: Market) -> Floats:
        """By reset, the rate that a daily index has earned so far; 0 for a term index."""
        if not isinstance(growth := self.growth, OvernightGrowth | FallbackGrowth):
            return np.zeros(len(growth.start))
        return _rates(growth.until(np.maximum(np.datetime64(market.date), growth.start + DAY)), market).rates

    def _leg(self, chosen: Ints, trades: Ints, balances: Floats) -> Leg:
        """The interest of some of the `rows`, on their balances. `trades` are by loan."""
        loans, periods = self.loan[chosen], self.instalments.of_rows(self.rows[chosen])
        growth, margins = taken(self.growth, self.place[chosen]), self.terms.margin[loans]
        return floating_leg(
            "interest", self.discount, trades[loans], periods, balances, margins, growth, self.day_count
        )

    def _strikes(self) -> Iterator[tuple[bool, Floats]]:
        for is_floor, strikes in ((True, self.terms.floor), (False, self.terms.cap)):
            if np.isfinite(strikes[self.loan]).any():
                yield is_floor, np.where(np.isfinite(strikes), strikes, np.nan)

    def _bound(self, leg: Leg, count: int, is_floor: bool, strikes: Floats) -> Bound:
        plain = Bound.on(self.terms.index, leg, count, is_floor, strikes).caplets
        parts = {part.name: getattr(plain, part.name) for part in fields(plain) if part.init}
        return Bound(LoanCaplets(**parts), is_floor)

    def interest(self, trades: Ints, balances: Floats, count: int) -> tuple[Leg, list[Bound]]:
        """That of all `rows`, with its floors and caps, among `count` trades."""
        leg = self._leg(np.arange(len(self.rows)), trades, balances)
        return leg, [self._bound(leg, count, is_floor, strikes[self.loan]) for is_floor, strikes in self._strikes()]

    @cached_property
    def _distinct_bounds(self) -> list[tuple[Caplets, Ints]]:
        """One caplet for each reset and strike, and each row's place among them."""
        found = []
        for is_floor, strikes in self._strikes():
            chosen, places = distinct([self.place, np.unique(strikes, return_inverse=True)[1][self.loan]])
            leg = self._leg(chosen, np.zeros(len(strikes), int), np.ones(len(chosen)))
            found.append((self._bound(leg, 1, is_floor, strikes[self.loan[chosen]]).caplets, places))
        return found

    def option_rates(self, market: Market, volatility: float) -> Floats | None:
        """By row, what the bounds are expected to add to the rate at `volatility` times the market's, if any."""
        added = None
        for caplets, places in self._distinct_bounds:
            read, prices = caplets.read(market), np.zeros(len(caplets.strikes))
            strikes, signs = caplets.strikes[read.rows], caplets.signs[read.rows]
            prices[read.rows] = -signs * bachelier(
                read.forwards, strikes, volatility * caplets.deviations(market), signs
            )
            added = prices.take(places) if added is None else added + prices.take(places)
        return added
