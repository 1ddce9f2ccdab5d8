"""Sparse matrices straight from their rows. Repeated entries stay apart, and add up in use.

SciPy's general constructors and products sort and check, which costs more than the arithmetic of a thousand trades.
"""

from copy import copy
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


def full_rows(values: Floats) -> "csr_array":
    """With every entry of a dense matrix, zeros too."""
    columns = np.empty(values.shape, np.int64)
    columns[:] = np.arange(values.shape[1])
    return even_rows(values, columns, values.shape[1])


def holding(amounts: Floats) -> "csr_array":
    """The matrix that `weighted_rows` multiplies by: a diagonal one, or for `amounts` shaped (sums, rows) those."""
    if amounts.ndim > 1:
        return full_rows(amounts)
    return even_rows(amounts, np.arange(len(amounts))[:, None], len(amounts))


def weighted_rows(matrix: "csr_array", weights: Floats) -> "csr_array":
    """With each row times its weight. `weights` shaped (sums, rows) give those sums of the rows instead."""
    if weights.ndim > 1:
        return full_rows(row_sums(matrix, weights))
    return _scaled(matrix, weights.repeat(matrix.indptr[1:] - matrix.indptr[:-1]))


def row_sums(matrix: "csr_array", weights: Floats) -> Floats:
    """`weights @ matrix`, for a few rows of weights."""
    sizes = matrix.indptr[1:] - matrix.indptr[:-1]
    sums = [np.bincount(matrix.indices, each.repeat(sizes) * matrix.data, matrix.shape[1]) for each in weights]
    return np.array(sums, float)


def scaled_columns(matrix: "csr_array", scales: Floats) -> "csr_array":
    """With each column times its scale."""
    return _scaled(matrix, scales.take(matrix.indices))


def _scaled(matrix: "csr_array", scales: Floats) -> "csr_array":
    scaled = copy(matrix)
    scaled.data = np.multiply(scales, matrix.data, out=scales)
    if not matrix.has_canonical_format:  # SciPy would put these in order in place, under the other matrix too
        scaled.indices, scaled.indptr = matrix.indices.copy(), matrix.indptr.copy()
    return scaled


def placed_rows(matrix: "csr_array", rows: Ints, count: int) -> "csr_array":
    """As these rising `rows` among `count`. The others are empty."""
    sizes, matrix = np.zeros(count, np.int64), matrix.tocsr()
    sizes[rows] = np.diff(matrix.indptr)
    return ragged_rows(matrix.data.copy(), matrix.indices.copy(), offsets_of(sizes), matrix.shape[1])
