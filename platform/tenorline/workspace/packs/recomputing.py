"""Computes a pack's results again, from the pack alone."""

import re
import tempfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import tenorline_migrations
from tenorline.config.text import DATABASE_NAME
from tenorline.config.validation import Config
from tenorline.errors import InputError, located
from tenorline.extend import Document
from tenorline.jobs.fingerprint import package_versions
from tenorline.jobs.lineage.verify import verify
from tenorline.jobs.planning.planner import Progress
from tenorline.jobs.records import USABLE
from tenorline.registry.discovery import Registry
from tenorline.workspace.base import PathLike, as_user_errors, local_path
from tenorline.workspace.packs.archive import Archive, sha256_of, unzipped
from tenorline_storage import Database, EmbeddedDatabase, extracts, journal


@dataclass(frozen=True)
class Recomputed:
    """`runs` is as `Workspace.verify` gives it, with each run's stored `status` and whether it is `pinned`.

    `versions` names the packages that are not here what they were when the runs were made.
    """

    snapshot: str
    sha256: str
    runs: pd.DataFrame
    versions: list[str]

    @property
    def reproduced(self) -> bool:
        """Whether every number of every run came out the same, to 1e-10."""
        return bool(self.runs["reproduced"].all())


def verdicts(database: Database, config: Config, progress: Progress | None) -> pd.DataFrame:
    """On every run of an extract that has a result."""
    with database.session() as session:
        pinned = {pin.run_id for pin in journal.pinned(session)}
        statuses = journal.statuses(session)
    if not pinned:
        raise InputError("it pins no run. Ask for another copy.")
    ids = sorted(pinned | {run_id for run_id, status in statuses.items() if status in USABLE})
    runs = verify(database, config, ids, lambda done: progress("recompute", done, len(ids)) if progress else None)
    return runs.assign(status=runs["run_id"].map(statuses), pinned=runs["run_id"].isin(pinned))


def vouched_for(path: Path, digests: Collection[str]) -> bytes:
    """A pack's bytes, if they have one of these SHA-256 digests; with none, any bytes."""
    content = Document.read(path).content
    if digests and (found := sha256_of(content)) not in digests:
        raise InputError(
            f"{path} has been altered, or is another pack: its SHA-256 is {found}, and not "
            f"{' or '.join(sorted(digests))}. Do not rely on it, and ask for another copy."
        )
    return content


@as_user_errors
def recompute(
    pack: PathLike,
    sha256: str | None = None,
    into: PathLike | None = None,
    plugin_files: Sequence[PathLike] = (),
    progress: Progress | None = None,
) -> Recomputed:
    """Computes every run of an audit pack again, and compares to 1e-10. It needs no workspace.

    A pack that does not have the digest `sha256` is refused unopened. `into` is a folder in which to keep its store,
    for SQL. No code is taken from a pack: `plugin_files` are single-file plugins that you have chosen to trust.
    """
    if sha256 is not None and not re.fullmatch("[0-9a-f]{64}", sha256 := sha256.strip().lower()):
        raise InputError(f"'{sha256}' is no SHA-256. Give the 64 characters that `snapshot --pack` printed.")
    content = vouched_for(path := local_path(pack).expanduser(), [sha256] if sha256 else [])
    registry = Registry([local_path(file) for file in plugin_files])
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        home = folder if into is None else local_path(into).expanduser()
        if home.exists() and (not home.is_dir() or any(home.iterdir())):
            raise InputError(f"{home} is not an empty folder, and was left as it is. Choose a new one.")
        with located(path):
            archive = unzipped(content)
            archive.write_tables(folder)
            home.mkdir(parents=True, exist_ok=True)
            store = EmbeddedDatabase(home / DATABASE_NAME)
            extracts.load(folder, archive.manifest.schema_revision, store, tenorline_migrations.migrate)
            with store.in_use():
                runs = verdicts(store, Config({}, folder, registry=registry, read_file=archive.file), progress)
    return Recomputed(archive.manifest.snapshot, sha256_of(content), runs, _other_versions(archive))


def _other_versions(archive: Archive) -> list[str]:
    then = archive.manifest.versions
    changed = {name: now for name, now in package_versions().items() if then.get(name, [now]) != [now]}
    return [f"{name} was {' or '.join(then[name])}, and is {now} here" for name, now in changed.items()]
