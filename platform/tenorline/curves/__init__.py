"""Curves, sets of curves, interpolation and shifts."""

from tenorline.curves import diagnostics
from tenorline.curves.curve import Curve, Extrapolation, HasNodes, NodeCurve, ShiftedCurve, TurnCurve
from tenorline.curves.curve_set import CurveSet, NodeJacobian, full_name
from tenorline.curves.interpolation import (
    HasJacobian,
    HasValueJacobian,
    Interpolation,
    InterpolatorChoice,
    Quantity,
    Traits,
)
from tenorline.curves.knots import knots_of
from tenorline.curves.objects import FollowsQuotes, MarketObject, MovesWithHistory, ObjectForm, Shiftable
from tenorline.curves.shifts import (
    BASEL_SHAPES,
    MOVE_YEARS,
    MovedCurve,
    RolledCurve,
    ShockedCurve,
    SplicedCurve,
    SpreadCurve,
)
from tenorline.curves.turns import Turns

__all__ = [
    "BASEL_SHAPES",
    "MOVE_YEARS",
    "Curve",
    "CurveSet",
    "Extrapolation",
    "FollowsQuotes",
    "HasJacobian",
    "HasNodes",
    "HasValueJacobian",
    "Interpolation",
    "InterpolatorChoice",
    "MarketObject",
    "MovedCurve",
    "MovesWithHistory",
    "NodeCurve",
    "NodeJacobian",
    "ObjectForm",
    "Quantity",
    "RolledCurve",
    "Shiftable",
    "ShiftedCurve",
    "ShockedCurve",
    "SplicedCurve",
    "SpreadCurve",
    "Traits",
    "TurnCurve",
    "Turns",
    "diagnostics",
    "full_name",
    "knots_of",
]
