import sqlite3
import subprocess
import sys

import duckdb
import pytest

import tenorline as tl
from support import cli
from system.faults.scenes import contents
from tenorline_storage import database

HEADERS, BLOCK = 3 * 4096, 256 * 1024


def flipped(content, *places):
    content = bytearray(content)
    for place in places:
        content[place] ^= 0xFF
    return bytes(content)


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def foreign(connect):
    def replace(path):
        path.unlink()
        connection = connect(path)
        connection.execute("CREATE TABLE mine (a INTEGER)")
        connection.close()

    return replace


HARMS = {
    "empty": rewritten(lambda _: b""),
    "garbage": rewritten(lambda _: b"not a database" * 1000),
    "cut short": rewritten(lambda content: content[:5000]),
    "cut in half": rewritten(lambda content: content[: len(content) // 2]),
    "flipped header": rewritten(lambda content: flipped(content, 4200, 8300)),
    "flipped blocks": rewritten(lambda content: flipped(content, *range(HEADERS + 50, len(content), BLOCK))),
    "another program's": foreign(duckdb.connect),
    "SQLite's": foreign(sqlite3.connect),
}


@pytest.mark.parametrize("harm", HARMS)
def test_no_command_writes_to_a_damaged_file(scene, harm, tmp_path):
    folder = scene("run").copy(tmp_path)
    HARMS[harm](path := folder / "tenorline.duckdb")
    damaged = path.read_bytes()
    for words in (
        ["import", folder / "late.csv"],
        ["withdraw", "--import", "3"],
        ["snapshot", "close"],
        ["sql", "FROM quotes"],
        ["db", "copy", folder / "other.duckdb"],
        *([name] for name in ("run", "daily", "fetch", "report")),
        *(["db", name] for name in ("upgrade", "backup", "check", "export")),
    ):
        done = cli(folder, *words)
        assert done.code == 2 and ("db restore" in done.err or "not a tenorline database" in done.err), words
    assert path.read_bytes() == damaged and list(folder.rglob("*.duckdb*")) == [path]


def flip_a_curve_point(workspace):
    with workspace.database.session() as session:
        query = "SELECT max(block_id) FROM pragma_storage_info('stored_curve_points') WHERE column_name = 'zero'"
        [(block,)] = session.raw.execute(query).fetchall()
    path = workspace.database.path
    path.write_bytes(damaged := flipped(path.read_bytes(), HEADERS + block * BLOCK + 100))
    return damaged


def test_damage_that_only_closing_meets_stops_the_next_writer(scene, tmp_path):
    flip_a_curve_point(tl.open(scene("run").copy(tmp_path)))
    cli(tmp_path, "run", "pl")
    assert "db restore" in cli(tmp_path, "run", "pl", "--force").err


def test_one_flipped_byte_among_the_rows_is_never_read_as_a_number_or_backed_up(scene, tmp_path):
    play = scene("run")
    workspace = tl.open(play.copy(tmp_path))
    saved, path, damaged = workspace.backup(), workspace.database.path, flip_a_curve_point(workspace)
    for words in (["sql", "FROM curve_points"], ["db", "check"], ["db", "backup"], ["db", "export"]):
        done = cli(workspace, *words)
        assert done.code == 2 and f"{path} cannot be read" in done.err, done.err
    assert path.read_bytes() == damaged and list(saved.parent.iterdir()) == [saved]

    (bad := tmp_path / "bad.duckdb").write_bytes(damaged)
    assert f"{bad} cannot be read" in cli(workspace, "db", "restore", bad).err
    assert workspace.restore(saved).read_bytes() == damaged and contents(tmp_path) == play.before


def test_a_file_that_vanishes_is_not_replaced_by_an_empty_one(scene, tmp_path):
    workspace = tl.open(scene("run").copy(tmp_path))
    workspace.check()
    workspace.database.path.unlink()
    with pytest.raises(tl.InputError, match="no database"):
        workspace.withdraw(import_id=3)
    assert not workspace.database.exists()


def test_a_file_that_another_program_holds_is_neither_written_nor_replaced(scene, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 0.05)
    workspace = tl.open(scene("run").copy(tmp_path))
    saved, path = workspace.backup(), workspace.database.path
    inode, program = (
        path.stat().st_ino,
        "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); input()",
    )
    with subprocess.Popen([sys.executable, "-c", program, path], stdin=-1, stdout=-1) as other:
        other.stdout.readline()
        for words in (["run"], ["import", tmp_path / "late.csv"], ["db", "backup"], ["db", "restore", saved]):
            done = cli(workspace, *words)
            assert done.code == 2 and f"PID {other.pid}" in done.err
        other.communicate(b"\n")
    assert path.stat().st_ino == inode
