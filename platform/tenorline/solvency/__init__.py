"""Solvency II: the regulator's curves and the standard formula for market risk."""

from tenorline.solvency.curve import SolvencyCurve
from tenorline.solvency.rate_shocks import (
    DIRECTIONS,
    UFR_SHOCK,
    Direction,
    down_floor,
    shocked_rates,
    shocked_rates_2027,
)
from tenorline.solvency.smith_wilson import LiquidFlows, SmithWilsonCurve
from tenorline.solvency.smoothing import SmoothedCurve, convergence_speed
from tenorline.solvency.ufr import published_ufr

__all__ = [
    "DIRECTIONS",
    "UFR_SHOCK",
    "Direction",
    "LiquidFlows",
    "SmithWilsonCurve",
    "SmoothedCurve",
    "SolvencyCurve",
    "convergence_speed",
    "down_floor",
    "published_ufr",
    "shocked_rates",
    "shocked_rates_2027",
]
