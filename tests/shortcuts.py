"""Savings for the tests that use a store without being about one. Tests marked `no_shortcuts` take none.

The product opens and closes its DuckDB file for every call, which costs more than most tests' own work. Here a file is
attached to a running DuckDB, and stays so until the test ends or something else wants the file. Users' SQL passes the
same checks, but on that DuckDB, which is not sealed. The product does not attach: a second reader of the file in the
same process would lose its lock unnoticed.
"""

import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import duckdb
import typer.main
from duckdb_sqlalchemy import ConnectionWrapper

import tenorline_migrations
from tenorline.registry import discovery
from tenorline_storage import EmbeddedDatabase, embedded, lease, sealed

SMALL_BLOCKS = {"default_block_size": 16384}  # a small store is then a small file, and quicker to write and copy


@dataclass
class Attachment:
    host: duckdb.DuckDBPyConnection
    read_only: bool
    users: int = 0
    spare_cursors: list[duckdb.DuckDBPyConnection] = field(default_factory=list)


_parser_of = cache(typer.main.get_command)
_entry_points_on = cache(lambda path, scan=discovery._entry_points: scan())
_start_duckdb = duckdb.connect
_guard = threading.RLock()
_idle_hosts: list[duckdb.DuckDBPyConnection] = []
_attachments: dict[Path, Attachment] = {}


def _detach(path, checkpoint=True):
    """Without a checkpoint, the latest transactions stay in the journal."""
    attachment = _attachments.pop(path)
    host = attachment.host
    for cursor in attachment.spare_cursors:
        cursor.close()
    host.execute(f"PRAGMA {'enable' if checkpoint else 'disable'}_checkpoint_on_shutdown; DETACH store")
    _idle_hosts.append(host)


def release_files(checkpoint=True, under="/"):
    with _guard:
        for path in [path for path, attachment in _attachments.items() if not attachment.users]:
            if path.is_relative_to(Path(under).resolve()):
                _detach(path, checkpoint)


class AttachedConnection(ConnectionWrapper):
    """Connections to one file share an attachment."""

    def __init__(self, database, read_only, config):
        path = Path(database).resolve()
        with _guard:
            if path in _attachments and _attachments[path].read_only and not read_only:
                if _attachments[path].users:
                    raise duckdb.ConnectionException(f"{path} is already attached")
                _detach(path)
            if path not in _attachments:
                host = _idle_hosts.pop() if _idle_hosts else _start_duckdb(config=sealed.NO_EXTENSIONS | SMALL_BLOCKS)
                host.execute(f"ATTACH {duckdb.ConstantExpression(str(path))} AS store (READ_ONLY {read_only})")
                _attachments[path] = Attachment(host, read_only)
            self.path, self.attachment = path, _attachments[path]
            spare = self.attachment.spare_cursors
            self.cursor_in_use = spare.pop() if spare else self.attachment.host.cursor().execute("USE store")
            super().__init__(self.cursor_in_use)
            self.attachment.users += 1

    def close(self):
        with _guard:
            self.attachment.spare_cursors.append(self.cursor_in_use)
            self.attachment.users -= 1
            if not self.attachment.users and self.path.parent.name.startswith(".tenorline-draft-"):
                _detach(self.path)  # a draft is published as soon as it is closed


def _query(database, sql, parameters=None, limits=None):
    with database.session() as session:
        return sealed.answer(session.raw, sql, parameters, limits)


def _releasing_first(function, only_stores):
    def call(*arguments, **options):
        if not only_stores or any(".duckdb" in str(argument) for argument in arguments):
            release_files()
        return function(*arguments, **options)

    return call


@contextmanager
def shortcuts(monkeypatch, built_once):
    create, rmtree = tenorline_migrations.create, shutil.rmtree

    def remove_with_its_stores(folder, *arguments, **options):
        release_files(checkpoint=False, under=folder)
        return rmtree(folder, *arguments, **options)

    def copy_an_empty_store(database, revision="head"):
        if revision != "head" or not isinstance(database, EmbeddedDatabase):
            return create(database, revision)
        empty = built_once("empty", lambda folder: create(EmbeddedDatabase(folder / "empty.duckdb")))
        with database.creation() as draft:
            shutil.copy(empty / "empty.duckdb", draft.path)

    monkeypatch.setattr(tenorline_migrations, "create", copy_an_empty_store)
    monkeypatch.setattr(embedded._engine().dialect, "connect", AttachedConnection)
    monkeypatch.setattr(EmbeddedDatabase, "query", _query)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 15)  # nobody waits for a turn
    monkeypatch.setattr(discovery, "_entry_points", lambda: _entry_points_on(tuple(sys.path)))
    monkeypatch.setattr(shutil, "rmtree", remove_with_its_stores)
    monkeypatch.setattr(typer.main, "get_command", _parser_of)
    for owner, name in ((subprocess.Popen, "__init__"), (os, "fork"), (shutil, "copytree")):
        monkeypatch.setattr(owner, name, _releasing_first(getattr(owner, name), only_stores=False))
    for owner, name in ((duckdb, "connect"), (shutil, "copyfile"), (Path, "open"), (Path, "unlink"), (Path, "rename")):
        monkeypatch.setattr(owner, name, _releasing_first(getattr(owner, name), only_stores=True))
    yield
    release_files(checkpoint=False)
