import contextlib
import shutil

import pytest

import tenorline as tl
from support import cli
from system.faults.children import Child, file_limit
from system.faults.scenes import strays

OUTPUTS = {
    "report.html": ["report"],
    "safe.duckdb": ["db", "backup", "safe.duckdb"],
    "export": ["db", "export"],
    "other.duckdb": ["db", "copy", "other.duckdb"],
    "quotes.csv": ["sql", "FROM quotes", "-o", "quotes.csv"],
    "quotes.parquet": ["sql", "FROM quotes", "-o", "quotes.parquet"],
    "quotes.xlsx": ["sql", "FROM quotes", "-o", "quotes.xlsx"],
}


def assert_explained(done):
    assert done.code in (1, 2) and "Traceback" not in done.err and ".tenorline-" not in done.err, done.err
    assert "Free some space" in done.err or "disk" in done.err, done.err


@contextlib.contextmanager
def room_left(disk, size):
    (ballast := disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - size))
    yield
    ballast.unlink()


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"}


@pytest.mark.parametrize(("name", "size"), [("first import", 100_000), ("import", 3_000), ("upgrade", 300_000)])
def test_a_file_that_cannot_grow_is_explained_and_loses_nothing(scene, name, size, tmp_path):
    play = scene(name)
    assert_explained(Child(play.copy(tmp_path), play.words, file_limit(size)).wait())
    play.assert_recovers(tmp_path)


@pytest.mark.parametrize(("name", "size"), [("first import", 20_000), ("daily", 0)])
def test_a_full_disk_is_explained_and_loses_nothing(scene, name, size, small_disk):
    play = scene(name)
    folder = play.copy(small_disk / "workspace")
    with room_left(small_disk, size):
        assert_explained(done := cli(folder, *play.words))
        assert "no room to write" in done.err
        play.assert_whole(folder)
    play.assert_recovers(folder)


def test_a_commit_stands_though_there_is_no_room_to_fold_it_in(scene, small_disk):
    play = scene("import")
    folder = play.copy(small_disk / "workspace")
    with room_left(small_disk, 100_000):
        assert cli(folder, *play.words).code == 0 and (folder / "tenorline.duckdb.wal").exists()
        assert play.assert_whole(folder) == play.after
    play.assert_recovers(folder)


def test_outputs_that_do_not_fit_leave_the_earlier_ones(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(scene("run").copy(tmp_path))
    tl.open(tmp_path).export_views()
    for name in ("report.html", "quotes.csv", "quotes.parquet", "quotes.xlsx"):
        (tmp_path / name).write_text("earlier")
    before = files(tmp_path)
    for words in OUTPUTS.values():
        assert_explained(Child(tmp_path, words, file_limit(1_500)).wait())
        assert files(tmp_path) == before and strays(tmp_path) == []


def test_outputs_on_a_full_disk_are_named(scene, small_disk, monkeypatch):
    monkeypatch.chdir(folder := scene("run").copy(small_disk / "workspace"))
    saved = tl.open(folder).backup()
    before = files(folder)
    with room_left(small_disk, 0):
        for name in ("report.html", "safe.duckdb", "export"):
            assert_explained(done := cli(folder, *OUTPUTS[name]))
            assert name in done.err
        assert_explained(cli(folder, "db", "restore", saved))
    assert files(folder) == before and strays(folder) == []
