"""Swaps whose floating leg has a cap or a floor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Columns, Floats
from tenorline.dates import DAY, as_days, year_fraction
from tenorline.extend import Trade
from tenorline.market import Market
from tenorline.options import Bound, BoundedPayments
from tenorline.pricing import FallbackGrowth, Leg, OvernightGrowth, Payments, PricingInputs
from tenorline_plugins.pricers.bound_terms import Strikes
from tenorline_plugins.pricers.rate_terms import IndexPricer


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundedLeg(Leg):
    """A floating leg with a floor, a cap or both on its `index`."""

    index: str
    strikes: Sequence[Strikes]


def _accrued(bound: Bound, payments: Payments, market: Market) -> Floats:
    """By trade, what a bound adds to the interest that has been earned, at the rate so far."""
    caplets, today = bound.caplets, as_days(market.date)
    leg, growth = caplets.leg, caplets.growth
    assert leg.periods is not None
    start, end = leg.periods.start, leg.periods.end
    if isinstance(growth, OvernightGrowth | FallbackGrowth):
        growth = growth.until(np.maximum(today, start + DAY))
    rows, rates, *_ = replace(caplets, growth=growth).read(market)
    earned, whole = (year_fraction(start, day, leg.day_count) for day in (np.clip(today, start, end), end))
    amounts = (caplets.amounts * earned / np.where(whole > 0, whole, 1))[rows]
    gains = np.maximum(caplets.signs[rows] * (rates - caplets.strikes[rows]), 0)
    return np.bincount(leg.trade[rows], amounts * gains, len(payments.ids))


class BoundedSwapPricer(IndexPricer):
    """The base of pricers whose `legs` may be a `BoundedLeg`."""

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        payments = super().compile(trades, context)
        if not (legs := [leg for leg in payments.legs if isinstance(leg, BoundedLeg) and len(leg.pay)]):
            return payments
        if self.quoted == "spread" and payments.rates is not None:
            # A spread moves the strike of a bound on the whole coupon, so the value is not linear in it.
            linear = [trade.terms.coupon_floor is None and trade.terms.coupon_cap is None for trade in trades]
            payments = replace(payments, rates=np.where(linear, payments.rates, np.nan))
        bounds = [Bound.on(leg.index, leg, len(trades), *strikes) for leg in legs for strikes in leg.strikes]
        return BoundedPayments.around(payments, bounds)

    def cashflows(self, compiled: Payments, market: Market) -> Columns:
        flows = compiled.expected(market) if isinstance(compiled, BoundedPayments) else compiled
        return super().cashflows(flows, market)

    def measures(self, compiled: Payments, market: Market) -> Mapping[str, Floats]:
        measures = dict(super().measures(compiled, market))
        for bound in compiled.bounds if isinstance(compiled, BoundedPayments) else ():
            measures["accrued"] += _accrued(bound, compiled, market)
        return measures
