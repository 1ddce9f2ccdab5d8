"""Exact first derivatives of trades' values, from which every measure of risk follows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Exposure:
    """`by_trade` is a sparse matrix (trades, years): each value's derivative by −ln P of the named curve."""

    curve: str
    years: Floats
    by_trade: "csr_array"

    @staticmethod
    def of(curve: str, count: int, trades: Ints, years: Floats, slopes: Floats) -> "Exposure":
        """From flat arrays, in which a trade and a time may repeat. `count` is the number of trades."""
        from scipy.sparse import csr_array

        distinct, columns = np.unique(years, return_inverse=True)
        return Exposure(curve, distinct, csr_array((slopes, (trades, columns)), (count, len(distinct))))


@dataclass(frozen=True, eq=False)
class Gradient:
    """In each trade's currency. Exposures add up, also on one curve.

    `quotes` has each trade's derivative by the day's quotes that it reads directly, such as FX/EURPLN or a fixing.
    `nodes` has, by the name of a `FollowsQuotes` object, the derivatives by its nodes, shaped (trades, nodes). Those
    of an object that is read and left out here are found by bumps.
    """

    exposures: Sequence[Exposure]
    quotes: Mapping[str, Floats] = field(default_factory=dict)
    nodes: Mapping[str, "csr_array"] = field(default_factory=dict)
