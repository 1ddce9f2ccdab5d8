"""Splines whose second derivatives at the knots solve one tridiagonal system."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from tenorline.arrays import Floats
from tenorline.curves import Traits
from tenorline.extend import Settings
from tenorline_plugins.interpolators.pieces import Pieces
from tenorline_plugins.interpolators.piecewise import Piecewise, SettingsT, Weight

# Below this σh the closed form of a tension spline loses more digits to cancellation than its series leaves out.
_SERIES_BELOW = 0.03


class Spline(Piecewise[SettingsT]):
    """Cubic unless a subclass gives another `shape`. With `quadratic_start` the first interval is a parabola."""

    quadratic_start = False

    def shape(self, settings: SettingsT, width: Floats, share: Floats) -> tuple[Floats, Floats]:
        """The bend, and its slope, of a unit interval with second derivative 0 at its start and 1 at its end."""
        square = share * share
        return share * (square - 1) / 6, square / 2 - 1 / 6

    def traits(self, settings: SettingsT) -> Traits:
        return Traits(local=False, linear=True)

    def knot_values(self, settings: SettingsT, h: Floats, m: Floats) -> Floats:
        return self._curvatures(settings, h, np.diff(m)[..., None])[..., 0]

    def knot_derivatives(self, settings: SettingsT, h: Floats, m: Floats) -> Floats:
        return self._curvatures(settings, h, np.diff(np.eye(h.shape[-1]), axis=0))

    def weights(self, settings: SettingsT, h: Floats, m: Floats, pieces: Pieces) -> Sequence[Weight]:
        width, share = pieces.width, pieces.share
        left, left_slope = self.shape(settings, width, 1 - share)
        right, right_slope = self.shape(settings, width, share)
        area = width * width
        return [Weight(0, area * left, -width * left_slope), Weight(1, area * right, width * right_slope)]

    def _curvatures(self, settings: SettingsT, h: Floats, kinks: Floats) -> Floats:
        """Second derivatives (..., knots, columns) that smooth out each column of kinks at the inner knots."""
        far = -h * self.shape(settings, h, np.zeros(()))[1]
        near = h * self.shape(settings, h, np.ones(()))[1]
        diagonal = near[..., :-1] + near[..., 1:]
        if self.quadratic_start:
            diagonal[..., 0] += far[..., 0]
        inner = solve_tridiagonal(diagonal, far[..., 1:-1], kinks)
        zero = np.zeros_like(inner[..., :1, :])
        return np.concatenate([inner[..., :1, :] if self.quadratic_start else zero, inner, zero], -2)


class NaturalCubic(Spline[Settings]):
    """The cubic spline with no curvature at either end."""

    name = "natural-cubic"


class NaturalQuadratic(Spline[Settings]):
    """A cubic spline whose forward starts straight and ends level (McCulloch and Kochin, 2000)."""

    name = "natural-quadratic"
    quadratic_start = True

    def traits(self, settings: Settings) -> Traits:
        return Traits(local=False, linear=True, quantities=("log_df",))


class TensionSettings(Settings):
    sigma: float = Field(0.5, gt=0, le=1e6)
    """The tension, per year, up to a million. Near 0 it gives the natural cubic; a large one gives straight lines."""


class Tension(Spline[TensionSettings]):
    """The hyperbolic spline under tension, between the natural cubic and straight lines (Andersen, 2005)."""

    name = "tension"
    Settings = TensionSettings
    examples: tuple[dict[str, Any], ...] = ({}, {"sigma": 0.01}, {"sigma": 10})

    def shape(self, settings: TensionSettings, width: Floats, share: Floats) -> tuple[Floats, Floats]:
        pull = settings.sigma * width
        slack = pull < _SERIES_BELOW
        taut = np.maximum(pull, _SERIES_BELOW)
        # The ratios to sinh are written with falling exponentials, which cannot overflow.
        decay, rise = np.exp(taut * (share - 1)) / -np.expm1(-2 * taut), -np.expm1(-2 * taut * share)
        value, slope = (decay * rise - share) / taut**2, (taut * decay * (2 - rise) - 1) / taut**2
        if slack.any():
            value[slack], slope[slack] = _tension_series(pull[slack], np.broadcast_to(share, slack.shape)[slack])
        return value, slope


def _tension_series(pull: Floats, share: Floats) -> tuple[Floats, Floats]:
    a, s = pull * pull, share * share
    value = (s - 1) / 6 + a * ((3 * s - 10) * s + 7) / 360 + a * a * (((3 * s - 21) * s + 49) * s - 31) / 15120
    slope = (3 * s - 1) / 6 + a * ((15 * s - 30) * s + 7) / 360 + a * a * (((21 * s - 105) * s + 147) * s - 31) / 15120
    return share * value, slope


def solve_tridiagonal(diagonal: Floats, beside: Floats, sides: Floats) -> Floats:
    """Solve symmetric, diagonally dominant systems for the columns of `sides`, all systems in step."""
    count = diagonal.shape[-1]
    shape = (*np.broadcast_shapes(diagonal.shape[:-1], sides.shape[:-2]), *sides.shape[-2:])
    rows = np.moveaxis(np.broadcast_to(sides, shape), -2, 0).copy()
    pivots, links = (np.moveaxis(band, -1, 0)[..., None].copy() for band in (diagonal, beside))
    for row in range(count - 1):
        ratio = links[row] / pivots[row]
        pivots[row + 1] -= ratio * links[row]
        rows[row + 1] -= ratio * rows[row]
    rows[-1] /= pivots[-1]
    for row in reversed(range(count - 1)):
        rows[row] = (rows[row] - links[row] * rows[row + 1]) / pivots[row]
    return np.moveaxis(rows, 0, -2)
