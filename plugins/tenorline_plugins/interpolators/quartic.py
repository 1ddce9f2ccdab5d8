"""Quartic forwards, solved as a quintic spline of −ln P.

The unknowns are its slopes and then its second derivatives at the nodes. That is two for each node where the
forward's coefficients are five, and the curve passes through the nodes whatever the rounding in the solve.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from tenorline.arrays import Floats, Ints
from tenorline.curves import Traits
from tenorline.extend import Settings
from tenorline_plugins.interpolators.pieces import Pieces
from tenorline_plugins.interpolators.piecewise import Piecewise, Weight
from tenorline_plugins.interpolators.splines import NaturalQuadratic

# By rising power, the bends of a unit interval for a unit of: left slope, right slope, left and right curvature.
_SHAPES = np.array(
    [[0, 1, 0, -6, 8, -3], [0, 0, 0, -4, 7, -3], [0, 0, 0.5, -1.5, 1.5, -0.5], [0, 0, 0, 0.5, -1, 0.5]]
).T
_DERIVATIVES = [polyder(_SHAPES, order) for order in range(6)]
_AT_ENDS = [(coefficients[0], coefficients.sum(0)) for coefficients in _DERIVATIVES]
_LEAST_INTERVALS = 3
_FEW_NODES = NaturalQuadratic()


class QuarticForward(Piecewise[Settings]):
    """Forwards that are quartics with three continuous derivatives (Adams, 2001)."""

    name = "quartic-forward"

    def traits(self, settings: Settings) -> Traits:
        return Traits(local=False, linear=True, quantities=("log_df",))

    def knot_values(self, settings: Settings, h: Floats, m: Floats) -> Floats:
        if h.shape[-1] < _LEAST_INTERVALS:
            return _FEW_NODES.knot_values(settings, h, m)
        matrix, by_secant = _conditions(h)
        # Solving for the departure from a flat forward keeps a flat curve flat on very uneven knots.
        level = m[..., :1]
        sides = by_secant @ (m - level)[..., None]
        if h.ndim == 1:
            columns = sides.reshape(-1, len(matrix)).T
            unknowns = np.linalg.solve(matrix, columns).T.reshape(sides.shape[:-1])
        else:
            unknowns = np.linalg.solve(matrix, sides)[..., 0]
        unknowns[..., : h.shape[-1] + 1] += level
        return unknowns

    def knot_derivatives(self, settings: Settings, h: Floats, m: Floats) -> Floats:
        if h.shape[-1] < _LEAST_INTERVALS:
            return _FEW_NODES.knot_derivatives(settings, h, m)
        return np.linalg.solve(*_conditions(h))

    def weights(self, settings: Settings, h: Floats, m: Floats, pieces: Pieces) -> Sequence[Weight]:
        if h.shape[-1] < _LEAST_INTERVALS:
            return _FEW_NODES.weights(settings, h, m, pieces)
        nodes, width, share = h.shape[-1] + 1, pieces.width, pieces.share
        values, slopes = (polyval(share, coefficients) for coefficients in _DERIVATIVES[:2])
        return [
            *(Weight(end, width * values[end], slopes[end], True) for end in (0, 1)),
            *(Weight(nodes + end, width * width * values[2 + end], width * slopes[2 + end]) for end in (0, 1)),
        ]


def _conditions(h: Floats) -> tuple[Floats, Floats]:
    """The system `matrix @ unknowns = by_secant @ m`."""
    nodes = h.shape[-1] + 1
    matrix = np.zeros((*h.shape[:-1], 2 * nodes, 2 * nodes))
    by_secant = np.zeros((*h.shape[:-1], 2 * nodes, nodes - 1))

    def add(rows: Ints | int, intervals: Ints | int, order: int, end: int, unit: Floats, sign: int = 1) -> None:
        """Add a derivative at one end of some intervals, in a `unit` of time that keeps the rows of like size."""
        width, shapes = h[..., intervals], _AT_ENDS[order][end]
        size = sign * (unit / width) ** (order - 1)
        for side in (0, 1):
            matrix[..., rows, intervals + side] += size * shapes[side]
            matrix[..., rows, nodes + intervals + side] += size * width * shapes[2 + side]
        by_secant[..., rows, intervals] += size * (shapes[0] + shapes[1])

    def join(rows: Ints | int, intervals: Ints | int, order: int) -> None:
        """Equate a derivative at the end of some intervals with that at the start of the next."""
        shorter = np.minimum(h[..., intervals], h[..., intervals + 1])
        add(rows, intervals, order, 1, shorter)
        add(rows, intervals + 1, order, 0, shorter, -1)

    # The third and fourth derivatives are continuous; at the first knot the fifth too, as one quartic spans it.
    inner = np.arange(nodes - 2)
    join(2 * inner + 2, inner, 3)
    join(2 * inner + 3, inner, 4)
    join(0, 0, 5)
    # f″ = 0 at the first knot, and f′ = f″ = 0 at the last.
    add(1, 1, 3, 0, h[..., 1])
    add(-2, nodes - 2, 2, 1, h[..., -1])
    add(-1, nodes - 2, 3, 1, h[..., -1])
    return matrix, by_secant
