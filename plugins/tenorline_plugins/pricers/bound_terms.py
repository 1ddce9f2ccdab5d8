"""The columns of a cap or a floor on floating coupons."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Floats
from tenorline.extend import Percent, Settings
from tenorline_plugins.pricers.rate_terms import Usual

_Level = Annotated[Percent, Field(ge=-0.2, le=0.5)]


class BoundColumns(Settings):
    """Each bounds the rate of a whole period, and not that of each day."""

    index_floor: Usual[_Level | None] = None
    """The least that the index counts for, before the spread; in a file, in %."""
    index_cap: Usual[_Level | None] = None
    """The most that the index counts for, before the spread; in a file, in %."""
    coupon_floor: Usual[_Level | None] = None
    """The lowest rate of a floating coupon, with its spread; in a file, in %."""
    coupon_cap: Usual[_Level | None] = None
    """The highest rate of a floating coupon, with its spread; in a file, in %."""

    @model_validator(mode="after")
    def _bounds_agree(self) -> Self:
        pairs = ("index", self.index_floor, self.index_cap), ("coupon", self.coupon_floor, self.coupon_cap)
        for on, floor, cap in pairs:
            if floor is not None and cap is not None and floor > cap:
                raise ValueError(f"`{on}_floor` is above `{on}_cap`. Swap them.")
        return self

    @property
    def levels(self) -> tuple[float | None, ...]:
        """The four columns, in their order."""
        return self.index_floor, self.index_cap, self.coupon_floor, self.coupon_cap

    @property
    def is_bounded(self) -> bool:
        return self.levels != (None,) * 4


class Strikes(NamedTuple):
    """Of a floor or a cap, on the index and by coupon."""

    is_floor: bool
    levels: Floats


def strikes_of(levels: tuple[float | None, ...], margins: Floats) -> list[Strikes]:
    """For coupons with these margins. The index is bounded first, and then the whole coupon."""
    index_floor, index_cap, coupon_floor, coupon_cap = levels
    lowest = (-np.inf if coupon_floor is None else coupon_floor) - margins
    highest = (np.inf if coupon_cap is None else coupon_cap) - margins
    floors = np.clip(-np.inf if index_floor is None else index_floor, lowest, highest)
    caps = np.clip(np.inf if index_cap is None else index_cap, lowest, highest)
    return [each for each in (Strikes(True, floors), Strikes(False, caps)) if np.isfinite(each.levels).all()]
