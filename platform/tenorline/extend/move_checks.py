"""The checks of the past moves behind a value at risk."""

from collections.abc import Mapping

import numpy as np

from tenorline.arrays import Days, Floats
from tenorline.dates import Sampling
from tenorline.errors import name_some
from tenorline.extend import history_checks
from tenorline.extend.past_moves import MOVE_YEARS, Levels
from tenorline.findings import Finding

_MOST_UNUSUAL_STEPS = 0.02
_REACH_SHARES = np.array([0.2, 0.35, 0.5, 0.7, 0.9])
# A curve that ends within a tenth of a maturity still tells its move to a few basis points, and bond curves grow by
# about that much with each new issue.
_SHORT_SHARE = 0.9


def move_doubts(levels: Levels, sampling: Sampling, reach: Mapping[str, Floats]) -> list[Finding]:
    """Of uneven steps and of series that stand still. `reach` is in years, for each curve and date."""
    names, cure = (
        name_some(levels.series, 3),
        "Their moves count alike: shorten `history`, or import the missing dates.",
    )
    found = history_checks.mixed_steps(names, sampling, _MOST_UNUSUAL_STEPS, cure) or history_checks.holes(
        names, sampling
    )
    found = [Finding(each, each.code, levels.series, each.date) for each in found]
    for name, rows in levels.series.items():
        if name in reach:
            end = min(reach[name][-1], 30)
            quoted = rows[:, MOVE_YEARS.searchsorted(end * _REACH_SHARES)]
            found += history_checks.frozen(name, levels.dates, quoted, history_checks.creep(end))
        else:
            found += history_checks.frozen(name, levels.dates, rows, history_checks.STILL_FX)
    return found


def falls_short(reach: Floats, today: float, read: float = np.inf) -> np.ndarray:
    """Whether curves of this `reach` end well before both `today`'s and the last time that a book reads, in years.

    What lies beyond today's curve is for the checks of the book to flag.
    """
    return reach < _SHORT_SHARE * min(today, read)


def short_curve_doubts(name: str, dates: Days, reach: Floats, today: float, read: float) -> list[Finding]:
    """Of the dates on which a curve `falls_short`: a change between quoted and guessed rates is no market's move."""
    where, cure = f"The {min(today, read):.3g}Y rate", "The book reads it: import the long quotes of those dates."
    return history_checks.extrapolated(name, dates, falls_short(reach, today, read), where, cure)
