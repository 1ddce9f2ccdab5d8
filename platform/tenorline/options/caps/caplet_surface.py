"""The normal volatilities of single caplets, by time and strike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints
from tenorline.errors import InputError, RunFailed
from tenorline.market import Role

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
        nodes, weights = self._neighbours(time, strike)
        return (self.volatilities[nodes] * weights).sum(0)

    def node_weights(self, time: ArrayLike, strike: ArrayLike) -> "csr_array":
        """The derivatives of `normal` by `volatilities`, as a sparse matrix (flattened points, nodes)."""
        from scipy.sparse import csr_array

        nodes, weights = self._neighbours(time, strike)
        nodes, weights = (part.reshape(len(part), part.size // len(part)).T for part in (nodes, weights))
        starts = np.arange(0, nodes.size + 1, nodes.shape[-1])
        return csr_array((weights.ravel(), nodes.ravel(), starts), (len(starts) - 1, len(self.keys)))

    def reach(self, strike: ArrayLike) -> Floats:
        """The last time that the quotes on both sides of each strike cover."""
        nodes, weights = self._neighbours(_SPAN / 2, strike)
        return np.where(weights > 0, self.last[nodes], np.inf).min(0)

    def _neighbours(self, time: ArrayLike, strike: ArrayLike) -> tuple[Ints, Floats]:
        """Four nodes and their weights for each point, on a first axis, where NumPy's loops stay long."""
        times, strikes = np.broadcast_arrays(np.asarray(time, float), np.asarray(strike, float))
        levels, starts, columns = np.unique(self.strikes, return_index=True, return_inverse=True)
        ends = np.append(starts[1:], len(columns)) - 1
        place = np.interp(strikes, levels, np.arange(len(levels)))
        below = np.floor(place).astype(np.int64)
        column = np.stack([below, np.minimum(below + 1, len(levels) - 1)])
        share = np.stack([1 - (place - below), place - below])
        later = (columns * _SPAN + self.last).searchsorted(column * _SPAN + times)
        lowest = starts[column]
        later = np.clip(later, lowest, ends[column])
        earlier = np.maximum(later - 1, lowest)
        gap = np.where(earlier < later, self.first[later] - self.last[earlier], np.inf)
        back = np.clip((self.first[later] - times) / gap, 0, 1)
        return np.concatenate([earlier, later]), np.concatenate([share * back, share * (1 - back)])

    @property
    def nodes(self) -> Floats:
        """The `volatilities`; see `FollowsQuotes`."""
        return self.volatilities

    def with_nodes(self, nodes: Floats) -> Self:
        """The same surface with other `volatilities`."""
        return replace(self, volatilities=nodes)

    def node_slopes(self) -> tuple[Sequence[str], "csr_array"]:
        """The quotes' keys, and the nodes' derivatives by them through the stripping, shaped (nodes, keys)."""
        from scipy.sparse import csr_array, diags

        return self.keys, csr_array(diags([self.by_own, self.by_shorter[1:]], [0, -1], (len(self.keys),) * 2))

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
