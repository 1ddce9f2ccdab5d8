"""The order of magnitude of the main exchange rates, by which one that has no history can be judged."""

import numpy as np

from tenorline.arrays import Bools
from tenorline.market.quotes import QuoteSet

# Units to the dollar. They are round figures for the years since 1999, good to a factor of about two.
_PER_DOLLAR = {
    "AUD": 1.35,
    "CAD": 1.25,
    "CHF": 1.15,
    "CZK": 24.0,
    "DKK": 6.5,
    "EUR": 0.87,
    "GBP": 0.67,
    "HUF": 250.0,
    "JPY": 112.0,
    "NOK": 7.6,
    "NZD": 1.65,
    "PLN": 3.4,
    "SEK": 8.3,
    "USD": 1.0,
}
_SINCE = np.datetime64("1999-01-01")
_WIDEST = 4.0


def off_level(quotes: QuoteSet) -> Bools:
    """The exchange rates that are over four times, or under a quarter of, their usual level."""
    off = np.zeros(len(quotes), bool)
    for key in {key for key in quotes.keys.tolist() if key.startswith("FX/")}:
        base, quoted = key[3:6], key[6:]
        if base in _PER_DOLLAR and quoted in _PER_DOLLAR:
            ratios = quotes.values / (_PER_DOLLAR[quoted] / _PER_DOLLAR[base])
            off |= (quotes.keys == key) & (quotes.dates >= _SINCE) & ((ratios > _WIDEST) | (ratios < 1 / _WIDEST))
    return off
