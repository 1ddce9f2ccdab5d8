"""Fills a database of an earlier revision."""

from promises.contents import columns_by_name


def fill(database, rows):
    """`rows` are frames by table. Columns that the revision lacks are left out."""
    columns = columns_by_name(database)
    with database.unchecked(write=True) as session:
        for table, frame in rows.items():
            session.insert(table, frame[columns[table.name]])


def rows_of(database, wanted):
    """By table, as `fill` takes them."""
    with database.session() as session:
        return {table: session.raw.execute(f"FROM {table.name}").df() for table in wanted}
