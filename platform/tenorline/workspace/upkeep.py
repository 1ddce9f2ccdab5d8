"""Looking after a workspace's store."""

from pathlib import Path

import tenorline_migrations
from tenorline._support import clock
from tenorline._support.masking import guarding_arguments
from tenorline.workspace.base import DATABASE_NAME, PathLike, as_user_errors, local_path
from tenorline.workspace.reading import Reading
from tenorline_storage import EmbeddedDatabase, copies, database_at, tables, upkeep


class Upkeep(Reading):
    """The methods of a `Workspace` that look after its store."""

    def _in_backups(self, label: str) -> Path:
        return self.folder / "backups" / f"{label}-{clock.now():%Y%m%dT%H%M%S.%f}.duckdb"

    @guarding_arguments
    @as_user_errors
    def backup(self, target: PathLike | None = None) -> Path:
        """Makes a consistent copy as a DuckDB file, by default a new one in backups/, and gives its path."""
        path = self._in_backups("tenorline") if target is None else local_path(target)
        return copies.backup(self.database, path, tenorline_migrations.migrate)

    @guarding_arguments
    @as_user_errors
    def restore(self, backup: PathLike) -> Path | None:
        """Puts a backup in the store's place. Gives the place where the file that was there is kept, if any."""
        with self.database.run_lock():
            aside = self._in_backups("replaced")
            kept = copies.restore(local_path(backup), self.database, aside, tenorline_migrations.migrate)
        self._stores.clear()  # its schema may be older
        return kept

    @guarding_arguments
    @as_user_errors
    def copy(self, url: str | None = None) -> int:
        """Copies the store to a new or empty one; by default tenorline.duckdb to `[storage] url`. Gives the rows."""
        source, target = self.database, database_at(url, Path()) if url else self.database
        if source.is_same(target):
            source = EmbeddedDatabase(self.folder / DATABASE_NAME)
        with source.run_lock():
            return copies.copy(source, target, tenorline_migrations.migrate)

    @guarding_arguments
    @as_user_errors
    def export_views(self, folder: PathLike | None = None) -> list[Path]:
        """Writes each SQL view as a Parquet file; by default to export/ in the workspace."""
        self.sql("SELECT 1")  # the view `quotes` follows the config's priority
        target = self.folder / "export" if folder is None else local_path(folder)
        return copies.export(self.database, target, tenorline_migrations.migrate)

    @as_user_errors
    def upgrade(self) -> Path | None:
        """Brings the database to this version's schema. Gives the backup that was made first, if one was needed."""
        if not self.database.exists():
            self._ready(self._config_or_default())
        with self.database.run_lock():
            copy = None if self.database.revision() == tables.HEAD else self.backup()
            if copy:
                tenorline_migrations.upgrade(self.database)
            with self.database.in_use():
                self._mark_stale()  # the new version may have corrected a method
            return copy

    @as_user_errors
    def check(self) -> list[str]:
        """The faults of the database; none if it is sound."""
        return upkeep.faults(self.database)
