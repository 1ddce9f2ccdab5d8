"""Sensitivities, scenarios and value at risk, on a book and a market."""

from tenorline.risk.hedges import Hedge, HedgeInstrument, fx_exposures, least_squares_hedge
from tenorline.risk.move_checks import short_curve_doubts
from tenorline.risk.node_risk import risk_through_nodes
from tenorline.risk.past_moves import PastCurves, filtered, fx_levels
from tenorline.risk.places import Place, ladder_order, quote_places, volatility_point
from tenorline.risk.sensitivities import (
    STEP,
    KeyRates,
    Moves,
    QuoteMoves,
    Rebuilt,
    Risk,
    bump_of,
    jacobians_of,
    total_risk,
    unit_risks,
)
from tenorline.risk.value_at_risk import NO_CARRY, RevaluedBook, Scenarios, historical_scenarios, without_rounding

__all__ = [
    "NO_CARRY",
    "STEP",
    "Hedge",
    "HedgeInstrument",
    "KeyRates",
    "Moves",
    "PastCurves",
    "Place",
    "QuoteMoves",
    "Rebuilt",
    "RevaluedBook",
    "Risk",
    "Scenarios",
    "bump_of",
    "filtered",
    "fx_exposures",
    "fx_levels",
    "historical_scenarios",
    "jacobians_of",
    "ladder_order",
    "least_squares_hedge",
    "quote_places",
    "risk_through_nodes",
    "short_curve_doubts",
    "total_risk",
    "unit_risks",
    "volatility_point",
    "without_rounding",
]
