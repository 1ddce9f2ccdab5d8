"""A team's shared store: the current schema of a PostgreSQL database."""

import re
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import psycopg
from psycopg.types.string import TextLoader
from sqlalchemy import URL, Connection, Executable, Table, create_engine, event, text
from sqlalchemy.exc import DBAPIError

from tenorline_storage.database import ONLY_SELECT, ROWS_AT_ONCE, Database, Limits, Parameters, Session, StorageError

_WRITE_LOCK, _RUN_LOCK = 0x74656E01, 0x74656E02
_LOCK_KEY = "{}, hashtext(coalesce(current_schema(), ''))"
_FLOATS, _TIMES = ("float4", "float8", "numeric"), ("date", "timestamp")
_WHOLE = {"bool": ("bool", "boolean"), "int4": ("int32", "Int32"), "int8": ("int64", "Int64")}
_CURES = {
    "42501": "Ask the database's owner for the right, or use another role.",
    "42P07": "Give tenorline a database or a schema of its own.",
    "3F000": "Name a schema that this role may create tables in.",
    "2BP01": "Drop what depends on it, and make that again afterwards: {}",
}
_PLACEHOLDER = re.compile(r"""'[^']*'|"[^"]*"|--.*|/\*(?s:.*?)\*/|(\$\w*\$)(?s:.*?)\1|(\?|\$[A-Za-z_]\w*)""")


def _column(values: Sequence[Any], kind: str) -> Any:
    if kind in _WHOLE:
        return pd.array(values, _WHOLE[kind][1]) if None in values else np.array(values, _WHOLE[kind][0])
    if kind in _FLOATS:
        return np.array(values, float)
    return pd.Series(values, dtype="datetime64[us]" if kind in _TIMES else None).array


def _frame(cursor: Any, rows: Sequence[Any]) -> pd.DataFrame:
    """With the types that DuckDB gives."""
    columns, description = {}, cursor.description
    by_column = list(zip(*rows, strict=True)) or [()] * len(description)
    for place, (about, values) in enumerate(zip(description, by_column, strict=True)):
        kind = cursor.adapters.types.get(about.type_code)
        plain = kind and kind.oid == about.type_code  # not an array
        columns[place] = _column(values, kind.name if plain else "")
    frame = pd.DataFrame(columns, copy=False)
    frame.columns = [about.name for about in description]  # which may repeat
    return frame


def _numbered(sql: str, parameters: Parameters) -> tuple[str, list[object] | None]:
    """`?` and `$name` as PostgreSQL's `$1`."""
    if not parameters:
        return sql, None
    named, places = isinstance(parameters, Mapping), count(1)
    names = list(parameters) if named else []
    values = parameters.values() if isinstance(parameters, Mapping) else parameters

    def number(match: re.Match[str]) -> str:
        if match[2] == "?" and not named:
            return f"${next(places)}"
        return f"${names.index(match[2][1:]) + 1}" if match[2] and match[2][1:] in names else match[0]

    return _PLACEHOLDER.sub(number, sql), list(values)


class PostgresSession(Session):
    """A transaction on PostgreSQL, which takes frames by COPY."""

    def frame(self, query: Executable) -> pd.DataFrame:
        with self.connection.execute(query) as result:
            return _frame(result.cursor, result.cursor.fetchall())

    def frames(self, table: Table) -> Iterator[pd.DataFrame]:
        with self.raw.cursor("whole_table") as cursor:
            cursor.execute(f"SELECT * FROM {table.name}")
            while rows := cursor.fetchmany(ROWS_AT_ONCE):
                yield _frame(cursor, rows)

    @contextmanager
    def staged(self, like: Table, frame: pd.DataFrame) -> Iterator[str]:
        names = [name for name in frame.columns if name in like.c]
        self.raw.execute(f"CREATE TEMP TABLE staged AS SELECT {', '.join(names)} FROM {like.name} WITH NO DATA")
        self._copy("staged", like, frame[names])
        self.raw.execute("ANALYZE staged")
        yield "staged"
        self.raw.execute("DROP TABLE staged")

    def insert(self, table: Table, frame: pd.DataFrame) -> None:
        if len(frame):
            self._copy(table.name, table, frame)

    def _copy(self, target: str, like: Table, frame: pd.DataFrame) -> None:
        def values(name: str, column: pd.Series) -> list[object]:
            if like.c[name].type.python_type is int and column.dtype.kind != "i":
                column = column.astype("Int64")
            cells = np.array(column.array.astype(object))
            cells[pd.isna(column.array)] = None
            return cells.tolist()

        names = ", ".join(f'"{name}"' for name in frame.columns)
        with self.raw.cursor().copy(f"COPY {target} ({names}) FROM STDIN") as copy:
            for start in range(0, len(frame), ROWS_AT_ONCE):
                part = frame.iloc[start : start + ROWS_AT_ONCE]
                for row in zip(*(values(name, column) for name, column in part.items()), strict=True):
                    copy.write_row(row)


class PostgresDatabase(Database):
    """Writers and runs take turns by advisory locks of the schema."""

    def __init__(self, url: URL) -> None:
        self._name = url.difference_update_query(["password", "sslpassword"]).render_as_string(hide_password=True)
        # Values are bound on our side, as the server takes at most 65,535 in one statement.
        options: dict[str, Any] = {"cursor_factory": psycopg.ClientCursor, "client_encoding": "utf8"}
        if "connect_timeout" not in url.query:
            options["connect_timeout"] = 10
        self._engine = create_engine(
            url.set(drivername="postgresql+psycopg"), connect_args=options, pool_pre_ping=True, max_overflow=-1
        )
        event.listen(self._engine, "connect", _exact_numbers)
        weakref.finalize(self, self._engine.dispose)

    def __str__(self) -> str:
        return self._name

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            connection = self._engine.connect()
        except DBAPIError as error:
            cause = " ".join(str(error.orig).split())
            raise StorageError(f"{self} cannot be reached: {cause} Check [storage] url, and the server.") from None
        try:
            with connection:
                yield connection
        except (DBAPIError, psycopg.Error) as error:
            raise self._fault(getattr(error, "orig", error)) from None

    def _fault(self, error: Any) -> StorageError:
        cause = " ".join((error.diag.message_primary or str(error)).split()).rstrip(".")
        if isinstance(error, psycopg.OperationalError):
            cure = "What was stored before is whole. Check the server, and give the same command again."
        else:
            cure = _CURES.get(error.sqlstate, "").format(error.diag.message_detail)
        return StorageError(f"{self}: {cause}. {cure}".strip())

    def exists(self) -> bool:
        """As far as this role can work with it."""
        if self._checked:
            return True
        with self.unchecked() as session:
            return "alembic_version" in session.names() and not self._tables_are_closed(session)

    @staticmethod
    def _tables_are_closed(session: Session) -> bool:
        query = """SELECT bool_or(NOT has_table_privilege(oid, 'SELECT')) AND count(*) = 2 FROM pg_class
            WHERE relname IN ('alembic_version', 'import_log')
                AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())"""
        return bool(session.scalar(text(query)))

    def _reads_views_only(self) -> bool:
        with self.unchecked() as session:
            return self._tables_are_closed(session)

    def _require_tables(self) -> None:
        if self._reads_views_only():
            raise StorageError(
                f"This role may not read the tables of {self}. It can query views with `tenorline sql`. "
                f"For anything else: {_CURES['42501']}"
            )

    def revision(self) -> str:
        self._require_tables()
        return super().revision()

    @contextmanager
    def unchecked(self, write: bool = False) -> Iterator[Session]:
        with self._connection() as connection, connection.begin():
            if write:
                # Ids count on from the last one, so they must be given out in the order of the commits.
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_KEY.format(_WRITE_LOCK)})")
            else:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield PostgresSession(connection)

    @contextmanager
    def creation(self) -> Iterator[Database]:
        self._require_tables()
        yield self

    @contextmanager
    def run_lock(self) -> Iterator[None]:
        with self._connection() as connection:

            def taken(seconds: float) -> bool:
                try:
                    with connection.begin():
                        connection.exec_driver_sql(f"SET LOCAL lock_timeout = {max(int(1000 * seconds), 1)}")
                        connection.exec_driver_sql(f"SELECT pg_advisory_lock({_LOCK_KEY.format(_RUN_LOCK)})")
                except DBAPIError as error:
                    if isinstance(error.orig, psycopg.errors.LockNotAvailable):
                        return False
                    raise
                return True

            try:
                self.take_turn(taken)
                yield
            finally:
                connection.invalidate()  # closing frees the lock

    def query(self, sql: str, parameters: Parameters = None, limits: Limits | None = None) -> pd.DataFrame:
        if not self._checked and not self._reads_views_only():  # the views of any revision are whole
            self.require_current()
        with self._connection() as connection:
            raw: Any = connection.connection.driver_connection
            try:
                if raw.info.parameter_status("is_superuser") == "on":
                    # A superuser could read the server's files, or take its role back. All this is rolled back.
                    raw.execute("REVOKE EXECUTE ON FUNCTION set_config FROM PUBLIC; SET LOCAL ROLE pg_read_all_data")
                raw.execute("SET TRANSACTION READ ONLY")
                if limits:
                    raw.execute(f"SET LOCAL statement_timeout = {max(int(1000 * limits.seconds), 1)}")
                # A cursor can be declared for one SELECT and nothing else.
                with psycopg.RawServerCursor(raw, "answer") as cursor:
                    for kind in ("json", "jsonb"):
                        cursor.adapters.register_loader(kind, TextLoader)
                    cursor.execute(*_numbered(sql, parameters))
                    return _frame(cursor, cursor.fetchmany(limits.rows) if limits else cursor.fetchall())
            except psycopg.Error as error:
                if limits and isinstance(error, psycopg.errors.QueryCanceled):
                    raise limits.overrun() from None
                cause = " ".join(filter(None, [error.diag.message_primary, error.diag.message_hint])) or error
                if error.sqlstate == "42601":  # a syntax error
                    cause = f"{cause}. {ONLY_SELECT} This store takes PostgreSQL's dialect."
                raise StorageError(str(cause)) from None
            finally:
                connection.invalidate()  # nothing that a query did, such as taking a lock, outlives it


def _exact_numbers(connection: psycopg.Connection, _: object) -> None:
    """Whatever the server's defaults, floats come back to the last bit."""
    connection.execute("SET extra_float_digits = 3; SET DateStyle = ISO")
    connection.commit()
