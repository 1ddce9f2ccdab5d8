"""The coupons of floating-rate bonds. Their principal is valued as a zero bond's is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tenorline.arrays import Bools, Texts
from tenorline.dates import Periods, Tenor
from tenorline.extend import RunFailed, Trade
from tenorline.instruments import Bond
from tenorline.market import BondMarket, BondTerms
from tenorline.pricing import Fixings, OvernightGrowth, Payments, PricingInputs, TermGrowth, floating_leg, rate_index
from tenorline_plugins.pricers.rate_terms import grouped


def unit_bond(trade: Trade, terms: BondTerms, market: BondMarket, context: PricingInputs) -> Bond:
    """The floating bond as if it paid 1%, which gives its dates, record days and year fractions."""
    name = trade.terms.index
    index = rate_index(context, name)
    months = Tenor.parse(index.tenor).months if index.tenor else None
    frequency = terms.frequency or (12 // months if months else 0)
    fault = None
    if index.currency != terms.currency:
        fault = f"{terms.id} is in {terms.currency}, but {name} is in {index.currency}. Correct its `index`."
    elif not frequency:
        fault = f"{terms.id} has no `frequency`. Add it to the bonds file."
    elif months is not None and months * frequency != 12:
        fault = f"{terms.id} has a frequency of {frequency}, which is not that of {name}. Correct one of them."
    if fault:
        raise RunFailed(f"The bond trade {trade.id} cannot be priced: {fault}")
    rules = market.model_copy(update={"day_count": trade.terms.day_count or index.day_count, "accrued_decimals": None})
    return rules.bond_of(replace(terms, kind="fixed", coupon=0.01, frequency=frequency))


def floating_coupons(
    trades: Sequence[Trade], bonds: Sequence[Bond], live: Bools, roles: Texts, currencies: Texts, context: PricingInputs
) -> Payments | None:
    """Of the trades that are `live`, numbered as among all the trades."""
    places, legs = np.flatnonzero(live), []
    for group in grouped([trades[place] for place in places.tolist()], "spread"):
        rows, terms = places[group.rows], group.terms
        bond, index = bonds[rows[0]], rate_index(context, terms.index)
        unpaid = np.flatnonzero(bond.pay_dates > np.datetime64(context.date))
        owner, period = np.repeat(np.arange(len(rows)), len(unpaid)), np.tile(unpaid, len(rows))
        start, end, regular = bond.accrual_dates[period], bond.accrual_dates[period + 1], 1 / bond.frequency
        whole = np.abs(bond.coupons[period] - regular) < 1e-12
        periods = Periods(owner, start, end, bond.pay_dates[period], whole, Tenor(12 // bond.frequency))
        source = index, f"projection:{terms.index}", Fixings.of(context, f"FIXING/{terms.index}"), start, end
        lookback = terms.lookback, terms.observation_shift
        growth = TermGrowth(*source) if index.tenor else OvernightGrowth(*source, *lookback)
        sizes = group.notionals()[owner], group.numbers("spread")[owner]
        legs.append(floating_leg("floating", roles[rows[0]], rows[owner], periods, *sizes, growth, bond.day_count))
    return Payments(context.date, np.array([trade.id for trade in trades], object), currencies, legs) if legs else None
