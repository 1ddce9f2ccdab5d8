"""Array types, and helpers for ragged data kept as one flat array with offsets."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

# Element types are left open: NumPy's stubs lose them in arithmetic, above all on dates.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
Days: TypeAlias = NDArray[Any]
Texts: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, NDArray[Any]]


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """A read-only copy."""
    copy = np.array(values, dtype=dtype)
    copy.flags.writeable = False
    return copy


def plain(values: NDArray[Any]) -> Any:
    """A Python scalar for a result with no axes, else the array."""
    return values.item() if values.ndim == 0 else values


def offsets_of(counts: ArrayLike) -> Ints:
    """Where each of n segments starts, and at the end the total: n + 1 integers.

    >>> offsets_of([2, 0, 3]).tolist()
    [0, 2, 2, 5]
    """
    lengths = np.asarray(counts)
    offsets = np.zeros(lengths.size + 1, np.int64)
    offsets[1:] = lengths.cumsum()
    return offsets


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of `arange(start, start + count)`.

    >>> ranges(np.array([10, 20]), np.array([2, 3])).tolist()
    [10, 11, 20, 21, 22]
    """
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(counts)


def evenly_spread(count: int, most: int) -> list[int]:
    """At most so many of `count` positions, with the first and the last, so that a chart or a table stays legible.

    >>> evenly_spread(9, 3), evenly_spread(2, 3)
    ([0, 4, 8], [0, 1])
    """
    return sorted({round(place * (count - 1) / (most - 1)) for place in range(most)})


def segment_sums(values: Floats, offsets: Ints, axis: int = -1) -> Floats:
    """The sum of each segment along an axis, which gets the length `len(offsets) - 1`; 0 for an empty one.

    >>> segment_sums(np.arange(5.0), offsets_of([2, 0, 3])).tolist()
    [1.0, 0.0, 9.0]
    """
    filled = np.diff(offsets) > 0
    if filled.all() and filled.size:
        return np.add.reduceat(values, offsets[:-1], axis=axis)
    moved = np.moveaxis(values, axis, -1)
    sums = np.zeros((*moved.shape[:-1], filled.size))
    if filled.any():
        sums[..., filled] = np.add.reduceat(moved, offsets[:-1][filled], axis=-1)
    return np.moveaxis(sums, -1, axis)


def groups(labels: NDArray[Any]) -> Iterator[tuple[Any, Ints]]:
    """Each distinct label, in sorted order, with the positions that hold it.

    >>> {label: places.tolist() for label, places in groups(np.array(["PLN", "EUR", "PLN"]))}
    {'EUR': [1], 'PLN': [0, 2]}
    """
    if labels.dtype == object:  # hashing texts is far faster than comparing them
        names, codes = coded(labels)
        if len(names) == 1:
            return iter([(names[0], np.arange(len(labels)))])
        return iter(sorted(((names[code], places) for code, places in groups(codes)), key=lambda group: group[0]))
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def coded(labels: Sequence[Any] | NDArray[Any]) -> tuple[list[Any], Ints]:
    """The distinct labels, in order of appearance, and each one's position among them.

    >>> names, codes = coded(["PLN", None, "PLN"])
    >>> names, codes.tolist()
    (['PLN', None], [0, 1, 0])
    """
    is_repeated = isinstance(labels, np.ndarray) and labels.strides == (0,)
    cells = (labels[:1] if is_repeated else labels).tolist() if isinstance(labels, np.ndarray) else labels
    if len(cells) and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):  # far faster than hashing
        return [cells[0]], np.zeros(len(labels), np.intp)
    places = {label: place for place, label in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))


def kinds_of(count: int, *columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """A number for each distinct row of some columns of `count` cells, and for each number its first row.

    NaN equals NaN. The numbers rise with the first column, then with the second, but for objects with their appearance.

    >>> [part.tolist() for part in kinds_of(3, np.array([5.0, np.nan, 5.0]), np.array(["a", "b", "a"], object))]
    [[0, 1, 0], [0, 1]]
    """
    kinds, size = np.zeros(count, np.intp), min(count, 1)
    for column in columns if count else ():
        if column.dtype == object:
            values, codes = coded(column)
            distinct = len(values)
        elif (column == column[0]).all():
            continue
        else:
            cells = np.unique(column)
            codes, distinct = cells.searchsorted(column), len(cells)
        if size == 1:
            kinds, size = codes, distinct
        elif distinct > 1:
            found, kinds = np.unique(kinds * distinct + codes, return_inverse=True)
            size = len(found)
    firsts = np.empty(size, np.intp)
    firsts[kinds[::-1]] = np.arange(count)[::-1]
    return kinds, firsts


def scattered(blocks: Sequence[Floats], places: Sequence[Ints], size: int) -> Floats:
    """Each block at its places on a last axis of this size, and 0 elsewhere. Leading axes broadcast.

    >>> scattered([np.array([1.0]), np.array([2.0])], [np.array([2]), np.array([0])], 3).tolist()
    [2.0, 0.0, 1.0]
    """
    values = np.zeros((*np.broadcast_shapes(*(block.shape[:-1] for block in blocks)), size))
    for block, columns in zip(blocks, places, strict=True):
        values[..., columns] = block
    return values


def half_up(values: Floats, decimals: int) -> Floats:
    """Halves round away from zero, as in a ledger.

    >>> half_up(np.array([1.005, -2.5]), 2).tolist()
    [1.01, -2.5]
    """
    scale = 10.0**decimals
    # The nudge keeps binary error from deciding a half.
    return np.sign(values) * np.floor(np.abs(values) * scale + 0.5 + 1e-9) / scale
