"""Z-spreads: the constant that, added to a curve's continuous zero rates, gives a bond's market price."""

import numpy as np

from tenorline.arrays import Floats, groups, offsets_of
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.errors import RunFailed, name_some
from tenorline.instruments import Flows
from tenorline.market import Market
from tenorline.pricing import PaymentsPricer
from tenorline_plugins.pricers.bonds.positions import BondHoldings


def z_spreads(positions: BondHoldings, market: Market) -> Floats:
    """By trade, and NaN without a price. The price buys what a buyer gets on the settlement date."""
    spreads, today = np.full(len(positions.ids), np.nan), as_days(positions.date)
    trades, clean, settlements, _ = positions.priced()
    if not trades.size or market.date != positions.date:
        return spreads
    dates, amounts, dirty = [], [], clean.copy()
    projected = _projected(positions, market) if positions.floating[trades].any() else {}
    for place, (trade, settlement) in enumerate(zip(trades, settlements, strict=True)):
        bond = positions.bonds[trade]
        assert bond is not None
        (paid_on, paid), accrued = bond.flows(settlement), bond.accrued(settlement)
        if trade in projected:
            # The bond pays 1%, so each period's rate in % scales it. Both lists end at maturity.
            rates, principal = projected[trade], 100 * (paid_on == paid_on[-1])
            paid = principal + (paid - principal) * rates[-len(paid) :]
            accrued *= rates[bond.position(settlement[None])[0][0] - len(bond.coupons)]
            decimals = positions.held[trade][1].accrued_decimals
            if decimals is not None:
                accrued = round(accrued, decimals)
        dates.append(paid_on)
        amounts.append(paid)
        dirty[place] += accrued
    if (dirty <= 0).any():
        raise RunFailed(f"The bonds of {name_some(positions.ids[trades][dirty <= 0])} need a positive price.")
    years, settles = (days_between(today, days) / DAYS_A_YEAR for days in (np.concatenate(dates), settlements))
    bought = Flows(years, np.concatenate(amounts), offsets_of(list(map(len, dates))))
    since, forward = settles[bought.owner], np.empty(len(years))
    for role, rows in groups(positions.roles[trades][bought.owner]):
        curve = market.curve_for(role)
        forward[rows] = curve.discount(years[rows]) / curve.discount(since[rows])
    spreads[trades] = Flows(years - since, bought.amounts * forward, bought.offsets).continuous_yields(dirty)
    return spreads


def _projected(positions: BondHoldings, market: Market) -> dict[int, Floats]:
    """The rates in % of the unpaid periods of each floating bond."""
    assert positions.coupons is not None
    flows, rates = PaymentsPricer().cashflows(positions.coupons, market), {}
    for trade, rows in groups(flows["trade"]):
        bond = positions.bonds[trade]
        assert bond is not None
        rates[trade] = 100 * flows["amount"][rows] / positions.notionals[trade] / bond.coupons[-len(rows) :]
    return rates
