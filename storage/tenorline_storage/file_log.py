"""Which file an earlier import read."""

from sqlalchemy import select, union

from tenorline_storage import tables
from tenorline_storage.database import Session


def last_hash(session: Session, origin: str, name: str) -> str | None:
    """Of the content that a source last gave under a name."""
    log = tables.imports.c
    query = select(log.sha256).where(log.origin == origin, log.name == name).order_by(log.import_id.desc()).limit(1)
    return next((digest for (digest,) in session.rows(query)), None)


def last_book_file(session: Session, portfolio: str, before_import: int) -> str | None:
    """The name of the last file that gave a portfolio's holdings."""
    log = tables.imports.c
    gave = [select(t.c.import_id).where(t.c.portfolio == portfolio) for t in (tables.trades, tables.book_repeats)]
    query = select(log.name).where(log.import_id.in_(union(*gave)), log.import_id < before_import)
    return next((name for (name,) in session.rows(query.order_by(log.import_id.desc()).limit(1))), None)
