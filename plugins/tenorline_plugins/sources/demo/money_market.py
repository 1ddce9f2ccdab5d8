"""A seeded money market that is no market record: invented indices in XTS, the currency code for tests."""

import numpy as np

from tenorline.dates import calendar
from tenorline.stress import simulate_crises

FIRST_DAY, LAST_DAY = "2018-01-02", "2019-12-23"
# The history ends in a squeeze, so that the demo's report has an alert.
SQUEEZE_DAYS = 15


def money_market_quotes(random: np.random.Generator) -> str:
    """A premium that widens and moves faster in crises, with deposits, a FRA and an OIS around it. Rates are in %."""
    days = calendar("PL").business_days(FIRST_DAY, LAST_DAY)
    crisis = simulate_crises(0.985, 0.94, len(days), random)
    crisis[-SQUEEZE_DAYS:] = True
    noise = random.standard_normal((5, len(days)))
    shocks = np.where(crisis, 0.02 + 0.04 * noise[0], 0.008 * noise[0])
    premium = 0.2 + np.convolve(shocks, 0.98 ** np.arange(len(days)))[: len(days)]
    ois = 1.5 + np.cumsum(0.005 * noise[1])
    short, half_spread = ois + premium, 0.02 + 0.08 * np.abs(premium) * np.exp(0.1 * noise[2])
    two_sided = {
        "DEPO/XTS/3M": short,
        "DEPO/XTS/6M": short + 0.05 + 0.3 * premium + 0.005 * noise[3],
        "FRA/SYNIBOR3M/3x6": short + 0.1 + 0.01 * noise[4],
    }
    lines = ["date,key,value,bid,ask"]
    for key, rates in {"FIXING/SYNIBOR3M": short, "OIS/SYNONIA/3M": ois}.items():
        lines += [f"{day},{key},{rate:.4f},," for day, rate in zip(days, rates, strict=True)]
    for key, rates in two_sided.items():
        rows = zip(days, rates, half_spread, strict=True)
        lines += [f"{day},{key},{rate:.4f},{rate - half:.4f},{rate + half:.4f}" for day, rate, half in rows]
    return "\n".join(lines)
