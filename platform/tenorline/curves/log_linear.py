"""Short cuts for one curve whose forward is flat between its knots and past the last, as most curves' is."""

from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def exponents(knots: Floats, zeros: Floats, times: Floats) -> Floats:
    """−ln P at some times.

    >>> exponents(np.array([1.0, 2.0]), np.array([0.02, 0.03]), np.array([0.5, 1.5, 3.0])).round(4).tolist()
    [0.01, 0.04, 0.1]
    """
    x, y = np.zeros((2, len(knots) + 1))
    x[1:], y[1:] = knots, knots * zeros
    last_forward = (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.interp(times, x, y) + last_forward * np.maximum(times - x[-1], 0)


def by_zeros(knots: Floats, times: Floats, by_exponents: "csr_array") -> Floats:
    """From derivatives by −ln P, shaped (values, times), to those by the zero rates, shaped (values, knots).

    Each time reads only the two ends of its interval, so no Jacobian is written out.
    """
    (count, _), size, starts = by_exponents.shape, len(knots), np.concatenate([[0.0], knots[:-1]])
    intervals = starts[1:].searchsorted(times, "right")
    shares = (times - starts.take(intervals)) / (knots - starts).take(intervals)
    rows, columns, slopes = by_exponents.indptr, by_exponents.indices, by_exponents.data
    cells = intervals.take(columns) + np.arange(0, count * size, size).repeat(rows[1:] - rows[:-1])
    by_end = np.bincount(cells, slopes * shares.take(columns), count * size).astype(float, copy=False)
    by_start = np.bincount(cells, slopes, count * size) - by_end
    by_start[::size] = 0  # the origin is no knot
    by_end[:-1] += by_start[1:]
    return by_end.reshape(count, size) * knots
