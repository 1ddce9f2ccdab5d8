"""Linear interpolation as weights on the nodes, which are also its derivatives."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from tenorline.arrays import Bools, Floats, Ints
from tenorline.numerics.sparse import even_rows


def bracket(axis: Floats, points: Floats) -> tuple[Ints, Ints, Floats]:
    """Each point's two neighbours on a rising axis, and the weight of the second. It is flat outside."""
    place = np.interp(points, axis, np.arange(len(axis), dtype=float))
    low = place.astype(np.int64)
    return low, np.minimum(low + 1, len(axis) - 1), place - low


def linear_weights(axis: Floats, points: Floats, present: Bools) -> tuple[Ints, Floats]:
    """As `bracket`, on those nodes that are `present` for each point. Both results are shaped (points, 2)."""
    size, nodes = len(axis), np.arange(len(axis))
    before = nodes < np.searchsorted(axis, points, side="right")[:, None]
    low, high = np.where(present & before, nodes, -1).max(axis=1), np.where(present & ~before, nodes, size).min(axis=1)
    low, high = np.where(low < 0, high, low), np.where(high == size, low, high)
    share = (points - axis[low]) / np.where(high > low, axis[high] - axis[low], np.inf)
    return np.column_stack([low, high]), np.column_stack([1 - share, share])


@dataclass(frozen=True, eq=False)
class Grid:
    """Bilinear interpolation by expiry and tenor, flat outside, between `size` values.

    `places` has the position among those of each of the grid's own, by expiry and then tenor. Where the grid has holes,
    it has two for each, which are mixed by `filling`.
    """

    expiries: Floats
    tenors: Floats
    size: int
    places: Ints
    filling: Floats | None = None

    @classmethod
    def full(cls, expiries: Floats, tenors: Floats) -> Self:
        """With a value at each expiry and tenor, in that order."""
        return cls(expiries, tenors, size := len(expiries) * len(tenors), np.arange(size))

    @classmethod
    def through(cls, expiries: Floats, tenors: Floats, chosen: Ints) -> Self:
        """The grid through the `chosen` points. A hole in it is interpolated between the expiries of its tenor."""
        down, across = np.unique(expiries[chosen]), np.unique(tenors[chosen])
        known = np.full((len(down), len(across)), -1)
        known[down.searchsorted(expiries[chosen]), across.searchsorted(tenors[chosen])] = chosen
        if known.min() >= 0:
            return cls(down, across, len(expiries), known.ravel())
        of_cell = np.tile(known.T, (len(down), 1))
        places, weights = linear_weights(down, down.repeat(len(across)), of_cell >= 0)
        return cls(down, across, len(expiries), np.take_along_axis(of_cell, places, 1), weights)

    def neighbours(self, expiries: Floats, tenors: Floats) -> tuple[Ints, Floats]:
        """The values between which each point lies, and their weights: both shaped (points, neighbours)."""
        (above, below, down), (left, right, across) = bracket(self.expiries, expiries), bracket(self.tenors, tenors)
        above, below = above * len(self.tenors), below * len(self.tenors)
        cells = np.array([above + left, above + right, below + left, below + right]).T
        shares = np.array([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across]).T
        if self.filling is None:
            return self.places[cells], shares
        return self.places[cells].reshape(-1, 8), (shares[..., None] * self.filling[cells]).reshape(-1, 8)

    def at(self, values: Floats, expiries: Floats, tenors: Floats) -> Floats:
        """The interpolated `values`."""
        places, weights = self.neighbours(expiries, tenors)
        return (values[places] * weights).sum(-1)

    def weights(self, expiries: Floats, tenors: Floats) -> sparse.csr_array:
        """The derivatives of `at` by the values, shaped (points, values)."""
        places, weights = self.neighbours(expiries, tenors)
        return even_rows(weights, places, self.size)
