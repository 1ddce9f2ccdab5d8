"""How far each series of a source has come, and which have fallen silent."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tenorline.dates import Calendar

# After so long a silence, a series is taken to have ended. Single bonds leave a list far sooner, and for good.
DAYS_AWAITED, DAYS_A_BOND_IS_AWAITED = 366, 30
# A weekly or monthly figure is dated by the start of its period, and comes well after the end.
STEPS_OF_GRACE = 3


@dataclass(frozen=True)
class Series:
    """`step` is the fewest business days seen between two quotes; `setup` the settings under which it last came."""

    key: str
    latest: dt.date
    step: int | None
    setup: str

    @property
    def is_bond(self) -> bool:
        return self.key.startswith("BOND/")

    @property
    def grace(self) -> int:
        """Business days that it may lag for being less than daily."""
        return STEPS_OF_GRACE * self.step if self.step and self.step > 2 else 0

    def is_awaited(self, today: dt.date) -> bool:
        """Whether its silence is still too short to mean that it has ended."""
        return (today - self.latest).days <= (DAYS_A_BOND_IS_AWAITED if self.is_bond else DAYS_AWAITED + self.grace)


class SeriesWatch:
    """Follows the series of one source through a fetch."""

    def __init__(
        self, rows: Iterable[tuple[str, dt.date, int | None, str]], setup: str, calendar: Calendar, until: dt.date
    ) -> None:
        self.series = {row[0]: Series(*row) for row in rows}
        self.setup, self.calendar, self.until = setup, calendar, until

    def awaited(self) -> list[Series]:
        """Those that have not ended, in the order of their keys."""
        return [series for _, series in sorted(self.series.items()) if series.is_awaited(self.until)]

    def oldest_awaited(self) -> dt.date:
        """A fetch reaches back to it, and so fills a gap as soon as the publisher does. Bonds cost a request a day."""
        return min((series.latest for series in self.awaited() if not series.is_bond), default=dt.date.max)

    def resumed(self, seen: Mapping[str, set[dt.date]], start: dt.date) -> list[Series]:
        """Those that have come again, and have business days before `start` that were never fetched."""
        back = [series for key, series in self.series.items() if key in seen and series.latest < start]
        back = [series for series in back if not series.is_bond or series.is_awaited(self.until)]
        return [series for series in back if self.calendar.advance(series.latest, 1) < start]

    def update(self, seen: Mapping[str, set[dt.date]], start: dt.date) -> list[str]:
        """After a whole fetch from `start`. Gives the keys that the source's new settings no longer ask for."""
        gapped = {series.key for series in self.resumed(seen, start)}
        for key, dates in seen.items():
            if key not in gapped:
                self.series[key] = self._advanced(self.series.get(key, Series(key, max(dates), None, "")), dates)
        # One that is still asked for would have come again with its last quote.
        rates = [series for series in self.series.values() if not series.is_bond]
        asked = [series for series in rates if start <= series.latest <= self.until]
        dropped = [series.key for series in asked if series.setup != self.setup and series.key not in seen]
        ended = [key for key, series in self.series.items() if series.is_bond and not series.is_awaited(self.until)]
        if not seen:  # an outage says nothing of single series
            return []
        for key in (*dropped, *ended):
            del self.series[key]
        return dropped

    def _advanced(self, series: Series, dates: set[dt.date]) -> Series:
        days = np.array(sorted({*dates, series.latest}), "datetime64[D]")
        steps = [*np.busday_count(days[:-1], days[1:]).tolist(), *filter(None, [series.step])]
        step = max(min(steps), 1) if steps else None
        return replace(series, latest=days[-1].item(), step=step, setup=self.setup)

    def silent(self, seen: Mapping[str, set[dt.date]], due: Callable[[str], dt.date]) -> list[Series]:
        """Awaited series that lack the quote of the day that is `due` for their key."""

        def is_late(series: Series) -> bool:
            if series.step is None and series.key.startswith("SERIES/"):  # one figure does not tell how often it comes
                return False
            latest = max(seen.get(series.key, set()) | {series.latest})
            return (self.calendar.advance(latest, series.grace) if series.grace else latest) < due(series.key)

        return list(filter(is_late, self.awaited()))
