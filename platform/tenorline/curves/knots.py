"""Where to cut time, so that a curve's forward rate may be taken as flat on each piece."""

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves.curve import Curve, HasNodes, NodeCurve, ShiftedCurve, TurnCurve
from tenorline.curves.shifts import MovedCurve, RolledCurve, ShockedCurve, SplicedCurve, SpreadCurve
from tenorline.dates import DAYS_A_YEAR

# Forwards bend most at the short end. The steps are fixed, so that no value jumps when a quote is bumped.
_STEPS: Floats = np.r_[7:728:7, 728:1820:14, 1820:36_600:28] / DAYS_A_YEAR


def knots_of(curve: Curve) -> Floats:
    """Rising times in years, between which the forward rate is flat or all but flat.

    They are the nodes and turns of a log-linear curve. Any other gets steps of one to four weeks too. A scenario keeps
    the knots of the curve that it moves, so that a small move changes a value just as its gradient says.

    >>> knots_of(Curve.from_zeros([1, 2], [0.02, 0.03]).shifted([5], [0.01])).tolist()
    [1.0, 2.0]
    """
    if isinstance(curve, SpreadCurve):
        return np.union1d(knots_of(curve.base), knots_of(curve.shift))
    if isinstance(curve, ShiftedCurve | MovedCurve | ShockedCurve):
        return knots_of(curve.base)
    if isinstance(curve, TurnCurve):
        return np.union1d(knots_of(curve.smooth), np.append(curve.turns.starts, curve.turns.ends))
    if isinstance(curve, RolledCurve):
        later = knots_of(curve.base) - curve.elapsed
        return later[later > 0]
    if isinstance(curve, SplicedCurve):
        return np.union1d(np.minimum(knots_of(curve.today), curve.horizon), curve.horizon + knots_of(curve.later))
    if isinstance(curve, NodeCurve) and curve.interpolation.is_log_linear:
        return curve.years
    return np.union1d(_STEPS, curve.years) if isinstance(curve, HasNodes) else _STEPS
