"""Array types, and helpers for ragged data kept as one flat array with offsets."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Element types are left open: NumPy's stubs lose them in arithmetic, above all on dates.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
Days: TypeAlias = NDArray[Any]
Texts: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, NDArray[Any]]


def frozen(values: ArrayLike, dtype: Any = float) -> NDArray[Any]:
    """A read-only copy."""
    copy = np.array(values, dtype=dtype)
    copy.flags.writeable = False
    return copy


def plain(values: NDArray[Any]) -> Any:
    """A Python scalar for a result with no axes, else the array."""
    return values.item() if values.ndim == 0 else values


def offsets_of(counts: ArrayLike) -> Ints:
    """Where each segment starts, and at the end the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of `arange(start, start + count)`."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)


def segment_sums(values: Floats, offsets: Ints, axis: int = -1) -> Floats:
    """The sum of each segment along an axis; 0 for an empty one."""
    filled = np.diff(offsets) > 0
    if filled.all() and filled.size:
        return np.add.reduceat(values, offsets[:-1], axis=axis)
    moved = np.moveaxis(values, axis, -1)
    sums = np.zeros((*moved.shape[:-1], filled.size))
    if filled.any():
        sums[..., filled] = np.add.reduceat(moved, offsets[:-1][filled], axis=-1)
    return np.moveaxis(sums, -1, axis)


def groups(labels: NDArray[Any]) -> Iterator[tuple[Any, Ints]]:
    """Each distinct label with the positions that hold it."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)
