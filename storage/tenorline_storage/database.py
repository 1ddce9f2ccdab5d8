"""What every kind of store offers: brief transactions, a run lock, and users' queries."""

from __future__ import annotations

import datetime as dt
import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

if TYPE_CHECKING:  # a glance at a store loads neither
    import pandas as pd
    from sqlalchemy import ColumnElement, Connection, Executable, Table

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Parameters = Sequence[object] | Mapping[str, object] | None
REVISIONS = tuple(f"{number:04}" for number in range(1, 15))
HEAD = REVISIONS[-1]
LOCK_WAIT_SECONDS = 30.0
RUN_LOCK_SECONDS = 600.0
VIEWER_WAIT_SECONDS = 2.0
ROWS_AT_ONCE = 100_000
ONLY_SELECT = "sql runs one SELECT, and only reads. To change data, import a corrected file."
# The pool logs what it then raises anyway, such as Ctrl-C while closing. With no handler, that prints a traceback.
logging.getLogger("sqlalchemy.pool").addHandler(logging.NullHandler())


class StorageError(Exception):
    """A fault of the database or of a query, worded for users."""


class Busy(BaseException):
    """A viewer gives way to a writer. Like a cancellation, it must not be caught as a fault of a job or a query."""


class Overtaken(StorageError):
    """Another program has made the database that this one was making."""


@dataclass(frozen=True)
class Cutoff:
    """What was known: versions dated up to `known_at`, from imports up to `last_import_id`.

    The second bound keeps a later import that states an earlier `known_at` out of a stored run's inputs.
    `quotes_before` also hides the quotes that became known on or after a day.
    """

    known_at: dt.datetime
    last_import_id: int
    quotes_before: dt.date | None = None


@dataclass(frozen=True)
class Limits:
    """A query is stopped after so many `seconds`, and only its first `rows` are fetched."""

    seconds: float
    rows: int

    def overrun(self) -> StorageError:
        return StorageError(
            f"The query was stopped after {self.seconds:g} s. Narrow it to a job or some dates, "
            "or give it to `tenorline sql`, which has no limit."
        )


class Session(ABC):
    """One transaction. In frames that are written, NaN means NULL."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.raw: Any = connection.connection.driver_connection

    def rows(self, query: Executable) -> list[Any]:
        return list(self.connection.execute(query))

    def column(self, query: Executable) -> list[Any]:
        return list(self.connection.scalars(query))

    def scalar(self, query: Executable) -> Any:
        return self.connection.execute(query).scalar()

    def last_id(self, column: ColumnElement[int]) -> int:
        from sqlalchemy import func, select

        return self.scalar(select(func.max(column))) or 0

    def names(self) -> set[str]:
        """Of the tables and views."""
        query = "SELECT table_name FROM information_schema.tables WHERE table_schema = current_schema()"
        return set(self.connection.exec_driver_sql(query).scalars())

    def read_everything(self) -> None:  # noqa: B027  # a server looks after its own files
        """So that damage shows, as a block's checksum is tested only when it is read."""

    @abstractmethod
    def frame(self, query: Executable) -> pd.DataFrame: ...

    @abstractmethod
    def frames(self, table: Table) -> Iterator[pd.DataFrame]:
        """A whole table, in parts of bounded size."""

    @abstractmethod
    def staged(self, like: Table, frame: pd.DataFrame) -> AbstractContextManager[str]:
        """The name under which SQL can read those columns of a frame that a table has."""

    @abstractmethod
    def insert(self, table: Table, frame: pd.DataFrame) -> None: ...


class Database(ABC):
    """`str()` names it in messages, with no password. A viewer never writes, and lets all others go first."""

    _checked = False
    is_viewer = False

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def unchecked(self, write: bool = False) -> AbstractContextManager[Session]:
        """A transaction on a database of any revision. Writers take turns, and a reader sees one moment."""

    @abstractmethod
    def creation(self) -> AbstractContextManager[Database]:
        """Where to make a new database, in one transaction, so that a half-made one is never seen."""

    @abstractmethod
    def run_lock(self) -> AbstractContextManager[None]:
        """Held by one run at a time. It ends with the process that holds it."""

    @abstractmethod
    def query(self, sql: str, parameters: Parameters = None, limits: Limits | None = None) -> pd.DataFrame:
        """A user's single SELECT, which can neither write nor reach any file. `?` or `$name` take `parameters`."""

    def is_same(self, other: Database) -> bool:
        return str(self) == str(other)

    def in_use(self) -> AbstractContextManager[None]:
        """Around many transactions, which may then share a connection."""
        return nullcontext()

    def take_turn(self, taken: Callable[[float], bool]) -> None:
        """`taken` tries for so many seconds to get the run lock."""
        if not taken(min(1.0, RUN_LOCK_SECONDS)):
            logging.getLogger("tenorline").warning("Waiting for another run on %s to end.", self)
            if not taken(RUN_LOCK_SECONDS):
                raise StorageError(f"Another run has held {self} for {RUN_LOCK_SECONDS:g} s. Try again when it ends.")

    @contextmanager
    def session(self, write: bool = False) -> Iterator[Session]:
        if write and self.is_viewer:
            raise StorageError(f"{self} is open for reading only.")
        self.require_current()
        with self.unchecked(write) as session:
            yield session

    def read(
        self, reader: Callable[Concatenate[Session, Arguments], Value], *args: Arguments.args, **kw: Arguments.kwargs
    ) -> Value:
        """One read, in a transaction of its own."""
        with self.session() as session:
            return reader(session, *args, **kw)

    def revision(self) -> str:
        if not self.exists():
            raise StorageError(f"There is no database at {self}. Start with `tenorline import FILE`.")
        with self.unchecked() as session:
            named = "alembic_version" in session.names()
            revision = str(named and session.connection.exec_driver_sql("SELECT * FROM alembic_version").scalar())
        if not re.fullmatch(r"\d{4}", revision):
            raise StorageError(f"{self} is not a tenorline database. Move it away, or choose another workspace.")
        if revision not in REVISIONS:
            raise StorageError(
                f"{self} has the schema {revision}, which is newer than this tenorline's {HEAD}. Upgrade tenorline."
            )
        return revision

    def require_current(self) -> None:
        if not self._checked and (revision := self.revision()) != HEAD:
            raise StorageError(
                f"{self} has the schema {revision}, and this tenorline needs {HEAD}. "
                "Run `tenorline db upgrade`, which makes a backup first."
            )
        self._checked = True
