"""Z-spreads, which added to a curve's continuous zero rates give bonds' market prices, and doubts on those prices."""

import numpy as np

from tenorline.arrays import Floats, Ints, groups, offsets_of
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Finding
from tenorline.instruments import Flows
from tenorline.market import Market
from tenorline.pricing import Listing
from tenorline_plugins.pricers.bonds.positions import BondHoldings
from tenorline_plugins.pricers.bonds.purchases import Purchase, purchases
from tenorline_plugins.pricers.bonds.settling import settled

# A bond stops being quoted some days before it is repaid, when no spread matters any more.
LAST_YEARS = 14 / DAYS_A_YEAR
# A Z-spread outside these is doubtful, once it moves the price by more than this share.
USUAL_SPREADS, LEAST_PRICE_GAP = (-0.03, 0.15), 0.03


def z_spreads(positions: BondHoldings, market: Market, floaters: dict[int, Purchase] | None = None) -> Floats:
    """By trade, and NaN without a price. The price buys what a buyer gets on the settlement date."""
    spreads, today = np.full(len(positions.ids), np.nan), as_days(positions.date)
    trades, clean, settlements, _ = positions.priced()
    if not trades.size or market.date != positions.date:
        return spreads
    dates, amounts, dirty = [], [], clean.copy()
    if floaters is None:
        floaters = purchases(positions, market) if positions.floating[trades].any() else {}
    distinct = len(set(map(id, positions.bonds)))
    for place, (trade, settlement) in enumerate(zip(trades, settlements, strict=True)):
        bond = positions.bonds[trade]
        assert bond is not None
        one = floaters.get(trade) or settled(bond, settlement, distinct)
        dates.append(bond.pay_dates[one.periods])
        amounts.append(one.amounts)
        dirty[place] += one.accrued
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


def price_notes(positions: BondHoldings, spreads: Floats, stale: Ints) -> list[str]:
    """On the trades that are marked with no price, or with a stale one."""
    unpriced = np.isnan(spreads) & (positions.flows.counts > 0)
    cases = {
        "No market price, so valued on the curve alone": positions.ids[unpriced],
        "Valued at a price that is marked stale": positions.ids[stale],
    }
    return [Listing(why + ": {}.").note(ids) for why, ids in cases.items() if ids.size]


def price_doubts(positions: BondHoldings, spreads: Floats, stale: Ints) -> list[Finding]:
    """On the prices that are missing, stale or absurd. `stale` has the positions of the trades with a stale one."""
    years = np.zeros(len(spreads))
    np.maximum.at(years, positions.flows.owner, positions.flows.times)
    missing = np.isnan(spreads) & (years > LAST_YEARS) & (positions.notionals != 0)
    absurd = ((spreads < USUAL_SPREADS[0]) | (spreads > USUAL_SPREADS[1])) & (np.abs(spreads) * years > LEAST_PRICE_GAP)
    doubts = (
        ("missing-price", np.flatnonzero(missing), "is missing, so `at_market` holds no spread. Import it."),
        ("stale-quote", stale, "is stale. Refresh it."),
        ("implausible-price", np.flatnonzero(absurd), "is far from the curve's. Check it."),
    )
    findings = []
    for code, rows, fault in doubts:
        if keys := {f"BOND/{positions.held[row][0].id}" for row in rows.tolist()}:
            text = f"On {positions.date} the price of {{}} {fault}"
            findings.append(Listing(text, 3).finding(keys, code, date=positions.date))
    return findings
