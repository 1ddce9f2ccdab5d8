"""Row counts and content hashes of a store's tables and views, alike on DuckDB and PostgreSQL."""

import hashlib
import json


def columns_by_name(database, kind="%"):
    """`kind` is BASE TABLE or VIEW; by default both."""
    query = f"""SELECT table_name, column_name FROM information_schema.columns
        JOIN information_schema.tables USING (table_catalog, table_schema, table_name)
        WHERE table_schema = current_schema() AND table_name <> 'alembic_version' AND table_type LIKE '{kind}'
        ORDER BY table_name, ordinal_position"""
    found = {}
    with database.unchecked() as session:
        for name, column in session.raw.execute(query).fetchall():
            found.setdefault(name, []).append(column)
    return found


def content_of(database, name, columns):
    # One driver parses JSON and the other does not, so those columns are read as text.
    chosen = [f'CAST("{each}" AS TEXT)' if each in ("terms", "dimensions") else f'"{each}"' for each in columns]
    with database.unchecked() as session:
        rows = session.raw.execute(f"SELECT {', '.join(chosen)} FROM {name}").fetchall()
    lines = sorted(json.dumps(list(row), default=str) for row in rows)
    return {"columns": columns, "rows": len(rows), "sha256": hashlib.sha256("\n".join(lines).encode()).hexdigest()}
