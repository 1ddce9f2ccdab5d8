"""Some runs with their inputs, as a Parquet file for each table: a DuckDB file would bring its own SQL along."""

from tenorline_storage.extracts.loading import FILE_NAMES, load
from tenorline_storage.extracts.writing import write

__all__ = ["FILE_NAMES", "load", "write"]
