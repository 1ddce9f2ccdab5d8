"""Linear interpolation as weights on the nodes, which are also its derivatives."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from tenorline.arrays import Bools, Floats, Ints


def linear_weights(axis: Floats, points: Floats, present: Bools | None = None) -> tuple[Ints, Floats]:
    """Each point's two neighbours on a rising axis, and their weights: both shaped (points, 2). It is flat outside.

    `present`, shaped (points, axis), says which nodes each point may use.
    """
    size, above = len(axis), np.searchsorted(axis, points, side="right")
    low, high = above - 1, above
    if present is not None:
        nodes, before = np.arange(size), np.arange(size) < above[:, None]
        low = np.where(present & before, nodes, -1).max(axis=1)
        high = np.where(present & ~before, nodes, size).min(axis=1)
    low, high = np.where(low < 0, high, low), np.where(high == size, low, high)
    share = (points - axis[low]) / np.where(high > low, axis[high] - axis[low], np.inf)
    return np.column_stack([low, high]), np.column_stack([1 - share, share])


@dataclass(frozen=True, eq=False)
class Grid:
    """Bilinear interpolation by expiry and tenor, flat outside.

    `filling` gives the grid's values, by expiry and then tenor, from those that are known. Without it all are known.
    """

    expiries: Floats
    tenors: Floats
    filling: sparse.csr_array | None = None

    @classmethod
    def through(cls, expiries: Floats, tenors: Floats) -> Self:
        """The grid through some points. A hole in it is interpolated between the expiries of its tenor."""
        (down, rows), (across, columns) = (np.unique(each, return_inverse=True) for each in (expiries, tenors))
        known = np.full((len(across), len(down)), -1)
        known[columns, rows] = np.arange(len(rows))
        of_cell = np.tile(known, (len(down), 1))
        places, weights = linear_weights(down, down.repeat(len(across)), of_cell >= 0)
        return cls(down, across, _matrix(np.take_along_axis(of_cell, places, 1), weights, len(rows)))

    def weights(self, expiries: Floats, tenors: Floats) -> sparse.csr_array:
        """Each point's weights on the known values, shaped (points, values)."""
        rows, down = linear_weights(self.expiries, expiries)
        columns, across = linear_weights(self.tenors, tenors)
        cells = (rows[:, :, None] * len(self.tenors) + columns[:, None]).reshape(-1, 4)
        shares = (down[:, :, None] * across[:, None]).reshape(-1, 4)
        weights = _matrix(cells, shares, len(self.expiries) * len(self.tenors))
        return weights if self.filling is None else weights @ self.filling


def _matrix(places: Ints, weights: Floats, size: int) -> sparse.csr_array:
    count, each = places.shape
    return sparse.csr_array((weights.ravel(), places.ravel(), each * np.arange(count + 1)), (count, size))
