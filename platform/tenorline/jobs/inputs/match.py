"""What one selector matched on a date, and all that a job's selectors did."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from tenorline._support.digests import digest
from tenorline.config.job import Job
from tenorline.extend import Context
from tenorline.jobs.doubts import Doubt, stated
from tenorline.jobs.records import RunRef
from tenorline.market.selectors import Assumptions, Portfolio, Selector
from tenorline_storage.inputs import BookVersion
from tenorline_storage.runs import id_ranges


@dataclass(slots=True)
class Match:
    """`value` loads what the plugin gets, and `also` are further selectors that the match calls for.

    `missing` says why a run that requires it is skipped, and `fault` why it fails.
    """

    digest: str
    count: int
    value: Callable[[], Any]
    missing: str | None = None
    fault: str | None = None
    flags: list[str] = field(default_factory=list)
    sources: Iterable[str] = ()
    runs: Sequence[RunRef] = ()
    also: Sequence[Selector] = ()
    earlier: "Matched | None" = None
    inherited: Sequence[Doubt] = ()
    book: BookVersion | None = None


@dataclass(slots=True)
class Matched:
    """All the inputs of one job on one date."""

    job: Job
    date: dt.date
    matches: dict[Selector, Match]

    @property
    def recorded(self) -> dict[Selector, Match]:
        """Without assumptions where there are none, so that a book which has none keeps its fingerprint."""
        return {need: match for need, match in self.matches.items() if match.count or type(need) is not Assumptions}

    @property
    def digest(self) -> str:
        return digest(self.date.isoformat(), *(match.digest for match in self.recorded.values()))

    @property
    def obstacle(self) -> tuple[str, str] | None:
        """The status and message of a run that cannot start."""
        if missing := [match.missing for need, match in self.matches.items() if match.missing and need.required]:
            return "skipped", missing[0]
        faults = [match.fault for match in self.matches.values() if match.fault]
        return ("failed", faults[0]) if faults else None

    @property
    def flags(self) -> list[str]:
        return [flag for match in self.matches.values() for flag in match.flags]

    @property
    def doubts(self) -> list[Doubt]:
        """The findings on these inputs, and those that came with them."""
        doubts = stated(self.flags, self.job.name, self.date)
        for match in self.matches.values():
            doubts += match.earlier.doubts if match.earlier else match.inherited
        return doubts

    @property
    def sources(self) -> set[str]:
        return {source for match in self.matches.values() for source in match.sources}

    def context(self) -> Context:
        values = {need: match.value() for need, match in self.matches.items()}
        return Context(self.date, self.job.settings, values, self.job.name)

    def books(self) -> dict[tuple[str, BookVersion], dt.date]:
        """Each portfolio's books that the run reads, each with the last day for which it does."""
        read = [day.books() for match in self.matches.values() if (day := match.earlier)]
        held = [(need, match.book) for need, match in self.matches.items() if isinstance(need, Portfolio)]
        read.append({(need.name, book): self.date for need, book in held if book})
        return dict(sorted((pair for books in read for pair in books.items()), key=lambda pair: pair[1]))

    def lineage(self) -> list[dict[str, Any]]:
        """What is stored of each match, followed by the entries of earlier dates."""
        entries: list[dict[str, Any]] = []
        day = self.date.isoformat()
        for selector, match in self.recorded.items():
            entries.append({"selector": str(selector), "date": day, "digest": match.digest, "count": match.count})
            if match.runs:
                entries[-1]["runs"] = id_ranges([run.run_id or 0 for run in match.runs])
        for match in self.matches.values():
            if match.earlier:
                entries += match.earlier.lineage()
        return entries
