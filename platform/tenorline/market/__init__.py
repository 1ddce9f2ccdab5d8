"""Quote keys and units, conventions, and the market that pricers see."""

from tenorline.curves.roles import CurveUse, Rank, Role
from tenorline.market.conventions import BondMarket, BondTerms, Convention, Currency, RateIndex, fx_spot
from tenorline.market.keys import key_tenor, kind_of, matching, standard_key, unit_of
from tenorline.market.market import Market
from tenorline.market.quotes import BondQuotes, QuoteSet

__all__ = [
    "BondMarket",
    "BondQuotes",
    "BondTerms",
    "Convention",
    "Currency",
    "CurveUse",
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
]
