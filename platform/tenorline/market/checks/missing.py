"""Tenors that a job usually reads and that a date lacks, so that its curve is guessed where it used to be quoted."""

import datetime as dt
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from tenorline._support.findings import Finding
from tenorline.dates import as_days
from tenorline.errors import name_some
from tenorline.market.checks.families import LOOK_BACK, family_of
from tenorline.market.kinds import quote_kind
from tenorline.market.quotes import QuoteSet

MISSING = "missing-quotes"
# A key is usual if most of so many earlier dates have it, and at least two.
RECENT_DATES = 10
# Distances are ratios of maturities, each with half a year added so that the money market's tenors lie close.
SHORT_END, LONG_END = 1.5, 1.3
# A hole counts from this width, with one tenor gone or with several, if it is that much wider than before.
HOLE_OF_ONE, HOLE_OF_SEVERAL, WIDER = 2.6, 1.9, 1.25


def has_tenor(key: str) -> bool:
    """Whether the key is a lasting point of a curve. Futures expire, and each term fixing has a curve of its own."""
    return not np.isnan(family_of(key)[1]) and quote_kind(key).parts[-1] in ("tenor", "months")


class UsualTenors:
    """On which dates `quotes` have each of `keys`, which all have a tenor."""

    def __init__(self, quotes: QuoteSet, keys: Collection[str]) -> None:
        self.keys = sorted(keys, key=lambda key: (family_of(key), key))
        numbers = {key: number for number, key in enumerate(self.keys)}
        columns = np.array([numbers.get(key, -1) for key in quotes.keys.tolist()] if numbers else [], int)
        rows = np.flatnonzero(columns >= 0)
        self.dates, places = np.unique(quotes.dates[rows], return_inverse=True)
        self._quoted = np.zeros((len(self.dates), len(self.keys)), bool)
        self._quoted[places, columns[rows]] = True

    def findings(self, present: Collection[str], date: dt.date) -> list[Finding]:
        """One for each family in which the `present` keys leave a wide hole or a short span."""
        absent = set(self.keys).difference(present)
        if not absent:
            return []
        day = as_days(date)
        first, last = self.dates.searchsorted([day - np.timedelta64(LOOK_BACK, "D"), day])
        recent = self._quoted[first:last][-RECENT_DATES:]
        families: dict[str, list[str]] = {}
        for key, count in zip(self.keys, recent.sum(0).tolist(), strict=True):
            if key not in absent or count > max(len(recent) / 2, 1):
                families.setdefault(family_of(key)[0], []).append(key)
        findings = []
        for keys in families.values():
            if not absent.isdisjoint(keys) and (gone := list(_missed(keys, absent))):
                text = f"Usually quoted, but missing on {date}: {name_some(gone, 4)}. Rates there are a guess."
                findings.append(Finding(f"{text} Import the quotes.", MISSING, gone, date))
        return findings


def _missed(keys: list[str], absent: set[str]) -> Iterator[str]:
    """Of one family, shortest first: the absent keys that no close neighbour stands in for."""
    reach = [family_of(key)[1] + 0.5 for key in keys]
    kept = [place for place, key in enumerate(keys) if key not in absent]
    if not kept:
        yield from keys
        return
    if reach[kept[0]] / reach[0] > SHORT_END:
        yield from keys[: kept[0]]
    for left, right in pairwise(kept):
        before = max(longer / shorter for shorter, longer in pairwise(reach[left : right + 1]))
        if reach[right] / reach[left] > max(HOLE_OF_ONE if right - left == 2 else HOLE_OF_SEVERAL, WIDER * before):
            yield from keys[left + 1 : right]
    if reach[-1] / reach[kept[-1]] > LONG_END:
        yield from keys[kept[-1] + 1 :]
