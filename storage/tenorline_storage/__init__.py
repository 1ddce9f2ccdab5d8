"""Tables, views, reads and bulk writes. Nothing here knows any finance."""

from tenorline_storage.database import Cutoff, Database, Overtaken, Session, StorageError
from tenorline_storage.embedded import EmbeddedDatabase
from tenorline_storage.locations import database_at
from tenorline_storage.runs import RunRow

__all__ = ["Cutoff", "Database", "EmbeddedDatabase", "Overtaken", "RunRow", "Session", "StorageError", "database_at"]
