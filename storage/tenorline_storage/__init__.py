"""Tables, views, reads and bulk writes. Nothing here knows any finance."""

from importlib import import_module
from typing import TYPE_CHECKING

from tenorline_storage.database import Cutoff, Database, Limits, Overtaken, Session, StorageError

__all__ = [
    "Cutoff",
    "Database",
    "EmbeddedDatabase",
    "Limits",
    "Overtaken",
    "RunRow",
    "Session",
    "StorageError",
    "database_at",
]

if TYPE_CHECKING:
    from tenorline_storage.embedded import EmbeddedDatabase
    from tenorline_storage.locations import database_at
    from tenorline_storage.runs import RunRow
else:
    # Loaded on first use, so that a glance at a store needs neither SQLAlchemy nor pandas.
    _HOMES = {"EmbeddedDatabase": "embedded", "RunRow": "runs", "database_at": "locations"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
