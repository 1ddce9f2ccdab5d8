"""Records a release, when run with that release's Python. See docs/compatibility.md."""

import json
import lzma
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import tenorline as tl
from promises import contents, surface
from tenorline.extend.registry import installed


def write_json(path, sections):
    """An entry a line, so that it can be searched and compared."""
    blocks = [
        f'"{title}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(each)}" for key, each in own.items()) + "\n}"
        for title, own in sections.items()
    ]
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def record_database(release):
    with tempfile.TemporaryDirectory() as folder:
        workspace = tl.open(shutil.copytree(release, Path(folder, "workspace")))
        runpy.run_path(release / "write_workspace.py")["write"](workspace)
        database = workspace.database
        columns = contents.columns_by_name(database)
        manifest = {
            "release": {"version": tl.__version__, "revision": database.revision()},
            "plugins": {f"{entry.kind} {entry.plugin.name}": entry.version for entry in installed().entries()},
            "contents": {name: contents.content_of(database, name, own) for name, own in columns.items()},
        }
        write_json(release / "manifest.json", manifest)
        (release / "tenorline.duckdb.xz").write_bytes(lzma.compress(database.path.read_bytes(), preset=9))


def record_surface(release):
    with tempfile.TemporaryDirectory() as folder:
        (workspace := tl.open(folder)).upgrade()
        views = contents.columns_by_name(workspace.database, "VIEW")
    write_json(release / "surface.json", surface.describe() | {"views": views})


if __name__ == "__main__":
    part, folder = sys.argv[1:]
    {"database": record_database, "surface": record_surface}[part](Path(folder))
