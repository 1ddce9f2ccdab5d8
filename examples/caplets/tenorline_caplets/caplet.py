"""The trade: one option on one fixing, in the normal model of Bachelier (1900)."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator
from scipy.stats import norm

from tenorline.arrays import Floats
from tenorline.dates import year_fraction
from tenorline.extend import Percent, Pricer, PricingInputs, Selector, Settings, Trade
from tenorline.market import Market, Role
from tenorline.pricing import index_needs, rate_index
from tenorline_caplets.volatility import NormalVolatility, lab_quotes


class CapletTerms(Settings):
    index: Annotated[str, AfterValidator(str.upper)]
    """A term index, such as EURIBOR6M."""
    start: dt.date
    """The start of the index's period. The payment is at its end."""
    rate: Percent
    """The strike; in a file, in %. A negative notional is sold."""


class Caplet(NamedTuple):
    index: str
    currency: str
    fixing: dt.date
    start: dt.date
    end: dt.date
    accrual: float
    strike: float
    notional: float


@dataclass(frozen=True)
class Caplets:
    caplets: Sequence[Caplet]

    @property
    def currencies(self) -> list[str]:
        return [caplet.currency for caplet in self.caplets]


class CapletPricer(Pricer):
    """Pays the excess of one fixing over a strike."""

    name = "caplet"
    Settings = CapletTerms
    examples = (
        {"index": "EURIBOR6M", "start": "2026-06-15", "rate": 0.03},
        {"index": "EURIBOR6M", "start": "2029-12-17", "rate": 0.0},
    )
    example_files = staticmethod(lab_quotes)
    example_config = '[curves.vol]\nuse = "normal-volatility"\nindex = "EURIBOR6M"'
    example_curves = ("curve", "vol")

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return index_needs((trade.terms.index, trade.terms.start) for trade in trades)

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Caplets:
        caplets = []
        for trade in trades:
            index = rate_index(context, trade.terms.index)
            start = index.payment_days.adjust(trade.terms.start)
            days = [np.datetime64(day, "D").item() for day in (index.fixing_date(start), start, index.end_of(start))]
            accrual = float(year_fraction(days[1], days[2], index.day_count))
            caplets.append(Caplet(trade.terms.index, index.currency, *days, accrual, trade.terms.rate, trade.notional))
        return Caplets(caplets)

    def value(self, compiled: Caplets, market: Market) -> Floats:
        # Curves may hold many scenarios: their axes come first, and the trades last.
        return np.stack(np.broadcast_arrays(*(_value(caplet, market) for caplet in compiled.caplets)), axis=-1)


def _value(caplet: Caplet, market: Market) -> Floats | float:
    expiry, start, end = year_fraction(market.date, [caplet.fixing, caplet.start, caplet.end])
    if end <= 0:
        return 0.0
    if expiry <= 0:
        excess = max(market.fixing(caplet.index, caplet.fixing) - caplet.strike, 0)
    else:
        projection = market.projection_curve(caplet.index)
        gap = (projection.discount(start) / projection.discount(end) - 1) / caplet.accrual - caplet.strike
        deviation = market.get(Role("volatility", caplet.index), NormalVolatility).at(expiry) * np.sqrt(expiry)
        excess = gap * norm.cdf(gap / deviation) + deviation * norm.pdf(gap / deviation)
    return caplet.notional * caplet.accrual * excess * market.discount_curve(caplet.currency).discount(end)
