"""Users' queries on DuckDB: one SELECT, which can neither write nor reach any file."""

import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from tenorline_storage.database import ONLY_SELECT, Limits, Parameters, StorageError

if TYPE_CHECKING:
    import pandas as pd

NO_EXTENSIONS = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
SEALED: Any = NO_EXTENSIONS | {"enable_external_access": False, "lock_configuration": True}
# Sealing leaves the database's own files within reach, and some table functions change settings or write logs.
_HARMLESS = re.compile(
    r"range|generate_series|unnest|repeat|repeat_row|histogram(_values)?|json_(each|tree)"
    r"|duckdb_(columns|tables|views|functions|keywords|types|settings)|pragma_(table_info|show|version|database_size)"
)


@contextmanager
def interruptible(connection: Any) -> Iterator[None]:
    """DuckDB turns Ctrl-C into an ordinary error, which a caller might catch, and its threads go on working."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        if not cause and "KeyboardInterrupt: <EMPTY MESSAGE>" not in str(error):  # as quoted while it reads a frame
            raise
        with suppress(duckdb.Error):
            connection.interrupt()
        raise KeyboardInterrupt from None


def misplaces_journal(path: Path) -> bool:
    """DuckDB takes what follows a ? for a URL's query, and looks for the journal in a folder that is not there."""
    return "?" in str(path.resolve())


def literal(text: str) -> str:
    """SQL for any text. To bind a parameter instead, DuckDB would import pandas."""
    return f"decode(unhex('{text.encode(errors='replace').hex()}'))"


def _refuse_table_functions(node: dict[str, Any]) -> dict[str, Any]:
    if node.get("error") is True:
        raise StorageError(ONLY_SELECT)
    if node.get("type") == "TABLE_FUNCTION" and not _HARMLESS.fullmatch(name := node["function"]["function_name"]):
        raise StorageError(f"sql reads the store alone, so {name}() is refused. Use `tenorline import` for a file.")
    return node


def answer(
    connection: duckdb.DuckDBPyConnection, sql: str, parameters: Parameters, limits: Limits | None = None
) -> "pd.DataFrame":
    """The rows of a user's query, which is refused unless it is one harmless SELECT."""
    if limits is None:
        with executed(connection, sql, parameters) as result:
            return result.df()
    with _timed(connection, limits), executed(connection, sql, parameters) as result:
        return _first_rows(result, limits.rows)


def _first_rows(result: duckdb.DuckDBPyConnection, rows: int) -> "pd.DataFrame":
    """DuckDB streams its answer, so the rest is never computed."""
    import pandas as pd

    parts = [result.fetch_df_chunk()]
    while sum(map(len, parts)) < rows and len(part := result.fetch_df_chunk()):
        parts.append(part)
    return pd.concat(parts, ignore_index=True).head(rows)


@contextmanager
def _timed(connection: duckdb.DuckDBPyConnection, limits: Limits) -> Iterator[None]:
    done, late = threading.Event(), threading.Event()

    def watch() -> None:
        # Again and again, as DuckDB forgets an interruption that comes between two statements.
        while not done.wait(0.05 if late.is_set() else limits.seconds):
            late.set()
            connection.interrupt()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    except StorageError:
        if not late.is_set():
            raise
    finally:
        done.set()
        watcher.join()
    if late.is_set():  # also without an error, as an interrupted stream may look like one that has ended
        raise limits.overrun()


@contextmanager
def executed(
    connection: duckdb.DuckDBPyConnection, sql: str, parameters: Parameters
) -> Iterator[duckdb.DuckDBPyConnection]:
    """As `answer`, with the rows still to be fetched."""
    try:
        statements = connection.extract_statements(sql)
        if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
            raise StorageError(ONLY_SELECT)
        [(tree,)] = connection.execute(f"SELECT json_serialize_sql({literal(statements[0].query)})").fetchall()
        json.loads(tree, object_hook=_refuse_table_functions)
        yield connection.execute(statements[0], parameters)
    except RecursionError:
        raise StorageError("The query is nested too deeply. Simplify it.") from None
    except (duckdb.IOException, duckdb.FatalException):
        raise  # the file's fault, not the query's
    except duckdb.Error as error:
        raise StorageError(str(error)) from None
