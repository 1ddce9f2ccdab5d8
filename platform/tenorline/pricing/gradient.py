"""Exact first derivatives of trades' values, from which every measure of risk follows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tenorline.arrays import Floats, Ints, scattered
from tenorline.numerics.sparse import placed_rows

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

    @staticmethod
    def total(parts: Iterable["Gradient"]) -> "Gradient":
        """Of the sum of some values of the same trades."""
        exposures: list[Exposure] = []
        quotes, nodes = dict[str, Any](), dict[str, Any]()
        for part in parts:
            exposures += part.exposures
            for sums, added in (quotes, part.quotes), (nodes, part.nodes):
                sums.update({key: sums[key] + slopes if key in sums else slopes for key, slopes in added.items()})
        return Gradient(exposures, quotes, nodes)

    @staticmethod
    def joined(parts: Iterable[tuple[Ints, "Gradient"]], count: int) -> "Gradient":
        """Of `count` trades, from gradients that each come with the rising positions of their own."""
        return Gradient.total(gradient.placed(rows, count) for rows, gradient in parts)

    def held_as(self, held: "csr_array") -> "Gradient":
        """Of `held` @ the values, with `held` a sparse matrix (holders, trades)."""
        return self._mapped(held.__matmul__, held.__matmul__)

    def placed(self, rows: Ints, count: int) -> "Gradient":
        """With its trades as these rising `rows` among `count`."""
        if len(rows) == count:
            return self
        return self._mapped(partial(placed_rows, rows=rows, count=count), lambda own: scattered([own], [rows], count))

    def _mapped(self, sparse: Callable[["csr_array"], "csr_array"], dense: Callable[[Floats], Floats]) -> "Gradient":
        return Gradient(
            [Exposure(exposure.curve, exposure.years, sparse(exposure.by_trade)) for exposure in self.exposures],
            {key: dense(slopes) for key, slopes in self.quotes.items()},
            {name: sparse(slopes) for name, slopes in self.nodes.items()},
        )
