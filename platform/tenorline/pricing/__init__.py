"""The payments of many trades as flat arrays, with their values, exact gradients and cash flows.

A pricer subclasses `PaymentsPricer`, and its `compile` returns `Payments.of(trades, date, currencies, legs)`.
"""

from tenorline._support.reuse import reused
from tenorline.market.selectors import floater_needs
from tenorline.pricing.book import TOTAL, Book
from tenorline.pricing.checks.trade_units import LentAtMargin
from tenorline.pricing.coupons import fixed_leg, floating_leg
from tenorline.pricing.deal import Deal, Dealing, Due
from tenorline.pricing.deals.assumptions import (
    Assumed,
    AssumesWithdrawals,
    Assumption,
    Behaviour,
    HasAssumptions,
    assumed,
)
from tenorline.pricing.deals.dues import dues_of, is_closed, still_held
from tenorline.pricing.deals.held_bonds import HeldBond, HoldsBonds
from tenorline.pricing.deals.stored_trades import ids_of, notionals_of, term_columns
from tenorline.pricing.deals.term_columns import ReadsColumns, TermColumns
from tenorline.pricing.factors import Discounts, Factor, FxForward, Product
from tenorline.pricing.fixings import Fixings, index_needs, rate_index
from tenorline.pricing.flows import implied_rates
from tenorline.pricing.gradient import Gradient
from tenorline.pricing.growth import FallbackGrowth, Growth, OvernightGrowth, TermGrowth, index_growth, with_fallback
from tenorline.pricing.growth.fallback import fallback_notes
from tenorline.pricing.leg_terms import LegTerms, pair_calendar
from tenorline.pricing.legs import Accrual, Leg, discount_role, projection_role
from tenorline.pricing.netted import HasSummedGradient, NetsPayments, NettedPayments
from tenorline.pricing.notes import Listing, TradesNote, rejoined
from tenorline.pricing.payments import Payments
from tenorline.pricing.payments_pricer import PaymentsPricer
from tenorline.pricing.pricer import (
    BOND_MEASURES,
    HasCashflows,
    HasDealPrice,
    HasFindings,
    HasGradient,
    HasKnownFlows,
    HasMarketFindings,
    HasMeasures,
    HasNeeds,
    HasNotes,
    HasScenarioFindings,
    HasStandardEnds,
    MarksToMarket,
    Pricer,
    PricingInputs,
    Trade,
    WithFormula,
    is_money,
    joined_details,
)
from tenorline.pricing.readings import HasCurveReach
from tenorline.pricing.standard.new_swaps import NewSwaps

__all__ = [
    "BOND_MEASURES",
    "TOTAL",
    "Accrual",
    "Assumed",
    "AssumesWithdrawals",
    "Assumption",
    "Behaviour",
    "Book",
    "Deal",
    "Dealing",
    "Discounts",
    "Due",
    "Factor",
    "FallbackGrowth",
    "Fixings",
    "FxForward",
    "Gradient",
    "Growth",
    "HasAssumptions",
    "HasCashflows",
    "HasCurveReach",
    "HasDealPrice",
    "HasFindings",
    "HasGradient",
    "HasKnownFlows",
    "HasMarketFindings",
    "HasMeasures",
    "HasNeeds",
    "HasNotes",
    "HasScenarioFindings",
    "HasStandardEnds",
    "HasSummedGradient",
    "HeldBond",
    "HoldsBonds",
    "Leg",
    "LegTerms",
    "LentAtMargin",
    "Listing",
    "MarksToMarket",
    "NetsPayments",
    "NettedPayments",
    "NewSwaps",
    "OvernightGrowth",
    "Payments",
    "PaymentsPricer",
    "Pricer",
    "PricingInputs",
    "Product",
    "ReadsColumns",
    "TermColumns",
    "TermGrowth",
    "Trade",
    "TradesNote",
    "WithFormula",
    "assumed",
    "discount_role",
    "dues_of",
    "fallback_notes",
    "fixed_leg",
    "floater_needs",
    "floating_leg",
    "ids_of",
    "implied_rates",
    "index_growth",
    "index_needs",
    "is_closed",
    "is_money",
    "joined_details",
    "notionals_of",
    "pair_calendar",
    "projection_role",
    "rate_index",
    "rejoined",
    "reused",
    "still_held",
    "term_columns",
    "with_fallback",
]
