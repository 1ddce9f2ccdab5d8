"""Quotes that repeat themselves as no live market does."""

import numpy as np

from tenorline.arrays import Bools, Ints
from tenorline.market.checks.families import QuotePanel

# Repeats that make a feed frozen: of a curve's rates or prices, of quotes that are few or sticky, and of an exchange
# rate, which a central bank may hold still for weeks.
FROZEN_AFTER, STICKY_FROZEN_AFTER, FX_FROZEN_AFTER = 5, 20, 40
# Part of a family is frozen once the next tenor has moved this far without it, within so many quotes.
LEFT_BEHIND, QUOTES_KEPT = 0.001, 60
# A term fixing is lively if it changed on this share of so many dates before it stood still.
LIVELY_SHARE, LIVELY_DATES = 0.9, 40


def frozen(panel: QuotePanel) -> tuple[Bools, Ints]:
    """Which rows are frozen, and where only part of a family is, the row of a neighbour that has moved; else -1.

    Series and sticky fixings may be flat for months, and a pegged currency for ever.
    """
    by_key, places = panel.by_key, np.arange(len(panel.days))
    new_key = np.diff(panel.codes[by_key], prepend=-1) != 0
    since = np.maximum.accumulate(np.where(new_key | (np.diff(panel.values[by_key], prepend=0) != 0), places, 0))
    sticky = (panel.sizes < 3) | panel.is_a("DEPO", "FIXING") | panel.is_screened_as("basis", "credit")
    repeats = np.select([panel.is_a("FX"), sticky], [FX_FROZEN_AFTER, STICKY_FROZEN_AFTER], FROZEN_AFTER)
    start = places - repeats[by_key]
    days, oldest = panel.days[by_key], panel.oldest[by_key]
    has_moved = ~new_key[since] & (days[since - 1] >= oldest)
    still, first = np.empty(len(places), bool), np.empty(len(places), int)
    still[by_key] = (start >= since) & (days[np.maximum(start, 0)] >= oldest) & (has_moved | ~panel.is_a("FX")[by_key])
    first[by_key] = by_key[since]
    still &= ~panel.is_a("SERIES") & ~panel.is_overnight
    fixings = np.flatnonzero(still & panel.is_a("FIXING"))
    still[fixings] = _was_lively(panel, fixings, first[fixings])
    moving = _moving_neighbours(panel, still, panel.days[first])
    return np.logical_and.reduceat(still, panel.bounds[:-1])[panel.sections] | (moving >= 0), moving


def _was_lively(panel: QuotePanel, rows: Ints, first: Ints) -> Bools:
    """A real flat spell, as WIBOR has, comes on by degrees. `first` has the rows with which the spells began."""
    earlier, known = panel.past(first, LIVELY_DATES + 1)
    known &= panel.days[earlier] >= panel.oldest[rows]
    return known.all(0) & ((np.diff(panel.values[earlier], axis=0) != 0).mean(0) >= LIVELY_SHARE)


def _moving_neighbours(panel: QuotePanel, still: Bools, since: Ints) -> Ints:
    """For each run of adjacent still tenors, a tenor beside it that has moved away since they stopped."""
    # Under two years a rate may be pinned by policy while the next one moves.
    stuck = still & (panel.years >= 2) & ~panel.is_a("BOND", "DEPO")
    joined = np.diff(panel.sections, prepend=-1) == 0
    runs = np.cumsum(~(joined & stuck & np.roll(stuck, 1))) - 1
    moving = np.full(len(stuck), -1)
    for side, has_neighbour in ((1, np.roll(joined, -1)), (-1, joined)):
        rows = np.flatnonzero(stuck & has_neighbour & ~np.roll(still, -side))
        earlier, known = panel.past(rows + side, QUOTES_KEPT)
        far = np.abs(panel.rates[earlier] - panel.rates[rows + side]) > LEFT_BEHIND
        rows = rows[(far & known & (panel.days[earlier] >= since[rows])).any(0)]
        moving[runs[rows]] = rows + side
    return moving[runs]
