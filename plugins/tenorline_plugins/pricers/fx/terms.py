"""What trades in two currencies share: the pair's calendar, its spot date and its discount curves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from tenorline.arrays import Floats
from tenorline.banking import FlowScenario, ProjectedFlows, project_payments
from tenorline.extend import Conventions, CurrencyCode, Document, Quotes, RunFailed, Selector, Settings, Trade
from tenorline.market import Market, fx_spot
from tenorline.pricing import Leg, Payments, PaymentsPricer, PricingInputs, discount_role, pair_calendar, rate_index
from tenorline_plugins.pricers.rate_terms import LowerCase

SPOT_RATES = "FX/*"


def _pair(text: str) -> str:
    pair = text.upper().replace("/", "")
    if not (len(pair) == 6 and pair.isascii() and pair.isalpha() and pair[:3] != pair[3:]):
        raise ValueError(f"'{text}' is no pair of two currencies. Write it like EURPLN.")
    return pair


FxRate = Annotated[float, Field(gt=0, le=1e7)]
NoCollateral = Annotated[Literal["none"], LowerCase]
BuyOrSell = Annotated[Literal["buy", "sell"], LowerCase]


class InPair(Settings):
    """The columns of every trade in two currencies."""

    pair: Annotated[str, AfterValidator(_pair)]
    """Such as EURPLN. The notional is in the first currency, and the value in the second."""
    fx_rate: FxRate
    """The agreed price of the first currency in the second; of a swap, at its start."""
    collateral: CurrencyCode | NoCollateral | None = None
    """By default USD if the pair has it, else its first currency. With `none`, each currency takes its own curve."""


class Pair:
    """A pair's dates, and the discount curves of its `base` and `quote` currencies under a trade's collateral."""

    def __init__(self, terms: InPair, context: PricingInputs) -> None:
        self.name, self.base, self.quote = terms.pair, terms.pair[:3], terms.pair[3:]
        usual = "USD" if "USD" in (self.base, self.quote) else self.base
        self.collateral = None if terms.collateral == "none" else terms.collateral or usual
        first, second, dollar = (rate_index(context, name) for name in (self.base, self.quote, "USD"))
        self.calendar, self.end_of_month = pair_calendar(first, second)

        self.spot = cache(lambda date: fx_spot(date, first, second, dollar))

    def other(self, currency: str) -> str:
        """The pair's other currency."""
        return self.quote if currency == self.base else self.base

    def role(self, currency: str) -> str:
        """Of the curve that discounts one of the currencies."""
        return discount_role(currency, self.collateral)

    def converted(self, leg: Leg) -> Leg:
        """A leg in the first currency is converted at today's rate, not at that of the spot date."""
        return leg if leg.currency == self.quote else replace(leg, home=self.role(self.quote), spot=self.spot)

    def exchange(self, name: str, currency: str, *columns: Any, **more: Any) -> Leg:
        """Known amounts: `columns` are the trades, the days and the amounts."""
        return self.converted(replace(Leg(name, currency, self.role(currency), *columns, **more), kind="principal"))


class PairPricer(PaymentsPricer):
    """The base of pricers whose trades are valued in a pair's second currency."""

    divisible = True
    example_curves = ("euro", "zloty")
    example_config = """
        [curves.euro]
        use = "multicurve"
        solve.ois = { index = "ESTR", quotes = ["OIS/ESTR/*"] }
        solve.6m = { index = "EURIBOR6M", discount = "ois", quotes = ["IRS/EURIBOR6M/*"] }
        [curves.zloty]
        use = "multicurve"
        solve.zero = { index = "WIBOR3M", collateral = "EUR", quotes = ["ZERO/TEST/*"] }
    """

    def example_files(self) -> list[Document]:
        text = "date,key,value\n2019-06-14,FX/EURPLN,4.25\n2024-06-12,FX/EURPLN,4.35"
        return [Document("spot.csv", text.encode(), "synthetic")]

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        currencies = {name for trade in trades for name in (trade.terms.pair[:3], trade.terms.pair[3:], "USD")}
        return [Quotes(SPOT_RATES, required=False), *map(Conventions, sorted(currencies))]

    def payments(
        self, trades: Sequence[Trade], context: PricingInputs, legs: Sequence[Leg], rates: Sequence[float]
    ) -> Payments:
        currencies = [trade.terms.pair[3:] for trade in trades]
        return Payments.of(trades, context.date, currencies, legs, np.array(rates, float))

    def project(self, compiled: Payments, scenario: FlowScenario) -> ProjectedFlows:
        return project_payments(compiled, scenario)

    def value(self, compiled: Payments, market: Market) -> Floats:
        if not market.roles and compiled.legs:
            raise RunFailed(
                f"The trade {compiled.ids[0]} needs a discount curve for each of its currencies, but no curve has one. "
                "Build them with `multicurve`."
            )
        return compiled.value(market)
