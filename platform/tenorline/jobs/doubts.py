"""A run's findings as they are stored: its own, those that it inherits, and those that the config accepts."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from tenorline._support.findings import UNCODED, Finding
from tenorline.config.acceptance import Acceptance
from tenorline.errors import name_some
from tenorline_storage.runs import FindingRow


@dataclass(frozen=True, slots=True)
class Doubt:
    """One subject of a finding: a row of the view `findings`.

    An inherited one names the run that stated it, `origin_run_id`. It stands for that job's findings of one code and
    subject from `first_date` to `last_date`.
    """

    code: str
    subject: str
    first_date: dt.date
    last_date: dt.date
    origin_job: str
    origin_run_id: int | None = None
    message: str = ""
    accepted: str | None = None

    def is_covered_by(self, acceptance: Acceptance) -> bool:
        return acceptance.covers(self.code, self.subject, self.first_date, self.last_date)


def stated(flags: Iterable[str], job: str, date: dt.date) -> list[Doubt]:
    """The flags that arise in a job's own run."""
    return [
        Doubt(finding.code, subject, finding.date or date, finding.date or date, job, message=str(finding))
        for finding in map(Finding.of, flags)
        for subject in finding.subjects
    ]


def inherited(row: FindingRow) -> Doubt:
    """A stored row, as the runs that read its run get it."""
    statement = row.message.partition(": ")[2] if row.origin_run_id else row.message
    origin = row.origin_job, row.origin_run_id or row.run_id
    return Doubt(row.code, row.subject, row.first_date, row.last_date, *origin, statement)


def merged(doubts: Iterable[Doubt]) -> list[Doubt]:
    """One inherited doubt for each job, code and subject, however many dates and paths bring it."""
    distinct: dict[tuple[object, ...], Doubt] = {}
    for doubt in doubts:
        statement = doubt.message if doubt.origin_run_id is None else None
        key = doubt.origin_job, doubt.code, doubt.subject, doubt.accepted, statement
        if seen := distinct.get(key):
            latest = doubt if doubt.last_date > seen.last_date else seen
            doubt = replace(latest, first_date=min(doubt.first_date, seen.first_date))
        distinct[key] = doubt
    return list(distinct.values())


def with_acceptances(doubts: Iterable[Doubt], acceptances: Sequence[Acceptance]) -> list[Doubt]:
    """The doubts, each with the reason of the first acceptance that covers it."""

    def accepted(doubt: Doubt) -> Doubt:
        reason = doubt.accepted or next((rule.reason for rule in acceptances if doubt.is_covered_by(rule)), None)
        return replace(doubt, accepted=reason) if reason else doubt

    return [accepted(doubt) for doubt in doubts] if acceptances else list(doubts)


def judged(doubts: Iterable[Doubt], acceptances: Sequence[Acceptance]) -> list[Doubt]:
    """A run's rows of `findings`: its own first, then a reference to each that was stated upstream."""
    doubts = merged(with_acceptances(doubts, acceptances))
    kinds: dict[tuple[str, str, str | None], list[Doubt]] = {}
    for doubt in (doubt for doubt in doubts if doubt.origin_run_id):
        kinds.setdefault((doubt.origin_job, doubt.code, doubt.accepted), []).append(doubt)
    rows = [doubt for doubt in doubts if not doubt.origin_run_id]
    for alike in kinds.values():
        reference = _reference(alike)
        rows += [replace(doubt, message=reference) for doubt in alike]
    return rows


def _reference(alike: Sequence[Doubt]) -> str:
    latest_first = sorted(alike, key=lambda doubt: doubt.last_date, reverse=True)
    dates = sorted({day for doubt in alike for day in (doubt.first_date, doubt.last_date)}, reverse=True)
    when = ", ".join(map(str, dates)) if len(dates) <= 3 else f"dates from {dates[-1]} to {dates[0]}"
    subjects = name_some(doubt.subject for doubt in latest_first if doubt.subject)
    about = f" ({subjects})" if subjects else ""
    what = latest_first[0].message if alike[0].code == UNCODED else f"{alike[0].code}{about}."
    return f"The job {alike[0].origin_job} is flagged on {when}: {what}"


def sentences(doubts: Sequence[Doubt]) -> list[str]:
    """What a run's message says of its findings, each once: the open ones, then the accepted."""
    open_ones = dict.fromkeys(doubt.message for doubt in doubts if not doubt.accepted)
    subjects: dict[tuple[str, str], list[str]] = {}
    for doubt in doubts:
        if doubt.accepted:
            subjects.setdefault((doubt.code, doubt.accepted), []).append(doubt.subject or doubt.origin_job)
    accepted = [
        f"Accepted, {code} ({name_some(dict.fromkeys(names), 3)}): {reason.strip().rstrip('.')}."
        for (code, reason), names in subjects.items()
    ]
    return [*open_ones, *accepted]
