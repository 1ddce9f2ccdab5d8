"""A new store from an extract."""

from pathlib import Path

import duckdb

from tenorline_storage import tables
from tenorline_storage.copies import Migrate
from tenorline_storage.database import HEAD, StorageError
from tenorline_storage.embedded import EmbeddedDatabase

FILE_NAMES = frozenset(f"{name}.parquet" for name in tables.metadata.tables)


def load(folder: Path, revision: str, target: EmbeddedDatabase, migrate: Migrate) -> None:
    """Makes a store of the files that `write` gave under the schema `revision`, and brings it up to date."""
    with target.creation() as draft:
        with draft.unchecked(write=True) as session:
            migrate(session, revision)
            for name in tables.metadata.tables:
                if (file := folder / f"{name}.parquet").exists():
                    try:
                        session.raw.execute(f"INSERT INTO {name} BY NAME FROM read_parquet(?)", [str(file)])
                    except duckdb.Error as error:
                        cause = str(error).splitlines()[0]
                        raise StorageError(f"{file.name} cannot be loaded: {cause}. Ask for another copy.") from None
        if revision != HEAD:
            with draft.unchecked(write=True) as session:
                migrate(session, HEAD)
