"""The normal volatilities of single caplets, by time and strike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints
from tenorline.errors import InputError, RunFailed
from tenorline.market import Role
from tenorline.numerics.sparse import even_rows
from tenorline.options.grids import bracket

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# More years than any caplet has, so that one sorted array holds the times of every strike.
_SPAN = 1024.0


def caplet_role(index: str) -> Role:
    """The role of an index's `CapletSurface`."""
    return Role("caplet-volatility", index)


@dataclass(frozen=True, eq=False)
class CapletSurface:
    """An index's caplet volatilities: normal, yearly and as decimals.

    Every array has an entry for each node, in order of strike and then of time. A node is the caplets that the quote
    in `keys` adds to the next shorter cap, and its volatility holds from the time `first` to the time `last`. Between
    nodes and between strikes the volatility is linear, and outside them flat. A caplet's time is its variance time.
    `by_own` and `by_shorter` are a node's derivatives by its quote, and by that of the node before it.

    >>> surface = CapletSurface.flat(0.008)
    >>> surface.shifted(0.001).normal([1, 5], 0.03).round(6).tolist()
    [0.009, 0.009]
    """

    form: ClassVar[str] = "caplet-surface"
    risk_class: ClassVar[str] = "volatility"
    keys: tuple[str, ...]
    strikes: Floats
    first: Floats
    last: Floats
    volatilities: Floats
    by_own: Floats
    by_shorter: Floats

    def __post_init__(self) -> None:
        for name in ("strikes", "first", "last", "volatilities", "by_own", "by_shorter"):
            values = np.array(getattr(self, name), float)
            if values.shape != (len(self.keys),) or not values.size or not np.isfinite(values).all():
                raise InputError(f"A caplet surface needs one finite number in `{name}` for each of its keys.")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        steps = np.diff(self.strikes)
        if ((steps < 0) | ((steps == 0) & (self.first[1:] <= self.last[:-1]))).any() or (self.last < self.first).any():
            raise InputError("The nodes of a caplet surface must be in order of strike and then of time.")
        if (least := self.volatilities.min()) < 0:
            key = self.keys[int(self.volatilities.argmin())]
            raise RunFailed(f"The caplets of {key} would have a volatility of {1e4 * least:.4g} bp. Shift by less.")

    @classmethod
    def flat(cls, volatility: float) -> Self:
        """One volatility for every time and strike."""
        strikes, zeros, ones = np.array([-1.0, 2.0]), np.zeros(2), np.ones(2)
        return cls(("flat", "flat"), strikes, zeros, 200 * ones, volatility * ones, zeros, zeros)

    def normal(self, time: ArrayLike, strike: ArrayLike) -> Floats:
        """At variance times in years and strikes as decimals, which broadcast."""
        (below, above), share = self._along_strikes(self.volatilities, time, strike)
        return below + share * (above - below)

    def node_weights(self, time: ArrayLike, strike: ArrayLike) -> "csr_array":
        """The derivatives of `normal` by `volatilities`, as a sparse matrix (flattened points, nodes)."""
        nodes, weights = (part.reshape(4, -1).T for part in self._neighbours(time, strike))
        return even_rows(weights, nodes, len(self.keys))

    def reach(self, strike: ArrayLike) -> Floats:
        """The last time that the quotes on both sides of each strike cover."""
        nodes, weights = self._neighbours(_SPAN / 2, strike)
        return np.where(weights > 0, self.last[nodes], np.inf).min(0)

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """The distinct strikes; and the first and last time of each node, with the strikes laid end to end.

        Each strike's first and last node hold to the ends of its span.
        """
        opens = np.append(True, self.strikes[1:] > self.strikes[:-1])
        first, last = (
            np.where(opens, -_SPAN / 4, self.first),
            np.where(np.append(opens[1:], True), _SPAN / 2, self.last),
        )
        times = np.array([first, last]) + _SPAN * (opens.cumsum() - 1)
        return self.strikes[opens], times.T.ravel()

    def _along_strikes(self, by_node: Floats, time: ArrayLike, strike: ArrayLike) -> tuple[Floats, Floats]:
        """Values at each time on the quoted strikes below and above, on a first axis, and the weight of the second."""
        levels, knots = self._knots
        below, above, share = bracket(levels, np.asarray(strike, float))
        times = np.minimum(np.maximum(time, 0.0), _SPAN / 2)
        return np.interp([below * _SPAN + times, above * _SPAN + times], knots, by_node.repeat(2)), share

    def _neighbours(self, time: ArrayLike, strike: ArrayLike) -> tuple[Ints, Floats]:
        """Four nodes and their weights for each point, on a first axis, where NumPy's loops stay long."""
        place, share = self._along_strikes(np.arange(len(self.keys), dtype=float), time, strike)
        on = place - (earlier := place.astype(np.int64))
        weights = [(1 - share) * (1 - on[0]), share * (1 - on[1]), (1 - share) * on[0], share * on[1]]
        return np.concatenate([earlier, earlier + (on > 0)]), np.array(weights)

    @property
    def nodes(self) -> Floats:
        """The `volatilities`; see `FollowsQuotes`."""
        return self.volatilities

    def with_nodes(self, nodes: Floats) -> Self:
        """The same surface with other `volatilities`."""
        return replace(self, volatilities=nodes)

    def node_slopes(self) -> tuple[Sequence[str], "csr_array"]:
        """The quotes' keys, and the nodes' derivatives by them through the stripping, shaped (nodes, keys)."""
        quotes = np.maximum(np.arange(len(self.keys))[:, None] - [0, 1], 0)
        shorter = np.append(0.0, self.by_shorter[1:])
        return self.keys, even_rows(np.column_stack([self.by_own, shorter]), quotes, len(self.keys))

    def shifted(self, size: float) -> Self:
        """With every caplet's volatility raised by `size`, a decimal."""
        return replace(self, volatilities=self.volatilities + size)

    def state(self) -> dict[str, Any]:
        """Plain lists, for `restore`."""
        return {part.name: np.asarray(getattr(self, part.name)).tolist() for part in fields(self)}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The surface of a `state`."""
        return cls(**{**state, "keys": tuple(state["keys"])})
