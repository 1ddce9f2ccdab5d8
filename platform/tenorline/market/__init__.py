"""Quote keys and units, conventions, and the market that pricers see."""

from tenorline.curves.roles import CurveUse, Rank, Role
from tenorline.market.bills import BILL_KINDS, QuotedBill
from tenorline.market.conventions import (
    BondMarket,
    BondTerms,
    BusinessDays,
    Convention,
    Currency,
    DayCount,
    Fallback,
    FloaterRules,
    PriceIndex,
    RateIndex,
    fx_spot,
)
from tenorline.market.keys import SHORT_DATES, key_tenor, matching, standard_key, unit_of
from tenorline.market.kinds import PER_UNIT, KeyPart, QuoteKind, Unit, kind_of, quote_kind, quote_kinds
from tenorline.market.market import Market
from tenorline.market.quotes import BondQuotes, QuoteSet
from tenorline.market.selectors import window_start
from tenorline.market.swaps import SwapCurves, sole_curve, swap_curves

__all__ = [
    "BILL_KINDS",
    "PER_UNIT",
    "SHORT_DATES",
    "BondMarket",
    "BondQuotes",
    "BondTerms",
    "BusinessDays",
    "Convention",
    "Currency",
    "CurveUse",
    "DayCount",
    "Fallback",
    "FloaterRules",
    "KeyPart",
    "Market",
    "PriceIndex",
    "QuoteKind",
    "QuoteSet",
    "QuotedBill",
    "Rank",
    "RateIndex",
    "Role",
    "SwapCurves",
    "Unit",
    "fx_spot",
    "key_tenor",
    "kind_of",
    "matching",
    "quote_kind",
    "quote_kinds",
    "sole_curve",
    "standard_key",
    "swap_curves",
    "unit_of",
    "window_start",
]
