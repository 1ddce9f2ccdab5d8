"""Backups, copies from one store to another, and the views as Parquet."""

import shutil
import subprocess
import sys
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
from sqlalchemy import Column, MetaData, Table, func, select, text, types

from tenorline_storage import drafts, tables
from tenorline_storage.database import Database, Session, StorageError
from tenorline_storage.embedded import EmbeddedDatabase, Unreadable
from tenorline_storage.views import VIEWS

# Brings a session's database to a revision. The migrations lie above this package, so callers hand it in.
Migrate = Callable[[Session, str], None]


def _tables(session: Session) -> dict[str, Table]:
    """With the columns that they have in this database's revision."""
    query = """SELECT table_name, column_name, data_type FROM information_schema.columns
        JOIN information_schema.tables USING (table_catalog, table_schema, table_name)
        WHERE table_schema = current_schema() AND table_type = 'BASE TABLE' AND table_name <> 'alembic_version'
        ORDER BY table_name, ordinal_position"""
    by_table: dict[str, list[Column[Any]]] = {}
    for name, column, kind in session.rows(text(query)):
        by_table.setdefault(name, []).append(Column(column, types.Integer if "int" in kind.lower() else types.String))
    return {name: Table(name, MetaData(), *columns) for name, columns in by_table.items()}


def _count(session: Session, table: Table) -> int:
    return session.scalar(select(func.count()).select_from(table))


def copy(source: Database, target: Database, migrate: Migrate) -> int:
    """Into a new or empty store, all or nothing and at the source's revision. Gives the number of rows."""
    revision = source.revision()
    if source.is_same(target):
        raise StorageError(f"{target} is the store that is being copied. Name another.")
    if not target.exists():
        with target.creation() as draft:
            return _fill(source, draft, revision, migrate)
    if target.revision() != revision:
        raise StorageError(f"{target} has another schema than {source}. Name a new database.")
    return _fill(source, target, revision, migrate)


def _parts(source: Database, names: set[str], sizes: dict[Table, int]) -> Generator[tuple[Table, pd.DataFrame]]:
    """Apart from the writing, so that a fault is laid at the right store's door."""
    with source.unchecked() as reader:
        for table in (table for name, table in _tables(reader).items() if name in names):
            sizes[table] = _count(reader, table)
            yield from ((table, frame) for frame in reader.frames(table))


def _fill(source: Database, target: Database, revision: str, migrate: Migrate) -> int:
    sizes: dict[Table, int] = {}
    with target.unchecked(write=True) as writer:
        migrate(writer, revision)
        writer.connection.execute(tables.source_priority.delete())
        # A team's own tables may stand beside ours.
        ours = {name: table for name, table in _tables(writer).items() if name in tables.metadata.tables}
        if any(_count(writer, table) for table in ours.values()):
            raise StorageError(f"{target} holds data, and was left as it is. Name a new or empty database.")
        with closing(_parts(source, set(ours), sizes)) as parts:
            for table, frame in parts:
                writer.insert(table, frame)
        arrived = {table.name for table, size in sizes.items() if _count(writer, table) == size}
        if lacking := sorted(set(ours) - arrived):
            raise StorageError(f"The rows of {lacking[0]} did not all arrive in {target}, so nothing was copied.")
    return sum(sizes.values())


def backup(database: Database, target: Path, migrate: Migrate) -> Path:
    """A consistent copy, as a DuckDB file. It appears whole or not at all, and replaces no file."""
    database.revision()
    if target.exists():
        raise StorageError(f"{target} exists. Choose another name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(database, EmbeddedDatabase):
        copy(database, EmbeddedDatabase(target), migrate)
        return target
    with EmbeddedDatabase(target).creation() as draft:
        with database.unchecked():  # a reader keeps writers out
            _copy_files(database, draft)
        with EmbeddedDatabase(draft.path, database).unchecked() as session:
            session.read_everything()  # a backup must not pass damage on
        with draft.unchecked(write=True) as session:
            # After a write, closing folds in the journal and removes it, even a torn one that holds nothing.
            session.raw.execute("UPDATE alembic_version SET version_num = version_num")
    return target


def _copy_files(source: EmbeddedDatabase, target: EmbeddedDatabase) -> None:
    """There is a journal if the last writer was killed."""
    for old, new in ((source.path, target.path), (source.journal, target.journal)):
        if old.exists():
            _copy_apart(old, new, f"{source} could not be copied to {target}")


def _copy_apart(source: Path, target: Path, failure: str) -> None:
    """In another process, as closing any handle on a file drops this one's lock on it."""
    if shutil.disk_usage(target.parent).free < source.stat().st_size:
        raise StorageError(f"{failure}: there is no room. Free some space.")
    program = "import shutil, sys; shutil.copyfile(*sys.argv[1:])"
    done = subprocess.run([sys.executable, "-I", "-S", "-c", program, source, target], capture_output=True, text=True)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2].partition("] ")[2].partition(":")[0]
        raise StorageError(f"{failure}: {cause or 'the copying was stopped'}. Check the disk, and try again.")


def restore(saved: Path, database: Database, aside: Path, migrate: Migrate) -> Path | None:
    """A file in the store's place is moved to `aside`, which is then returned. A server's store must be empty."""
    source = EmbeddedDatabase(saved)
    if not saved.is_file():
        raise StorageError(f"There is no file {saved}. Name a backup.")
    if not isinstance(database, EmbeddedDatabase) or not (database.exists() or database.journal.exists()):
        copy(source, database, migrate)
        return None
    if database.exists() and saved.samefile(database.path):
        raise StorageError(f"{saved} is the database itself. Name a backup.")
    aside.parent.mkdir(exist_ok=True)
    with (
        drafts.draft_folder(database.path.parent) as new,
        drafts.draft_folder(aside.parent) as old,
        ExitStack() as held,
    ):
        # Row by row, so that a damaged backup is found out before anything is moved.
        draft = EmbeddedDatabase(new / database.path.name, database)
        copy(source, draft, migrate)
        with suppress(Unreadable):  # a writer that had the old file open would put its journal beside the new one
            held.enter_context(database.unchecked())
        kept = EmbeddedDatabase(old / aside.name, aside)
        _copy_files(database, kept)
        for file in filter(Path.exists, (kept.journal, kept.path)):
            drafts.publish(file, aside.with_name(file.name))
        if sys.platform == "win32":  # where an open file cannot be replaced
            held.close()
        database.journal.unlink(missing_ok=True)
        drafts.publish(draft.path, database.path)
    return aside


def export(database: Database, folder: Path, migrate: Migrate) -> list[Path]:
    """A Parquet file for each view, all of one moment. Each replaces an earlier export's only once all are written."""
    database.require_current()
    folder.mkdir(parents=True, exist_ok=True)
    with drafts.draft_folder(folder) as draft:
        if not isinstance(database, EmbeddedDatabase):
            server, database = database, EmbeddedDatabase(draft / "copy.duckdb", folder)
            copy(server, database, migrate)
        with database.session() as session:
            for view in VIEWS:
                try:
                    session.raw.execute(f"COPY (FROM {view}) TO ? (FORMAT parquet)", [str(draft / view)])
                except duckdb.IOException as error:
                    if str(draft / view) not in str(error):
                        raise
                    cause = str(error).rpartition(": ")[2]
                    raise StorageError(f"{folder} could not be written: {cause}. Check the disk.") from None
        return [drafts.publish(draft / view, folder / f"{view}.parquet") for view in VIEWS]
