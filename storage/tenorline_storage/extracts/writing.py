"""Chooses the rows of an extract, and writes them."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import duckdb
from sqlalchemy import ColumnElement, Select, Table, func, select, union_all

from tenorline_storage import sealed, tables
from tenorline_storage.database import Database, Session, StorageError

_URL = re.compile(r"(\w+://)(?:.*@)?([^/?#]*).*")


def _chosen(
    session: Session, snapshot: str, run_ids: Collection[int], portfolios: Collection[str]
) -> Iterator[tuple[Table, Any]]:
    """Each table that an extract has, with the query for its rows. The logs of fetches stay behind."""

    def rows(table: Table, *conditions: ColumnElement[bool]) -> tuple[Table, Select]:
        return table, select(table).where(*conditions)

    log, ids = tables.runs.c, sorted(run_ids)
    last_import = session.scalar(select(func.max(log.last_import_id)).where(log.run_id.in_(ids)))
    read = session.column(select(tables.run_books.c.portfolio).where(tables.run_books.c.run_id.in_(ids)).distinct())
    for table in (tables.imports, tables.withdrawals, tables.quotes, tables.bonds):
        yield rows(table, table.c.import_id <= last_import)
    trade = tables.trades.c
    yield rows(tables.trades, trade.import_id <= last_import, trade.portfolio.in_(sorted({*portfolios, *read})))
    yield rows(tables.snapshots, tables.snapshots.c.name == snapshot)
    yield rows(tables.specs, tables.specs.c.spec_id.in_(select(log.spec_id).where(log.run_id.in_(ids))))
    for table in (tables.runs, tables.findings, tables.run_books):
        yield rows(table, table.c.run_id.in_(ids))
    for name, table in tables.results.items():  # in full, as shared labels may lie under a run that stays behind
        yield table, union_all(*(select(source).where(source.c.run_id.in_(ids)) for source in tables.sources(name)))


def write(
    database: Database, folder: Path, snapshot: str, run_ids: Collection[int], portfolios: Collection[str]
) -> None:
    """The runs, the books that they read and `portfolios`, and all quotes and bonds imported before the last of them.

    Rows are sorted, so the same content gives the same bytes.
    """
    config: Any = sealed.NO_EXTENSIONS | {"threads": 1}
    with database.session() as session, duckdb.connect(config=config) as writer:
        for table, query in _chosen(session, snapshot, run_ids, portfolios):
            frame = session.frame(query)
            if table is tables.imports:  # a download may be named by its URL, and any part but the host may be a key
                frame["name"] = [_URL.sub(r"\1\2", name) for name in frame["name"]]
            if len(frame):
                writer.register("chosen", frame)
                typed = ", ".join(f'CAST("{column.name}" AS {column.type}) AS "{column.name}"' for column in table.c)
                statement = f"COPY (SELECT {typed} FROM chosen ORDER BY ALL) TO ? (FORMAT parquet)"
                try:
                    writer.execute(statement, [str(folder / f"{table.name}.parquet")])
                except duckdb.IOException as error:
                    raise StorageError(f"{folder} could not be written: {error}. Check the disk.") from None
