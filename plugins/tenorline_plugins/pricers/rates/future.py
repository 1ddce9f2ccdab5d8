"""Interest-rate futures, which are margined daily and so not discounted."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from tenorline import pricing
from tenorline.arrays import Columns, Floats, Texts
from tenorline.banking import FlowScenario, ProjectedFlows, project_payments
from tenorline.dates import DAYS_A_YEAR, Tenor, days_between
from tenorline.extend import Finding, Percent, Pricer, Selector, Settings, Trade
from tenorline.instruments import Convexity
from tenorline.market import Market
from tenorline.pricing import (
    Accrual,
    Dealing,
    Due,
    FallbackGrowth,
    Gradient,
    Growth,
    Leg,
    Payments,
    PaymentsPricer,
    PricingInputs,
)
from tenorline_plugins.pricers.rate_terms import Group, IndexName, grouped

_ENGINE = PaymentsPricer()
_UPPER_CASE = BeforeValidator(lambda text: text.upper() if isinstance(text, str) else text)


class Future(Settings):
    """The columns of a `future`."""

    index: IndexName
    """A term index, or an overnight one that is compounded over a quarter or averaged over a month."""
    month: str = Field(pattern=r"^(19[7-9]|2[01][0-8]|209)\d-(0[1-9]|1[0-2])$")
    """The month in which the period starts, as in 2027-06."""
    price: float = Field(ge=20, le=120)
    """The price that gains are measured from: the trade's, or the last at which margin was settled."""
    sigma: Annotated[Percent, Field(ge=0, le=0.2)]
    """The volatility for the convexity adjustment, as in the curve's job; in a file, in %. 0 makes none."""
    convexity: Literal["hull", "flesaker", "kirikos-novak"] = "kirikos-novak"
    """The adjustment's method."""
    reversion: Annotated[Percent, Field(ge=0, le=5)] = 0.03
    """Mean reversion a year, for kirikos-novak; in a file, in %."""
    contract: Annotated[Literal["3M", "1M"], _UPPER_CASE] | None = None
    """On an overnight index: 3M (the default) compounds from IMM date to IMM date, and 1M averages a calendar month."""


@dataclass(frozen=True, eq=False)
class Futures:
    """The convexity adjustment shrinks with time, so the payments depend on the market's date."""

    currencies: Texts
    notes: Sequence[str]
    on: Callable[[dt.date], Payments]

    def curve_reach(self, market: Market) -> dict[str, float]:
        return self.on(market.date).curve_reach(market)

    def market_findings(self, market: Market) -> list[Finding]:
        return self.on(market.date).market_findings(market)


def _growth(group: Group, context: PricingInputs) -> Growth:
    index = pricing.rate_index(context, group.terms.index)
    why = f"{group.terms.index} is a term index, whose tenor is the contract's. Clear `contract`."
    group.refuse(index.tenor is not None and group.terms.contract not in (None, index.tenor), why)
    one_month = index.tenor is None and group.terms.contract == "1M"
    months, places = np.unique([trade.terms.month for trade in group.trades], return_inverse=True)
    periods = [index.future_period(month, one_month) for month in months.tolist()]
    start, end = np.array(periods, "datetime64[D]")[places].T
    return pricing.index_growth(context, group.terms.index, start, end, averaging=one_month)


def _leg(group: Group, growth: Growth, date: dt.date) -> Leg:
    terms, index, lengths, today = group.terms, growth.index, growth.lengths(), np.array(date, "datetime64[D]")
    wait = days_between(today, growth.start) / DAYS_A_YEAR * (index.fixing_date(growth.start) >= today)
    convexity = Convexity(method=terms.convexity, sigma=terms.sigma, reversion=terms.reversion)
    share, constant = convexity.linear(wait, lengths)
    # Exchanges count a contract's period as a plain share of the year: EUR 25 a basis point on a million for 3M.
    fractions = np.full(len(lengths), Tenor.parse(index.tenor or terms.contract or "3M").years)
    per_rate, agreed = group.notionals() * fractions, 1 - group.numbers("price") / 100
    per_growth = -per_rate / (lengths * (1 - share))
    fixed = per_rate * (agreed - constant / (1 - share)) - per_growth
    in_arrears = growth.ceased if isinstance(growth, FallbackGrowth) else index.tenor is None
    last = np.where(in_arrears, growth.end, growth.start)
    accrual = Accrual(fixed, growth.start, growth.end, fractions, group.notionals(), agreed=agreed)
    payments = group.rows, last, fixed, per_growth, growth
    return Leg("margin", index.currency, None, *payments, per_rate=per_rate, kind="margin", accrual=accrual)


class FuturePricer(Pricer):
    """The gain from `price` to the curve's price. The notional is contracts × their size, negative when short."""

    divisible = True
    name = "future"
    version = "2"
    Settings = Future
    examples = (
        {"index": "EURIBOR3M", "month": "2025-06", "price": 96.5, "sigma": 0.01},
        {"index": "SOFR", "month": "2024-09", "price": 95, "sigma": 0},
        {"index": "SOFR", "month": "2024-08", "price": 95, "sigma": 0.01, "contract": "1M"},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        starts = [(trade.terms.index, dt.date.fromisoformat(f"{trade.terms.month}-01")) for trade in trades]
        return pricing.index_needs(starts)

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Futures:
        parts = [(group, _growth(group, context)) for group in grouped(trades, "month", "price")]
        currencies, rates = np.empty(len(trades), object), 1 - np.array([trade.terms.price for trade in trades]) / 100
        for group, growth in parts:
            currencies[group.rows] = growth.index.currency

        @lru_cache(maxsize=2)
        def on(date: dt.date) -> Payments:
            return Payments.of(trades, context.date, currencies, [_leg(*part, date) for part in parts], rates)

        return Futures(currencies, on(context.date).notes, on)

    def deal_payments(self, trade: Trade, dealing: Dealing, context: PricingInputs, after: dt.date) -> Sequence[Due]:
        """The margin between the price dealt and `price`, from which the value is measured."""
        terms, day = trade.terms, dealing.settlement or dealing.date
        years = Tenor.parse(pricing.rate_index(context, terms.index).tenor or terms.contract or "3M").years
        gain = trade.notional * years * ((dealing.price or terms.price) - terms.price) / 100
        return [Due("price", day, gain if dealing.event == "close" else -gain), Due("fee", day, -dealing.fee)]

    def value(self, compiled: Futures, market: Market) -> Floats:
        return compiled.on(market.date).value(market)

    def project(self, compiled: Futures, scenario: FlowScenario) -> ProjectedFlows:
        return project_payments(compiled.on(scenario.market.date), scenario)

    def gradient(self, compiled: Futures, market: Market) -> Gradient:
        return compiled.on(market.date).gradient(market)

    def measures(self, compiled: Futures, market: Market) -> Mapping[str, Floats]:
        return _ENGINE.measures(compiled.on(market.date), market)

    def cashflows(self, compiled: Futures, market: Market) -> Columns:
        return _ENGINE.cashflows(compiled.on(market.date), market)
