"""The 19 time buckets of the standardised method (Basel Committee, d368; Delegated Regulation (EU) 2024/857, Annex)."""

import datetime as dt

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats, Ints
from tenorline.dates import add_months

BUCKET_LABELS = (
    *("O/N", "O/N-1M", "1M-3M", "3M-6M", "6M-9M", "9M-1Y", "1Y-18M", "18M-2Y", "2Y-3Y", "3Y-4Y"),
    *("4Y-5Y", "5Y-6Y", "6Y-7Y", "7Y-8Y", "8Y-9Y", "9Y-10Y", "10Y-15Y", "15Y-20Y", ">20Y"),
)
_MONTHS = np.array([1, 3, 6, 9, 12, 18, 24, 36, 48, 60, 72, 84, 96, 108, 120, 180, 240])
# In years. The last bucket has no upper edge.
BUCKET_EDGES: Floats = np.concatenate([[1 / 365], _MONTHS / 12])
BUCKET_MIDPOINTS: Floats = np.array(
    [0.0028, 0.0417, 0.1667, 0.375, 0.625, 0.875, 1.25, 1.75, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5, 8.5, 9.5, 12.5, 17.5, 25]
)
_ROUNDING = 1e-9


def bucket_edges(date: dt.date) -> Floats:
    """The 18 upper edges by the calendar, in years of 365 days from `date`. Use them for flows that have dates.

    Five years hold a leap day, so on `BUCKET_EDGES` a flow due in exactly five years would fall in the sixth.

    >>> int(bucket_of(1826 / 365, bucket_edges(dt.date(2025, 6, 30)))), int(bucket_of(1826 / 365))
    (10, 11)
    """
    today = np.array(date, "datetime64[D]")
    # From a month's end, a month runs to the next month's end.
    month_end = (date + dt.timedelta(days=1)).day == 1
    edges = add_months(today, _MONTHS, month_end)
    return np.concatenate([[1.0], (edges - today).astype(float)]) / 365


def bucket_of(years: ArrayLike, edges: Floats = BUCKET_EDGES) -> Ints:
    """The bucket of each time, from 0 to 18. A bucket includes its upper edge.

    >>> bucket_of([0, 1 / 12, 0.1 + 0.15, 0.26, 30]).tolist()
    [0, 1, 2, 3, 18]
    """
    return np.searchsorted(edges + _ROUNDING, np.asarray(years, float))


def at_midpoints(years: ArrayLike, edges: Floats = BUCKET_EDGES) -> Floats:
    """Each time moved to the midpoint of its bucket, in years."""
    return BUCKET_MIDPOINTS[bucket_of(years, edges)]
