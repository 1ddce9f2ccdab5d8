"""Savings for the tests that use a store without being about one. Tests marked `no_shortcuts` take none.

Starting DuckDB takes three times as long as attaching a file to a running one, and a test opens its store dozens of
times. The file is still locked, written, checkpointed and released as usual, and users' SQL still gets a sealed DuckDB.
The product does not attach: a second reader of the file in the same process would lose its lock unnoticed.
"""

import shutil
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import duckdb
import typer.main
from duckdb_sqlalchemy import ConnectionWrapper

import tenorline_migrations
from tenorline_storage import EmbeddedDatabase, embedded, lease, sealed


@dataclass
class Attachment:
    host: duckdb.DuckDBPyConnection
    read_only: bool
    users: int = 0


_parser_of = cache(typer.main.get_command)
_guard = threading.RLock()
_idle_hosts: list[duckdb.DuckDBPyConnection] = []
_attachments: dict[Path, Attachment] = {}


class AttachedConnection(ConnectionWrapper):
    """Connections to one file share an attachment, which ends with the last of them."""

    def __init__(self, database, read_only, config):
        path = Path(database).resolve()
        with _guard:
            if path not in _attachments:
                host = _idle_hosts.pop() if _idle_hosts else duckdb.connect(config=sealed.NO_EXTENSIONS)
                host.execute(f"ATTACH {duckdb.ConstantExpression(str(path))} AS store (READ_ONLY {read_only})")
                _attachments[path] = Attachment(host, read_only)
            self.path, self.attachment = path, _attachments[path]
            if self.attachment.read_only != read_only:
                raise duckdb.ConnectionException(f"{path} is already attached")
            super().__init__(self.attachment.host.cursor().execute("USE store"))
            self.attachment.users += 1

    def close(self):
        with _guard:
            super().close()
            self.attachment.users -= 1
            if not self.attachment.users:
                _idle_hosts.append(_attachments.pop(self.path).host.execute("DETACH store"))


def take_shortcuts(monkeypatch, built_once):
    create = tenorline_migrations.create

    def copy_an_empty_store(database, revision="head"):
        if revision != "head" or not isinstance(database, EmbeddedDatabase):
            return create(database, revision)
        empty = built_once("empty", lambda folder: create(EmbeddedDatabase(folder / "empty.duckdb")))
        with database.creation() as draft:
            shutil.copy(empty / "empty.duckdb", draft.path)

    monkeypatch.setattr(tenorline_migrations, "create", copy_an_empty_store)
    monkeypatch.setattr(embedded._engine().dialect, "connect", AttachedConnection)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 15)  # nobody waits for a turn, and each end costs a checkpoint
    monkeypatch.setattr(typer.main, "get_command", _parser_of)
