"""Sparse matrices straight from their rows. Repeated entries stay apart, and add up in use.

SciPy's general constructors and products sort and check, which costs more than the arithmetic of a thousand trades.
"""

from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Floats, Ints, offsets_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def ragged_rows(values: Floats, columns: Ints, starts: Ints, width: int) -> "csr_array":
    """Row i has the entries from `starts[i]` up to `starts[i + 1]`."""
    from scipy.sparse import csr_array

    return csr_array((values, columns, starts), (len(starts) - 1, width))


def sparse_rows(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> "csr_array":
    """From entries whose rows rise in a few runs."""
    order, starts = np.argsort(rows, kind="stable"), offsets_of(np.bincount(rows, minlength=shape[0]))
    return ragged_rows(values.take(order).astype(float, copy=False), columns.take(order), starts, shape[1])


def even_rows(values: Floats, columns: Ints, width: int) -> "csr_array":
    """From as many entries in each row: `values` and `columns` are shaped (rows, entries)."""
    count, each = columns.shape
    return ragged_rows(values.ravel(), columns.ravel(), each * np.arange(count + 1), width)


def scaled_rows(matrix: "csr_array", scales: Floats) -> "csr_array":
    """With each row times its scale."""
    starts = matrix.indptr
    return ragged_rows(
        matrix.data * scales.repeat(np.diff(starts)), matrix.indices.copy(), starts.copy(), matrix.shape[1]
    )


def placed_rows(matrix: "csr_array", rows: Ints, count: int) -> "csr_array":
    """As these rising `rows` among `count`. The others are empty."""
    sizes, matrix = np.zeros(count, np.int64), matrix.tocsr()
    sizes[rows] = np.diff(matrix.indptr)
    return ragged_rows(matrix.data.copy(), matrix.indices.copy(), offsets_of(sizes), matrix.shape[1])
