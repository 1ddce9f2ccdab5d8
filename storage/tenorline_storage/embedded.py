"""The default store: a DuckDB file. Even a reader blocks a writer, so it is held only briefly."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
from filelock import FileLock, Timeout
from sqlalchemy import Connection, Engine, NullPool, Table, create_engine, event, select, text
from sqlalchemy.exc import DBAPIError

from tenorline_storage import database, drafts, sealed
from tenorline_storage.database import (
    ROWS_AT_ONCE,
    Busy,
    Database,
    Limits,
    Overtaken,
    Parameters,
    Session,
    StorageError,
)
from tenorline_storage.lease import Knock, Lease
from tenorline_storage.sealed import interruptible

_HELD = "Could not set lock|different configuration|already open|already attached|another process"
_FULL = "No space left|File too large|quota exceeded|not enough space|Disk full"
_DAMAGED = "Corrupt|checksum|Could not read (enough|all) bytes|Serialization Error"
_ROWS_A_VECTOR = 2048
_WITHOUT_JOURNAL = {"checkpoint_threshold": "0b", "auto_checkpoint_skip_wal_threshold": 0}
_opening: ContextVar[dict[str, Any]] = ContextVar("opening")


class Unreadable(StorageError):
    """The file is damaged, or no database."""


@cache
def _engine() -> Engine:
    """One for all files and for both modes, as each engine compiles every statement anew."""
    engine = create_engine("duckdb://", poolclass=NullPool, pool_reset_on_return=None)
    event.listen(engine, "do_connect", lambda dialect, *_: dialect.connect(**_opening.get()))
    return engine


def _is_held(cause: str) -> bool:
    """Windows lets nobody open a file that a writer has, and says so in the user's language."""
    on_windows = sys.platform == "win32" and "Cannot open file" in cause and "denied" not in cause
    return on_windows or bool(re.search(_HELD, cause))


class EmbeddedSession(Session):
    """A transaction on DuckDB, which reads and writes frames without copying them row by row."""

    def frame(self, query: Any) -> pd.DataFrame:
        return self.connection.execute(query).cursor.df()

    def frames(self, table: Table) -> Iterator[pd.DataFrame]:
        result = self.connection.execute(select(table))
        while len(frame := result.cursor.fetch_df_chunk(ROWS_AT_ONCE // _ROWS_A_VECTOR + 1)):
            yield frame

    @contextmanager
    def staged(self, like: Table, frame: pd.DataFrame) -> Iterator[str]:
        self.raw.register("staged", frame)
        yield "staged"
        self.raw.unregister("staged")

    def insert(self, table: Table, frame: pd.DataFrame) -> None:
        if len(frame):
            columns = ", ".join(f'"{name}"' for name in frame.columns)
            # DuckDB finds this variable by its name. Registering the frame would take longer than the insert does.
            new_rows = frame  # noqa: F841
            self.raw.execute("SET SESSION python_scan_all_frames = true")
            # Threads each write their own row groups, which are then merged: twice the work, and holes in the file.
            if alone := len(frame) > ROWS_AT_ONCE and "run_id" in table.c:
                self.raw.execute("SET threads = 1")
            self.connection.exec_driver_sql(f"INSERT INTO {table.name} ({columns}) SELECT {columns} FROM new_rows")
            if alone:
                self.raw.execute("RESET threads")

    def read_everything(self) -> None:
        for (name,) in self.raw.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'main'").fetchall():
            self.raw.table(f'"{name}"').aggregate("max(hash(COLUMNS(*)))").fetchall()


class EmbeddedDatabase(Database):
    def __init__(self, path: Path, name: object = None) -> None:
        """A draft goes by the `name` of the file that it stands for."""
        self._name, self._has_written = str(name or path), False
        self.path, self.journal = path, path.with_name(f"{path.name}.wal")
        self._lease = Lease(lambda write: self._when_free(lambda: self._connect(write)))

    def __str__(self) -> str:
        return self._name

    def exists(self) -> bool:
        return self.path.exists()

    def is_same(self, other: Database) -> bool:
        return isinstance(other, EmbeddedDatabase) and self.path.resolve() == other.path.resolve()

    @cached_property
    def _misplaces_journal(self) -> bool:
        return sealed.misplaces_journal(self.path)

    def _connect_sealed(self) -> duckdb.DuckDBPyConnection:
        if not self._misplaces_journal:
            return duckdb.connect(self.path, read_only=True, config=sealed.SEALED)
        connection = duckdb.connect(self.path, read_only=True, config=dict[str, Any](sealed.NO_EXTENSIONS))
        return connection.execute("SET enable_external_access = false; SET lock_configuration = true")

    def _connect(self, write: bool) -> Connection:
        config = sealed.NO_EXTENSIONS | (_WITHOUT_JOURNAL if self._misplaces_journal else {})
        _opening.set({"database": str(self.path), "read_only": not write, "config": config})
        return _engine().connect()

    def _fault(self, error: Exception, opening: bool = False) -> StorageError:
        cause = str(getattr(error, "orig", error))
        if re.search(_FULL, cause):
            return StorageError(
                f"There is no room to write {self}. What was stored before is whole. "
                "Free some space, and give the same command again."
            )
        if re.search("Permission denied|Access (is )?denied|Read-only file system", cause):
            return StorageError(f"{self} cannot be opened: {cause} Check its permissions.")
        if opening or re.search(_DAMAGED, cause):
            return Unreadable(
                f"{self} cannot be read, and was left as it is: {cause.splitlines()[0].rstrip('.')}. "
                "If it is damaged, run `tenorline db restore FILE` with a backup."
            )
        return StorageError(f"{self}: {cause}")

    def _when_free(self, connect: Any) -> Any:
        patience = database.VIEWER_WAIT_SECONDS if self.is_viewer else database.LOCK_WAIT_SECONDS
        deadline, cause = time.monotonic() + patience, ""
        with Knock(self.path) as knock:
            while True:
                try:
                    # A viewer that has the file already would only keep it longer by waiting.
                    if not self.is_viewer or self._lease.is_held or not knock.is_heard():
                        return connect()
                except (DBAPIError, duckdb.Error) as error:
                    if not _is_held(cause := str(getattr(error, "orig", error))):
                        raise self._fault(error, opening=True) from None
                if time.monotonic() > deadline:
                    raise Busy if self.is_viewer else self._held_by_another(cause)
                if not self.is_viewer:
                    knock.again()
                time.sleep(0.02)

    def _held_by_another(self, cause: str) -> StorageError:
        holder = re.search(r"(?:held|open) in\s+(.*?\(PID \d+\))", cause)
        return StorageError(
            f"{self} is held by {holder[1] if holder else 'another connection'}. "
            f"Waited {database.LOCK_WAIT_SECONDS:g} s. Close it there, and try again."
        )

    def in_use(self) -> AbstractContextManager[None]:
        return self._lease.allowed()

    @contextmanager
    def unchecked(self, write: bool = False) -> Iterator[Session]:
        left_over = write and not self._has_written and self.journal.exists()
        try:
            with self._lease.connection(write) as connection:
                session = EmbeddedSession(connection)
                # Round the commit, and also inside, so that a statement is stopped before its rollback waits for it.
                with interruptible(session.raw), connection.begin(), interruptible(session.raw):
                    if write:
                        drafts.sweep(self.path.parent)
                    if left_over:  # closing is silent if damage keeps it from folding the journal in; this is not
                        session.raw.execute("CHECKPOINT")
                    self._has_written |= write
                    yield session
        except (DBAPIError, duckdb.Error) as error:
            self._lease.end()  # after some faults DuckDB serves nothing until it is opened anew
            raise self._fault(error) from error

    def revision(self) -> str:
        with self.in_use():
            revision = super().revision()
            with self.unchecked() as session:
                needed = session.scalar(text("SELECT used_blocks * block_size FROM pragma_database_size()"))
                # DuckDB would notice only on reading a lost block, and might write before that.
                if not self.journal.exists() and self.path.stat().st_size < needed:
                    raise self._fault(OSError("its end is missing"), opening=True)
        return revision

    def require_current(self) -> None:
        self._checked &= self.exists()  # or a writer would make an empty file
        super().require_current()

    @contextmanager
    def creation(self) -> Iterator["EmbeddedDatabase"]:
        if self.journal.exists() and not self.exists():
            raise StorageError(f"{self.journal} belongs to a database that is gone. Put that back, or move this away.")
        with drafts.draft_folder(self.path.parent) as folder:
            yield (draft := EmbeddedDatabase(folder / self.path.name, self))
            if draft.journal.exists():  # closing folds it in, and is silent if it cannot
                raise self._fault(OSError("No space left"))
            drafts.flush(draft.path)
            try:
                self.path.hardlink_to(draft.path)
            except OSError:
                if self.exists():
                    raise Overtaken(f"{self} was made by another program meanwhile. Choose another name.") from None
                draft.path.rename(self.path)  # a file system without links
            drafts.flush(self.path.parent)

    @contextmanager
    def run_lock(self) -> Iterator[None]:
        lock = FileLock(self.path.with_suffix(".lock"))

        def taken(seconds: float) -> bool:
            with suppress(Timeout):
                held.enter_context(lock.acquire(seconds))
            return lock.is_locked

        with ExitStack() as held:
            self.take_turn(taken)
            yield

    def query(self, sql: str, parameters: Parameters = None, limits: Limits | None = None) -> pd.DataFrame:
        self.require_current()
        self._lease.end()  # it is not sealed
        connection = self._when_free(self._connect_sealed)
        try:
            with connection, interruptible(connection):
                return sealed.answer(connection, sql, parameters, limits)
        except duckdb.Error as error:
            raise self._fault(error) from None
