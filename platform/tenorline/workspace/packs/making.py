"""Writes a snapshot's pack, once it has been computed again from the pack's own tables."""

import json
import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import tenorline_migrations
from tenorline._support import clock
from tenorline._support.export import write_whole
from tenorline.config.text import DATABASE_NAME
from tenorline.config.validation import Config
from tenorline.errors import InputError, masked
from tenorline.jobs.fingerprint import package_versions
from tenorline.jobs.lineage.snapshots import pins_of
from tenorline.jobs.planning.planner import Progress
from tenorline.jobs.stored import spec_of, stored_rows, upstream_ids
from tenorline.workspace.packs import summary
from tenorline.workspace.packs.archive import Manifest, sha256_of, zipped
from tenorline.workspace.packs.recomputing import verdicts
from tenorline_storage import Database, EmbeddedDatabase, RunRow, extracts, inputs, journal, tables


@dataclass(frozen=True)
class Pack:
    """`runs` counts the pinned runs and all that they read. `needs` are the plugins that tenorline does not bring."""

    snapshot: str
    path: Path
    sha256: str
    runs: int
    needs: list[str]


def refuse_place(path: Path) -> None:
    """A pack replaces no file, as that may be the one that was filed."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path}: a pack is a zip file. End its name in .zip.")
    if path.exists():
        raise InputError(f"{path} exists, and was left as it is. Choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or choose another place.")


def make(database: Database, config: Config, name: str, path: Path, progress: Progress | None) -> Pack:
    """Writes the file, and keeps its SHA-256 in the store."""
    refuse_place(path)
    rows = _with_upstream(database, [pin.run_id for pin in pins_of(database, name)])
    versions = _versions(database, rows)
    needs = [f"{package} {' or '.join(versions[package])}".strip() for package in versions if _is_plugin(package)]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        extracts.write(database, folder, name, [row.run_id for row in rows], _portfolios(database, rows))
        members = {f"tables/{file.name}": file.read_bytes() for file in folder.iterdir()}
        extract = EmbeddedDatabase(folder / DATABASE_NAME)
        extracts.load(folder, tables.HEAD, extract, tenorline_migrations.migrate)
        with extract.in_use():
            files = _files_to_recompute(extract, config, name, progress)
            places = {file: f"files/{place}" for place, file in enumerate(sorted(files), 1)}
            manifest = Manifest(snapshot=name, schema_revision=tables.HEAD, versions=versions, files=places)
            members["summary.html"] = summary.render(extract, manifest, needs).encode()
    content = zipped(manifest, members | {places[file]: files[file] for file in files})
    pack = Pack(name, path, sha256_of(content), len(rows), needs)
    # The digest first: one with no file does no harm, but a file with no digest could never be vouched for.
    with database.session(write=True) as session:
        journal.add(session, tables.packs, snapshot=name, sha256=pack.sha256, file=path.name, packed_at=clock.now())
    write_whole(path, content)
    return pack


def _with_upstream(database: Database, run_ids: Iterable[int]) -> list[RunRow]:
    rows: dict[int, RunRow] = {}
    while wanted := sorted(set(run_ids) - rows.keys()):
        rows |= dict(zip(wanted, stored_rows(database, wanted), strict=True))
        entries = [entry for run_id in wanted for entry in json.loads(rows[run_id].inputs)]
        run_ids = {run_id for entry in entries for run_id in upstream_ids(entry)}
    return list(rows.values())


def _portfolios(database: Database, rows: Sequence[RunRow]) -> list[str]:
    """Those that a selector names, since the runs of early releases have no list of their books."""
    selectors = "\n".join({entry["selector"] for row in rows for entry in json.loads(row.inputs)})
    stored = database.read(inputs.portfolios)
    return [name for name in stored if re.search(rf"Portfolio\b.*(?<![\w-]){re.escape(name)}(?![\w-])", selectors)]


def _versions(database: Database, rows: Sequence[RunRow]) -> dict[str, list[str]]:
    """Of each package, the versions under which the runs were made."""
    found: dict[str, set[str]] = {}
    for row in {row.spec_id: row for row in rows}.values():
        for package, version in spec_of(database, row)["packages"].items():
            found.setdefault(package, set()).add(version)
    return {package: sorted(found[package]) for package in sorted(found)}


def _is_plugin(package: str) -> bool:
    return package not in package_versions()


def _files_to_recompute(extract: Database, config: Config, name: str, progress: Progress | None) -> dict[str, bytes]:
    """Computes every run again, and gives the files that were read for it."""
    files: dict[str, bytes] = {}

    def noted(path: str) -> bytes:
        if path not in files:
            text = (content := config.read_file(path)).decode(errors="replace")
            if masked(text) != text:
                raise InputError(f"{path} holds a password or a key, which no pack may. Take it out.")
            files[path] = content
        return files[path]

    runs = verdicts(extract, Config({}, config.folder, registry=config.registry, read_file=noted), progress)
    for run in runs[~runs["reproduced"]].itertuples():
        raise InputError(
            f"No pack was written, as run {run.run_id} of {run.job} on {run.date} does not recompute. {run.difference} "
            f"Put back what {name} was computed with, or run again and pin another snapshot."
        )
    return files
