"""Cubics through the nodes, with slopes from a local rule."""

from collections.abc import Sequence
from typing import Any, Literal, TypeVar

from tenorline.arrays import Floats
from tenorline.curves import Traits
from tenorline.extend import Settings
from tenorline_plugins.interpolators import slopes
from tenorline_plugins.interpolators.pieces import Pieces
from tenorline_plugins.interpolators.piecewise import Piecewise, Weight
from tenorline_plugins.interpolators.slopes import Slopes

Filter = bool | Literal["keep-sign"]


class HermiteSettings(Settings):
    hyman: Filter = False
    """`true` keeps the curve monotone between nodes, and flat at a turning point. `keep-sign` only caps each slope."""


class FourthOrderSettings(Settings):
    hyman: Filter = True
    """`true` keeps the curve monotone between nodes; `keep-sign` only caps slopes, which uneven knots can blow up."""


class FritschButlandSettings(Settings):
    ends: Literal["parabolic", "flat"] = "parabolic"
    """The slopes at the first and the last node. On log_df, `flat` forces the forward to zero at both."""
    hyman: Filter = False
    """Changes nothing: these slopes always pass the filter."""


FilterSettingsT = TypeVar("FilterSettingsT", bound=HermiteSettings | FourthOrderSettings | FritschButlandSettings)


def cubic_weights(pieces: Pieces) -> list[Weight]:
    """Of the slopes at the two ends of each time's interval, in a cubic Hermite interpolant."""
    share = pieces.share
    rest = 1 - share
    hump = pieces.since * rest
    return [
        Weight(0, hump * rest, rest * (1 - 3 * share), True),
        Weight(1, -hump * share, share * (3 * share - 2), True),
    ]


class Hermite(Piecewise[FilterSettingsT]):
    """Subclasses give the `rule` for the slopes, and say whether it is linear in the nodes."""

    Settings: type[Settings] = HermiteSettings
    examples: tuple[dict[str, Any], ...] = ({"hyman": False}, {"hyman": True}, {"hyman": "keep-sign"})
    linear_rule = False

    def rule(self, settings: FilterSettingsT, h: Floats, m: Floats) -> Slopes:
        raise NotImplementedError

    def traits(self, settings: FilterSettingsT) -> Traits:
        return Traits(local=True, linear=self.linear_rule and not settings.hyman)

    def knot_values(self, settings: FilterSettingsT, h: Floats, m: Floats) -> Floats:
        return self._slopes(settings, h, m).values

    def knot_derivatives(self, settings: FilterSettingsT, h: Floats, m: Floats) -> Floats:
        return self._slopes(settings, h, m).derivatives()

    def weights(self, settings: FilterSettingsT, h: Floats, m: Floats, pieces: Pieces) -> Sequence[Weight]:
        return cubic_weights(pieces)

    def _slopes(self, settings: FilterSettingsT, h: Floats, m: Floats) -> Slopes:
        raw = self.rule(settings, h, m)
        if settings.hyman == "keep-sign":
            return slopes.hyman_keeping_sign(raw, m)
        return slopes.hyman(raw, m) if settings.hyman else raw


class Parabolic(Hermite[HermiteSettings]):
    """Cubics whose slope at a node is that of the parabola through it and its neighbours."""

    name = "parabolic"
    linear_rule = True

    def rule(self, settings: HermiteSettings, h: Floats, m: Floats) -> Slopes:
        return slopes.parabolic(h, m)


class Akima(Hermite[HermiteSettings]):
    """Cubics whose slope at a node leans to the straighter side (Akima, 1970)."""

    name = "akima"

    def rule(self, settings: HermiteSettings, h: Floats, m: Floats) -> Slopes:
        return slopes.akima(h, m)


class FritschButland(Hermite[FritschButlandSettings]):
    """Cubics that are monotone between nodes (Fritsch and Butland, 1984)."""

    name = "fritsch-butland"
    Settings = FritschButlandSettings
    examples = ({}, {"ends": "flat"})

    def rule(self, settings: FritschButlandSettings, h: Floats, m: Floats) -> Slopes:
        return slopes.fritsch_butland(h, m, settings.ends == "flat")


class FourthOrder(Hermite[FourthOrderSettings]):
    """Cubics with slopes from five-point differences, for evenly spaced knots (Hyman, 1983)."""

    name = "fourth-order"
    Settings = FourthOrderSettings
    linear_rule = True

    def rule(self, settings: FourthOrderSettings, h: Floats, m: Floats) -> Slopes:
        return slopes.fourth_order(h, m)
