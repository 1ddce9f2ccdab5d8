"""Solvency II: the regulator's curves and the standard formula for market risk."""

from tenorline.solvency.curve import SolvencyCurve
from tenorline.solvency.market_risk import MARKET_RISKS, currency_shock, market_correlations, market_scr, risk_margin
from tenorline.solvency.published import PublishedCurve
from tenorline.solvency.rate_shocks import (
    DIRECTIONS,
    UFR_SHOCK,
    Direction,
    down_floor,
    shocked_rates,
    shocked_rates_2027,
)
from tenorline.solvency.shocked_curves import CurvePair, RiskFreeCurves, at_same_spread
from tenorline.solvency.smith_wilson import LiquidFlows, SmithWilsonCurve
from tenorline.solvency.smoothing import SmoothedCurve, convergence_speed
from tenorline.solvency.spread_risk import UNRATED, credit_quality_step, spread_stress
from tenorline.solvency.ufr import published_ufr

__all__ = [
    "DIRECTIONS",
    "MARKET_RISKS",
    "UFR_SHOCK",
    "UNRATED",
    "CurvePair",
    "Direction",
    "LiquidFlows",
    "PublishedCurve",
    "RiskFreeCurves",
    "SmithWilsonCurve",
    "SmoothedCurve",
    "SolvencyCurve",
    "at_same_spread",
    "convergence_speed",
    "credit_quality_step",
    "currency_shock",
    "down_floor",
    "market_correlations",
    "market_scr",
    "published_ufr",
    "risk_margin",
    "shocked_rates",
    "shocked_rates_2027",
    "spread_stress",
]
