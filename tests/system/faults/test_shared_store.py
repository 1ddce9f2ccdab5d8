"""What a team's server adds: other people's objects, roles that only read, and connections that end."""

import pytest

import tenorline as tl
import tenorline_migrations
from postgres_server import PASSWORD
from support import add_config, cli, value
from tenorline_storage import database_at, runs, tables


def execute(store, statement):
    with store.unchecked(write=True) as session:
        session.raw.execute(statement)


def test_a_teams_own_view_is_never_dropped(make, postgres, tmp_path):
    execute(store := database_at(url := postgres.new_store(), tmp_path), "CREATE VIEW trades AS SELECT 7 AS theirs")
    with pytest.raises(tl.InputError, match='"trades" already exists.*of its own'):
        make(f'[storage]\nurl = "{url}"').upgrade()
    with store.unchecked() as session:
        assert session.names() == {"trades"} and session.raw.execute("TABLE trades").fetchall() == [(7,)]


def test_another_programs_migrations_are_not_taken_for_a_newer_schema(make, postgres):
    team = make(f'[storage]\nurl = "{postgres.new_store()}"')
    execute(team.database, "CREATE TABLE alembic_version AS SELECT 'ae1027a6acf' AS version_num")
    assert "not a tenorline database" in cli(team, "db", "upgrade").err


def test_a_view_that_hinders_an_upgrade_is_named(make, postgres):
    team = make(f'[storage]\nurl = "{postgres.new_store()}"')
    tenorline_migrations.create(team.database, tables.REVISIONS[-2])
    execute(team.database, "CREATE VIEW imports AS TABLE import_log; CREATE VIEW dashboard AS TABLE imports")
    done = cli(team, "db", "upgrade")
    assert done.code == 2 and "dashboard" in done.err and team.database.revision() == tables.REVISIONS[-2]


@pytest.fixture
def team(scene, postgres, tmp_path):
    workspace = tl.open(scene("run").copy(tmp_path))
    add_config(workspace, f'[storage]\nurl = "{postgres.new_store()}"')
    workspace.copy()
    (tmp_path / "tenorline.duckdb").unlink()
    return workspace


def test_a_role_that_only_reads_can_query_and_back_up(team, postgres):
    postgres.as_admin(f"CREATE ROLE onlooker LOGIN PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data")
    config = team.folder / "config.toml"
    config.write_text(config.read_text().replace("//team:", "//onlooker:"))
    assert value(team, "SELECT count(*) FROM runs") == 1 and team.backup().exists()
    done = cli(team, "run")
    assert done.code == 2 and "permission denied" in done.err and "another role" in done.err


def test_a_connection_lost_within_a_batch_loses_nothing(team, scene, monkeypatch):
    play, add = scene("run"), runs.add

    def add_and_lose_the_connection(session, *arguments):
        add(session, *arguments)
        session.raw.execute("SELECT pg_terminate_backend(pg_backend_pid())")

    with monkeypatch.context() as patch:
        patch.setattr(runs, "add", add_and_lose_the_connection)
        done = cli(team, *play.words)
    assert done.code == 2 and "give the same command again" in done.err and PASSWORD not in done.err
    assert play.assert_recovers(team.folder) == play.before
