"""With TENORLINE_EVERY_FAULT=1 the commands are killed at every point, which takes some minutes."""

import os
import signal

import pytest

import tenorline as tl
from support import add_config, cli
from system.faults.children import Child, file_limit, signal_at, until
from system.faults.scenes import SCENES, contents, strays
from tenorline_storage import EmbeddedDatabase, drafts
from tenorline_storage.embedded import EmbeddedSession

# A kind of point, and how many of them are passed first.
CHOSEN = {
    "first import": [("CREATE TABLE", 5), ("os.link", 0), ("shutil.rmtree", 0)],
    "import": [("INSERT INTO import_log", 1), ("commit", 0)],
    "run": [("INSERT INTO stored_", 1), ("commit", 2)],
    "daily": [("INSERT INTO fetch_log", 0)],
    "upgrade": [("subprocess.Popen", 0), ("CREATE VIEW", 9), ("after commit", 0)],
}


@pytest.mark.parametrize("name", SCENES)
def test_a_kill_at_any_point_loses_nothing(scene, name, tmp_path):
    play = scene(name)
    every = [("", count) for count in range(len(play.points))]
    for number, point in enumerate(every if os.environ.get("TENORLINE_EVERY_FAULT") else CHOSEN[name]):
        folder = play.copy(tmp_path / str(number))
        assert Child(folder, play.words, signal_at(*point)).wait().code == -signal.SIGKILL, point
        play.assert_recovers(folder)


@pytest.mark.parametrize(("name", "size"), [("import", 2_000), ("run", 20_000), ("import", 400_000)])
def test_death_in_the_middle_of_a_write_loses_nothing(scene, name, size, tmp_path):
    """A small size tears the journal in a commit. One that the journal fits in tears the checkpoint."""
    play = scene(name)
    folder = play.copy(tmp_path)
    assert Child(folder, play.words, file_limit(size, fatal=True)).wait().code == -signal.SIGXFSZ
    assert (folder / "tenorline.duckdb.wal").exists()
    play.assert_recovers(folder)


@pytest.mark.parametrize("written", ["tenorline.duckdb.wal", "tenorline.duckdb"])
def test_a_kill_as_soon_as_a_commit_or_checkpoint_begins(scene, written, tmp_path):
    play = scene("import")
    folder = play.copy(tmp_path)

    def stamp():
        try:
            return (folder / written).stat().st_mtime_ns
        except FileNotFoundError:
            return None

    first = stamp()
    with Child(folder, play.words) as child:
        until(lambda: stamp() != first or not child.running(), pause=0.0002)
    play.assert_recovers(folder)


def test_a_backup_after_a_kill_holds_what_only_the_journal_had(scene, tmp_path):
    play = scene("import")
    folder = play.copy(tmp_path / "killed")
    Child(folder, play.words, signal_at("after commit", 0)).wait()
    assert (folder / "tenorline.duckdb.wal").stat().st_size
    tl.open(folder).backup(tmp_path / "tenorline.duckdb")
    assert contents(tmp_path) == play.after


def test_a_torn_journal_hinders_no_backup(scene, tmp_path):
    play = scene("import")
    Child(folder := play.copy(tmp_path / "killed"), play.words, file_limit(2_000, fatal=True)).wait()
    tl.open(folder).backup(tmp_path / "tenorline.duckdb")
    assert contents(tmp_path) == play.before


@pytest.mark.parametrize(
    ("name", "point"),
    [("import", ("commit", 0)), ("run", ("commit", 1)), ("upgrade", ("CREATE VIEW", 9))],
)
def test_a_kill_on_postgres_loses_nothing_and_frees_the_locks(scene, postgres, name, point, tmp_path):
    play = scene(name)
    folder = play.copy(tmp_path)
    add_config(tl.open(folder), f'[storage]\nurl = "{postgres.new_store()}"')
    tl.open(folder).copy()
    (folder / "tenorline.duckdb").unlink()
    assert Child(folder, play.words, signal_at(*point)).wait().code == -signal.SIGKILL
    play.assert_recovers(folder)


def test_a_sweep_takes_abandoned_drafts_and_leaves_living_ones(tmp_path):
    def die():
        with drafts.draft_folder(tmp_path) as folder:
            (folder / "half").write_text("written")
            os.kill(os.getpid(), signal.SIGKILL)

    with drafts.draft_folder(tmp_path) as living:
        for _ in range(3):
            Child(tmp_path, die).wait()
        assert len(list(tmp_path.iterdir())) == 2
        drafts.sweep(tmp_path)
        assert list(tmp_path.iterdir()) == [living]
    assert strays(tmp_path) == []


def test_the_checks_fail_a_store_that_commits_piecemeal(scene, tmp_path):
    play = scene("run")
    folder, insert = play.copy(tmp_path), EmbeddedSession.insert

    def commit_and_die(session, table, frame):
        insert(session, table, frame)
        session.raw.execute("COMMIT")
        os.kill(os.getpid(), signal.SIGKILL)

    Child(folder, play.words, lambda: setattr(EmbeddedSession, "insert", commit_and_die)).wait()
    with pytest.raises(AssertionError, match="stored in part"):
        play.assert_recovers(folder)


@pytest.mark.parametrize(
    ("harm", "complaint"),
    [
        ("DELETE FROM quote_versions; DELETE FROM import_log", "earlier work is lost"),
        ("UPDATE quote_versions SET value = value + 1e-9", "stored in part"),
    ],
)
def test_the_checks_fail_a_store_that_loses_or_changes_rows(scene, harm, complaint, tmp_path):
    play = scene("import")
    with EmbeddedDatabase(play.copy(tmp_path) / "tenorline.duckdb").session(write=True) as session:
        session.raw.execute(harm)
    with pytest.raises(AssertionError, match=complaint):
        play.assert_whole(tmp_path)


def test_check_finds_an_import_that_runs_have_lost(scene, tmp_path):
    workspace = tl.open(scene("run").copy(tmp_path))
    with workspace.database.session(write=True) as session:
        for table in ("import_log", "quote_versions", "trade_versions"):
            session.raw.execute(f"DELETE FROM {table} WHERE import_id IN (2, 4)")
    done = cli(workspace, "db", "check")
    assert done.code == 1 and "after an import that is missing" in done.out and "missing from import_log" in done.out
