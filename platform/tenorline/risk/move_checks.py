"""The checks of the past moves behind a value at risk."""

from collections.abc import Callable, Mapping

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Days, Floats
from tenorline.curves import MOVE_YEARS
from tenorline.dates import DAYS_A_YEAR, Sampling
from tenorline.errors import name_some
from tenorline.market.checks import histories
from tenorline.risk.past_moves import Levels

_MOST_UNUSUAL_STEPS = 0.02
_REACH_SHARES = np.array([0.2, 0.35, 0.5, 0.7, 0.9])
# A curve that ends within a tenth of a maturity still tells its move to a few basis points. One that has not lost any
# quotes gets more room, as a bond curve grows by up to a quarter with each new issue.
_SHARE_AFTER_LOSS, _SHARE_BEFORE_GROWTH = 0.9, 0.75


def move_doubts(levels: Levels, sampling: Sampling, reach: Mapping[str, Floats]) -> list[Finding]:
    """Of uneven steps and of series that stand still. `reach` is in years, for each curve and date."""
    names = name_some(levels.series, 3)
    cure = "Their moves count alike: shorten `history`, or import the missing dates."
    uneven = histories.mixed_steps(names, sampling, _MOST_UNUSUAL_STEPS, cure) or histories.holes(names, sampling)
    doubts = [Finding(doubt, doubt.code, levels.series, doubt.date) for doubt in uneven]
    for name, rows in levels.series.items():
        if name in reach:
            end = min(reach[name][-1], 30)
            quoted = rows[:, MOVE_YEARS.searchsorted(end * _REACH_SHARES)]
            doubts += histories.frozen(name, levels.dates, quoted, histories.creep(end))
        else:
            doubts += histories.frozen(name, levels.dates, rows, histories.STILL_FX)
    return doubts


def falls_short(dates: Days, reach: Floats, needed: float) -> Bools:
    """Whether each date's curve, of this `reach`, ends well before the years `needed`."""
    years = (dates - dates[0]).astype(int) / DAYS_A_YEAR
    had = np.maximum.accumulate(reach + years) - years  # bonds grow shorter by the day
    return (reach < _SHARE_AFTER_LOSS * np.minimum(had, needed)) | (reach < _SHARE_BEFORE_GROWTH * needed)


def short_curve_doubts(
    name: str, dates: Days, reach: Floats, today: float, read: Callable[[str], float]
) -> list[Finding]:
    """Of curves that end before the years to which a book does `read` them: a guessed rate's move is no market's.

    What lies beyond the reach of `today` is for the checks of the book to flag.
    """
    if not falls_short(dates, reach, today).any():  # most often so, and `read` values the book
        return []
    needed, cure = min(today, read(name)), "The result reads it: import the long quotes of those dates."
    return histories.extrapolated(name, dates, falls_short(dates, reach, needed), f"The {needed:.3g}Y rate", cure)
