"""The doubts that models and value at risk share about a history: holes, mixed steps, standstills and short curves."""

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Days, Floats
from tenorline.dates import Sampling
from tenorline.errors import count_of, name_some

LEAST_FROZEN_STEPS = 5
# Rates solved from frozen quotes still creep with the calendar, and real short rates can be very calm. So a curve
# stands still if it moves by under 0.02 bp for each year that it reaches, up to ten.
_CREEP_A_YEAR, _MOST_CREEP_YEARS = 2e-6, 10
STILL_FX = 1e-9


def creep(reach: float) -> float:
    """The move in zero rates, as a decimal, below which a curve of `reach` years counts as standing still.

    >>> round(1e4 * creep(5), 3)
    0.1
    """
    return _CREEP_A_YEAR * min(max(reach, 0.5), _MOST_CREEP_YEARS)


def frozen(name: str, dates: Days, levels: Floats, tolerance: float) -> list[Finding]:
    """If most columns of `levels`, shaped (dates, columns), stand still for five steps, or on a quarter of all."""
    sizes = np.sort(np.abs(np.diff(levels, axis=0)))[:, levels.shape[1] // 2]
    moving = np.flatnonzero(np.concatenate([[True], sizes >= tolerance, [True]]))
    longest = int(np.diff(moving).argmax())
    first, last = moving[longest], moving[longest + 1] - 1
    repeated = sizes < tolerance / 4
    if last - first >= LEAST_FROZEN_STEPS:
        when = f"from {dates[first]} to {dates[last]}"
    elif repeated.mean() > 0.25:
        first = int(repeated.argmax())
        when = f"on {repeated.sum()} of {len(sizes)} dates, first on {dates[first + 1]}"
    else:
        return []
    text = f"{name} stands still {when}, which understates its risk. Import the real quotes, or withdraw the repeats."
    return [Finding(text, "frozen-history", name, dates[first + 1].item())]


def extrapolated(name: str, dates: Days, short: Bools, where: str, cure: str) -> list[Finding]:
    """If the curve is extrapolated on the `short` dates, at a place that the result reads."""
    if not short.any():
        return []
    days = f"{count_of(int(short.sum()), 'date')}: {name_some(dates[short].astype(str), 3)}"
    text = f"{where} of {name} is extrapolated on {days}. {cure}"
    return [Finding(text, "extrapolated-history", name, dates[short][0].item())]


def mixed_steps(name: str, sampling: Sampling, most_share: float, consequence: str) -> list[Finding]:
    """If more than two steps, and more than `most_share` of all, differ much from the usual one."""
    unusual = sampling.unusual
    if unusual.sum() <= max(2, most_share * len(unusual)):
        return []
    first, last = sampling.dates[:-1][unusual][0], sampling.dates[1:][unusual][-1]
    text = (
        f"{unusual.sum()} of the {len(unusual)} steps of {name}, between {first} and {last}, are not "
        f"{sampling.frequency.adjective} like the rest. {consequence}"
    )
    return [Finding(text, "mixed-sampling", name, sampling.dates[1:][unusual][0].item())]


def holes(name: str, sampling: Sampling) -> list[Finding]:
    """If a move that counts as one step spans many."""
    count = sampling.holes.sum()
    if not count:
        return []
    longest = int(sampling.days.argmax())
    end = sampling.dates[longest + 1]
    more = f" (and {count - 1} more)" if count > 1 else ""
    text = (
        f"The history of {name} has a gap of {sampling.days[longest]} days before {end}{more}, which counts as one "
        f"{sampling.frequency.noun}'s move. Import the missing dates."
    )
    return [Finding(text, "history-gap", name, end.item())]
