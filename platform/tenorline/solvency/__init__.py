"""Solvency II: the regulator's curves and the standard formula for market risk."""

from tenorline.solvency.smoothing import SmoothedCurve, convergence_speed

__all__ = [
    "SmoothedCurve",
    "convergence_speed",
]
