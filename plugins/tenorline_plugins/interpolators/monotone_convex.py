"""The monotone convex method of Hagan and West (2006).

On each interval the forward is its average plus an excess g, which runs from g0 to g1 and integrates to zero. The
excess is one parabola, or two that meet at their common vertex, at the share `turn` of the interval and height `level`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Traits
from tenorline.errors import InputError
from tenorline.extend import Settings
from tenorline_plugins.interpolators import slopes
from tenorline_plugins.interpolators.hermite import cubic_weights
from tenorline_plugins.interpolators.pieces import Pieces
from tenorline_plugins.interpolators.piecewise import Piecewise, Weight
from tenorline_plugins.interpolators.slopes import Slopes

# A forward smaller than this is rounding error.
_NOISE = 1e-14
_TINY = 1e-150


class MonotoneConvexSettings(Settings):
    positive: bool = False
    """Keep every forward at or above zero. Curves whose discount factors rise anywhere are then refused."""


class MonotoneConvex(Piecewise[MonotoneConvexSettings]):
    """Local forwards that keep the shape of the average forwards between nodes (Hagan and West, 2006)."""

    name = "monotone-convex"
    Settings = MonotoneConvexSettings
    examples: tuple[dict[str, Any], ...] = ({}, {"positive": True})

    def traits(self, settings: MonotoneConvexSettings) -> Traits:
        return Traits(local=True, linear=False, quantities=("log_df",), negative_rates=not settings.positive)

    def secants(self, settings: MonotoneConvexSettings, h: Floats, y: Floats) -> Floats:
        m = super().secants(settings, h, y)
        if settings.positive and (negative := m < -_NOISE).any():
            *curve, interval = np.argwhere(negative)[0]
            widths = np.broadcast_to(h, m.shape)[tuple(curve)]
            raise InputError(
                f"monotone-convex with positive = true needs forwards of at least zero, but the forward from "
                f"{widths[:interval].sum():.4g} to {widths[: interval + 1].sum():.4g} years is "
                f"{100 * m[negative][0]:.4g}%. Set positive = false, or check the quotes there."
            )
        return m

    def knot_values(self, settings: MonotoneConvexSettings, h: Floats, m: Floats) -> Floats:
        return _knot_forwards(settings, h, m).values

    def knot_derivatives(self, settings: MonotoneConvexSettings, h: Floats, m: Floats) -> Floats:
        return _knot_forwards(settings, h, m).derivatives()

    def bend(
        self, settings: MonotoneConvexSettings, h: Floats, m: Floats, pieces: Pieces, secant: Floats
    ) -> tuple[Floats, Floats]:
        excess = _Excess(self.knot_values(settings, h, m), m)
        share, turn, level = pieces.share, pieces.left(excess.turn), pieces.left(excess.level)
        # Each interval has one of the two forms; the other's coefficients are zero.
        first, second = pieces.left(excess.g0 * excess.single), pieces.left(excess.g1 * excess.single)
        falls, rises = pieces.left(excess.falls), pieces.left(excess.rises)
        p, q = _distances(share, turn)
        before, after, rest = falls * p * p, rises * q * q, 1 - share
        area = share * (level + rest * (first * rest - second * share))
        area += (turn * (falls - before * p) + (1 - turn) * after * q) / 3
        height = level + before + after + first * rest + share * (second - 3 * (first + second) * rest)
        return pieces.width * area, height

    def weights(self, settings: MonotoneConvexSettings, h: Floats, m: Floats, pieces: Pieces) -> Sequence[Weight]:
        excess = _Excess(self.knot_values(settings, h, m), m)
        share, turn, single = pieces.share, pieces.left(excess.turn), pieces.left(excess.single)
        falls, rises = pieces.left(excess.falls), pieces.left(excess.rises)
        p, q = _distances(share, turn)
        # In the flat case one stretch has no length. A knot still belongs to it, or its value would seem to move.
        p[np.broadcast_to(share == 0, p.shape)] = q[np.broadcast_to(share == 1, q.shape)] = 1
        g_by_end = p * p, q * q
        area_by_end = turn * (1 - g_by_end[0] * p) / 3, (1 - turn) * g_by_end[1] * q / 3
        g_by_level, area_by_level = 1 - g_by_end[0] - g_by_end[1], share - area_by_end[0] - area_by_end[1]
        area_by_turn = (falls * (1 + g_by_end[0] * (2 * p - 3)) + rises * g_by_end[1] * (2 * q - 3)) / 3
        g_by_turn = 2 * (falls * p * (1 - p) / (turn + _TINY) - rises * q * (1 - q) / (1 - turn + _TINY))
        weights = []
        for end, (cubic, by_end) in enumerate(zip(cubic_weights(pieces), excess.derivatives(), strict=True)):
            d_turn, d_level = map(pieces.left, by_end)
            value = pieces.width * (area_by_end[end] + area_by_level * d_level + area_by_turn * d_turn)
            slope = g_by_end[end] + g_by_level * d_level + g_by_turn * d_turn
            value, slope = np.where(single, cubic.value, value), np.where(single, cubic.slope, slope)
            weights.append(Weight(end, value, slope, True))
        return weights


def _knot_forwards(settings: MonotoneConvexSettings, h: Floats, m: Floats) -> Slopes:
    forwards = slopes.parabolic(h, m, end_reach=0.5)
    return slopes.limited(forwards, m, 2) if settings.positive else forwards


def _distances(share: Floats, turn: Floats) -> tuple[Floats, Floats]:
    """How far a time lies before the turn and after it, as shares of the two stretches."""
    past = share - turn
    return np.minimum(past, 0) / (-_TINY - turn), np.maximum(past, 0) / (1 - turn + _TINY)


class _Excess:
    """The form of the excess on each interval. The paper's regions are i `single`, ii `late`, iii `early`, iv `dips`.

    The flat case, g0 = 0 or g1 = 0, is the limit of ii or iii. A wholly flat interval counts as region i, so that
    rounding does not choose its derivatives.
    """

    def __init__(self, forwards: Floats, m: Floats) -> None:
        self.g0, self.g1 = g0, g1 = forwards[..., :-1] - m, forwards[..., 1:] - m
        size0, size1 = np.abs(g0), np.abs(g1)
        curved = size0 + size1 > _NOISE
        self.dips = curved & (g0 * g1 > 0)
        crosses = curved & ~self.dips
        self.late, self.early = crosses & (size1 > 2 * size0), crosses & (size0 > 2 * size1)
        self.single = ~(self.dips | self.late | self.early)
        self.span = np.where(self.single, np.inf, np.where(self.dips, g1 + g0, g1 - g0))
        self.turn = (g1 + 2 * (self.late * g0 + self.early * g1)) / self.span
        self.level = self.late * g0 + self.early * g1 - self.dips * g0 * self.turn
        self.falls, self.rises = (g0 - self.level) * ~self.single, (g1 - self.level) * ~self.single

    def derivatives(self) -> list[tuple[Floats, Floats]]:
        """Those of the turn and the level by g0, and then by g1."""
        share0, share1 = self.g0 / self.span, self.g1 / self.span
        pace = np.where(self.dips, -1, 3) / self.span
        return [
            (pace * share1, self.late - self.dips * share1**2),
            (-pace * share0, self.early - self.dips * share0**2),
        ]
