"""Curves, sets of curves, interpolation and shifts."""

from tenorline.curves import diagnostics
from tenorline.curves.curve import Curve, Extrapolation, NodeCurve, ShiftedCurve
from tenorline.curves.curve_set import CurveSet, NodeJacobian, full_name
from tenorline.curves.interpolation import Interpolation, InterpolatorChoice, Quantity, Traits

__all__ = [
    "Curve",
    "CurveSet",
    "Extrapolation",
    "Interpolation",
    "InterpolatorChoice",
    "NodeCurve",
    "NodeJacobian",
    "Quantity",
    "ShiftedCurve",
    "Traits",
    "diagnostics",
    "full_name",
]
