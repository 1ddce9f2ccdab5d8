"""Takes inputs back by adding versions. Nothing is deleted, so earlier runs can still be replayed."""

import datetime as dt
from collections.abc import Callable, Sequence

from sqlalchemy import select, update

from tenorline_storage import inputs, journal, tables
from tenorline_storage.database import Cutoff, Session, StorageError
from tenorline_storage.replay import bonds, books, quotes


def withdrawn_imports(session: Session) -> dict[int, int]:
    """By the id of each withdrawal of a whole import, the id of that import."""
    return dict(session.rows(select(tables.withdrawals)))


def withdraw_quotes(session: Session, stamp: Cutoff, keys: Sequence[str], date: dt.date, source: str | None) -> int:
    """Takes back the standing quotes of these keys on a date, and gives their number."""
    standing = inputs.quotes(session, stamp, keys, date, date)
    chosen = standing if source is None else standing[standing["source"] == source]
    stamped = chosen.assign(withdrawn=True, known_at=stamp.known_at, import_id=stamp.last_import_id)
    session.insert(tables.quotes, stamped)
    return len(chosen)


def withdraw_import(
    session: Session, stamp: Cutoff, import_id: int, is_sound: Callable[[bonds.Terms], bool] = bool
) -> tuple[int, list[str]]:
    """From the stamp on, it is as if the import had never come. Gives the number of new versions, and any warnings.

    `is_sound` tells whether what is left of a bond's terms makes a bond.
    """
    earlier, log = withdrawn_imports(session), tables.imports
    if not session.rows(select(log).where(log.c.import_id == import_id)):
        raise StorageError(f"There is no import {import_id}. The view `imports` lists them.")
    if import_id in earlier or import_id in earlier.values():
        state = "a withdrawal" if import_id in earlier else "withdrawn already"
        raise StorageError(f"Import {import_id} is {state}. To bring its rows back, import the file again.")
    inputs.add_import(session, stamp, f"withdrawal of import {import_id}", "", None, stamp.known_at, 0, 0)
    journal.add(session, tables.withdrawals, import_id=stamp.last_import_id, withdrawn_import_id=import_id)
    of_quotes, kept = quotes.after_withdrawal(session, stamp, import_id)
    of_bonds, warnings = bonds.restate(session, stamp, import_id, is_sound)
    count = of_quotes + of_bonds + books.restate(session, stamp, import_id)
    logged = update(log).where(log.c.import_id == stamp.last_import_id)
    session.connection.execute(logged.values(rows_read=count, rows_added=count))
    if kept:
        others = ", ".join(map(str, sorted(kept)[:10]))
        warnings.append(f"Other imports ({others}) give {sum(kept.values()):,} of its quotes too, and those stay.")
    if not count and not warnings:
        warnings.append("Nothing changes: other imports give the same, or have replaced it.")
    return count, warnings
