"""One import: any number of files, all or nothing."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

from tenorline._support import clock
from tenorline.errors import InputError, count_of, name_some
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.findings import BadRows, Findings
from tenorline.importing.versions import Change, VersionWriter
from tenorline_storage import Cutoff, Database, Session, inputs, tables


@dataclass(frozen=True)
class ImportedFile:
    """`import_id` is None if nothing was new. A file that only repeats what is known is logged as `repeat_id`."""

    name: str
    import_id: int | None
    changes: dict[str, Change]
    repeat_id: int | None = None

    def line(self) -> str:
        """A summary for the terminal."""
        parts = [
            f"{count_of(change.read, kind)} ({change.new:,} new, {change.revised:,} revised)"
            for kind, change in self.changes.items()
            if change.read or change.revised
        ]
        number = f"; import {self.import_id}" if self.import_id else ""
        repeat = f"; noted as import {self.repeat_id}" if self.repeat_id else ""
        return f"{self.name}: {', '.join(parts) or 'no rows'}{number}{repeat}"


@dataclass
class ImportReport:
    """What each file added, and the warnings about all of them."""

    files: list[ImportedFile] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def added(self) -> int:
        """New and revised rows."""
        return sum(change.new + change.revised for file in self.files for change in file.changes.values())

    def __repr__(self) -> str:
        return "\n".join([*(file.line() for file in self.files), *self.warnings])


def refuse_problems(files: Sequence[Findings]) -> None:
    """Raises `BadRows` with the problems of all the files, if there are any."""
    if problems := [line for findings in files for line in findings.problem_lines()]:
        raise BadRows(problems)


def known_moment(given: str | dt.date | None) -> dt.datetime | None:
    """`--known-at` in UTC, which may not lie in the future."""
    if given is not None and clock.as_moment(given) > clock.now():
        raise InputError(f"--known-at {given} is in the future (times are UTC). Leave it out to mean now.")
    return None if given is None else clock.as_moment(given)


def write(
    database: Database,
    files: Sequence[Findings],
    options: ImportOptions,
    known_at: dt.datetime | None = None,
    dry_run: bool = False,
    origin: str | None = None,
    is_download: bool = False,
) -> ImportReport:
    """`origin` is the configured source that supplied the files. A download may repeat what it has said before."""
    report = ImportReport()
    with database.session(write=True) as session:
        moment, seen = known_at or clock.now(), inputs.imported_hashes(session)
        for findings in sorted(files, key=lambda file: not file.bonds):
            cutoff = Cutoff(moment, session.last_id(tables.imports.c.import_id) + 1)
            writer = VersionWriter(session, findings, options, cutoff, origin, is_download)
            changes = {"bond": writer.bonds(), "quote": writer.quotes(), "trade": writer.trades()}
            added = sum(change.new + change.revised for change in changes.values())
            read = sum(change.read for change in changes.values())
            logged = bool(read or findings.emptied or origin)
            if logged:
                inputs.add_import(session, cutoff, findings.name, findings.sha256, origin, clock.now(), read, added)
                if not findings.problems:
                    writer.settle()
            if findings.sha256 in seen and not findings.emptied and any(change.revised for change in changes.values()):
                findings.warnings.append(f"{findings.name} was imported before: its values now replace later ones.")
            number = cutoff.last_import_id if logged and not dry_run else None
            stored_id, repeat_id = (number, None) if added else (None, number)
            report.files.append(ImportedFile(findings.name, stored_id, changes, repeat_id))
            report.warnings += findings.warnings
        refuse_problems(files)
        report.warnings += _unknown_bonds(session, files)
        if dry_run:
            session.connection.rollback()
    return report


def _unknown_bonds(session: Session, files: Sequence[Findings]) -> list[str]:
    keys = {key for findings in files for frame in findings.quotes for key in frame["key"].cat.categories}
    named = {key[5:] for key in keys if key.startswith("BOND/")}
    named |= {trade["bond"] for findings in files for trade in findings.trades if trade["bond"]}
    bonds = inputs.bonds(session, inputs.cutoff_at(session, clock.now())) if named else []
    known = {name.upper() for bond in bonds for name in (bond["id"], bond["isin"]) if name}
    if unknown := sorted(name for name in named if name.upper() not in known):
        return [
            f"The terms of {count_of(len(unknown), 'bond')} are unknown: {name_some(unknown, 10)}. "
            "Their prices and trades are kept, and will be used once a bonds file gives the terms."
        ]
    return []
