"""Users' queries on DuckDB: one SELECT, which can neither write nor reach any file."""

import json
import re
from typing import Any

import duckdb
import pandas as pd

from tenorline_storage.database import ONLY_SELECT, Parameters, StorageError

NO_EXTENSIONS = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
SEALED: Any = NO_EXTENSIONS | {"enable_external_access": False, "lock_configuration": True}
# Sealing leaves the database's own files within reach, and some table functions change settings or write logs.
_HARMLESS = re.compile(
    r"range|generate_series|unnest|repeat|repeat_row|histogram(_values)?|json_(each|tree)"
    r"|duckdb_(columns|tables|views|functions|keywords|types|settings)|pragma_(table_info|show|version|database_size)"
)


def _refuse_table_functions(node: dict[str, Any]) -> dict[str, Any]:
    if node.get("error") is True:
        raise StorageError(ONLY_SELECT)
    if node.get("type") == "TABLE_FUNCTION" and not _HARMLESS.fullmatch(name := node["function"]["function_name"]):
        raise StorageError(f"sql reads the store alone, so {name}() is refused. Use `tenorline import` for a file.")
    return node


def answer(connection: duckdb.DuckDBPyConnection, sql: str, parameters: Parameters) -> pd.DataFrame:
    """The rows of a user's query, which is refused unless it is one harmless SELECT."""
    try:
        statements = connection.extract_statements(sql)
        if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
            raise StorageError(ONLY_SELECT)
        [(tree,)] = connection.execute("SELECT json_serialize_sql(?)", [statements[0].query]).fetchall()
        json.loads(tree, object_hook=_refuse_table_functions)
        return connection.execute(statements[0], parameters).df()
    except RecursionError:
        raise StorageError("The query is nested too deeply. Simplify it.") from None
    except (duckdb.IOException, duckdb.FatalException):
        raise  # the file's fault, not the query's
    except duckdb.Error as error:
        raise StorageError(str(error)) from None
