"""Quote keys and units, conventions, and the market that pricers see."""

from tenorline.curves.roles import CurveUse, Rank, Role
from tenorline.market.conventions import (
    BondMarket,
    BondTerms,
    BusinessDays,
    Convention,
    Currency,
    DayCount,
    RateIndex,
    fx_spot,
)
from tenorline.market.keys import KINDS, PER_UNIT, key_tenor, kind_of, matching, standard_key, unit_of
from tenorline.market.market import Market
from tenorline.market.quotes import BondQuotes, QuoteSet
from tenorline.market.selectors import window_start

__all__ = [
    "KINDS",
    "PER_UNIT",
    "BondMarket",
    "BondQuotes",
    "BondTerms",
    "BusinessDays",
    "Convention",
    "Currency",
    "CurveUse",
    "DayCount",
    "Market",
    "QuoteSet",
    "Rank",
    "RateIndex",
    "Role",
    "fx_spot",
    "key_tenor",
    "kind_of",
    "matching",
    "standard_key",
    "unit_of",
    "window_start",
]
