"""The doubts on holding bonds at their market prices."""

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.dates import DAYS_A_YEAR
from tenorline.errors import name_some
from tenorline.extend import Finding
from tenorline_plugins.pricers.bonds.positions import BondHoldings

# A bond stops being quoted some days before it is repaid, when no spread matters any more.
LAST_YEARS = 14 / DAYS_A_YEAR
# A Z-spread outside these is doubtful, once it moves the price by more than this share.
USUAL_SPREADS, LEAST_PRICE_GAP = (-0.03, 0.15), 0.03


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
        if keys := sorted({f"BOND/{positions.held[row][0].id}" for row in rows.tolist()}):
            text = f"On {positions.date} the price of {name_some(keys, 3)} {fault}"
            findings.append(Finding(text, code, keys, positions.date))
    return findings
