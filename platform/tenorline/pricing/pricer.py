"""A trade, the plugin that prices it, and what that plugin may read."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from tenorline.arrays import Floats
from tenorline.market import BondMarket, BondTerms, Market, QuoteSet
from tenorline.market.selectors import Selector
from tenorline.registry.plugin import Plugin


@dataclass(frozen=True, slots=True)
class Trade:
    """`terms` are the columns of its type, as the pricer's `Settings`."""

    portfolio: str
    id: str
    type: str
    notional: float
    terms: Any


class PricingInputs(Protocol):
    """All that a pricer reads as it compiles. A run's `Context` is one."""

    @property
    def date(self) -> dt.date:
        """The day of compiling."""

    def conventions(self, name: str) -> Any:
        """Those of an index, a currency or a bond market."""

    def bonds(self) -> dict[str, tuple[BondTerms, BondMarket]]:
        """Terms and market by the id or ISIN that was asked for."""

    def quotes(self, patterns: str | Sequence[str] | None = None, source: str | None = None) -> QuoteSet:
        """The quotes that were declared with these patterns."""

    def history_of(self, key: str) -> QuoteSet:
        """Every declared quote of one key, such as the past fixings of an index."""


class Pricer(Plugin):
    """Prices the trades whose `type` is its name. `Settings` are the type's columns in a trades file.

    An optional `gradient(compiled, market)` gives a `Gradient`; without it, risk is found by bumping. An optional
    `marked(compiled, market)` gives the trades compiled to be worth their market prices.
    """

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return ()

    def compile(self, trades: Sequence[Trade], context: Any) -> Any:
        """Arrays for `value`, in any object that has `currencies`, one for each trade, and optionally `notes`.

        It may have `known_until`: before that day, the trades are just their `cashflows` on one curve, whatever the
        quotes, and the notes stay. VaR backtests then net the payments by date.

        Its `findings`, if any, flag every run that values the trades. With a method `curve_reach(market)`, the last
        year read by role, the checks of a book need no valuation of their own.
        """
        raise NotImplementedError

    def value(self, compiled: Any, market: Market) -> Floats:
        """Present values shaped (scenario axes..., trades), each in its trade's currency."""
        raise NotImplementedError

    def measures(self, compiled: Any, market: Market) -> Mapping[str, Floats]:
        """Further figures by trade, such as accrued interest. NaN where one does not apply.

        They are amounts of money, unless the name ends in _rate, _spread, _price or _share.
        """
        return {}

    def cashflows(self, compiled: Any, market: Market) -> Mapping[str, Any]:
        """Rows of `cashflows` without `portfolio`, and with `trade` as a position among the compiled trades.

        `curve` is the discounting curve's name, from `market.name_for`. If absent, it is filled where it can be told.
        """
        return {}
