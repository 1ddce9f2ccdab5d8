"""Solvency II: the regulator's curves and the standard formula for market risk."""

from tenorline.solvency.rate_shocks import (
    DIRECTIONS,
    UFR_SHOCK,
    Direction,
    down_floor,
    shocked_rates,
    shocked_rates_2027,
)
from tenorline.solvency.smoothing import SmoothedCurve, convergence_speed

__all__ = [
    "DIRECTIONS",
    "UFR_SHOCK",
    "Direction",
    "SmoothedCurve",
    "convergence_speed",
    "down_floor",
    "shocked_rates",
    "shocked_rates_2027",
]
