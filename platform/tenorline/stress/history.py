"""Dated series, aligned by looking back only."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tenorline import dates
from tenorline.arrays import Days, Floats
from tenorline.dates import Calendar, DateLike, as_days
from tenorline.errors import InputError


@dataclass(frozen=True, eq=False)
class History:
    """Finite values on rising days. Make one with `History.of`.

    >>> history = History.of(["2025-03-07", "2025-03-03"], [2.0, 1.0])
    >>> history.on(["2025-03-04", "2025-03-06", "2025-03-08"], carry_days=1).tolist()
    [1.0, nan, 2.0]
    """

    days: Days
    values: Floats

    @staticmethod
    def of(days: DateLike, values: ArrayLike) -> "History":
        """Sorted by date, and without the days whose value is NaN or infinite."""
        when, numbers = as_days(days), np.asarray(values, float)
        if when.ndim != 1 or when.shape != numbers.shape:
            raise InputError(f"The dates are shaped {when.shape} and the values {numbers.shape}. Give one for each.")
        order = np.argsort(when, kind="stable")
        kept = order[np.isfinite(numbers[order])]
        when, numbers = when[kept], numbers[kept]
        if (twice := when[1:][when[1:] == when[:-1]]).size:
            raise InputError(f"There are two values for {twice[0]}. Keep one.")
        return History(when, numbers)

    def __len__(self) -> int:
        return len(self.days)

    def on(self, days: DateLike, calendar: Calendar | str = "WEEKDAYS", carry_days: int = 0) -> Floats:
        """Each day's value, or the last before it across the calendar's holidays and `carry_days` business days.

        NaN where there is none so recent. A later value is never used.
        """
        wanted, open_days = as_days(days), dates.calendar(calendar)
        if not len(self):
            return np.full(wanted.shape, np.nan)
        oldest = as_days(open_days.advance(open_days.adjust(wanted, "preceding"), -carry_days))
        rows = self.days.searchsorted(wanted, "right") - 1
        return np.where((rows >= 0) & (self.days[rows] >= oldest), self.values[rows], np.nan)

    def trailing_mean(self, count: int) -> "History":
        """The mean of each value and the `count - 1` before it."""
        if len(self) < count:
            return History(self.days[:0], self.values[:0])
        return History(self.days[count - 1 :], np.convolve(self.values, np.full(count, 1 / count), "valid"))


def panel_median(members: Sequence[History], carry_days: int = 3) -> History:
    """The median on each day on which more than half of the members quoted so far have a recent value."""
    members = [member for member in members if len(member)]
    if not members:
        return History.of([], [])
    days = np.unique(np.concatenate([member.days for member in members]))
    values = np.array([member.on(days, carry_days=carry_days) for member in members])
    # Counting those who join later would let the future decide which days have a median.
    joined = np.sum([days >= member.days[0] for member in members], axis=0)
    enough = 2 * np.isfinite(values).sum(axis=0) > joined
    return History(days[enough], np.nanmedian(values[:, enough], axis=0))
