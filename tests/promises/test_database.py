"""A database written by a release opens whole, and each of its runs verifies or is known to be corrected."""

import json
import lzma
import re
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest

import tenorline as tl
from promises import RELEASES, contents
from support import cli
from tenorline.extend.registry import Entry
from tenorline.jobs.replay import Replay, stored_rows
from tenorline.jobs.verify import SAME_NUMBERS
from tenorline_storage import tables


@dataclass
class Release:
    folder: Path

    def __post_init__(self):
        self.manifest = json.loads((self.folder / "manifest.json").read_text())
        changes = tomllib.loads((self.folder / "changes.toml").read_text())
        self.flagged, self.new_inputs = changes["flagged"], changes["new_inputs"]
        self.corrected = changes["corrected"] | self.flagged
        self.searches = tomllib.loads((self.folder / "searches.toml").read_text())

    def unpack(self, folder):
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        (folder / "tenorline.duckdb").write_bytes(lzma.decompress((folder / "tenorline.duckdb.xz").read_bytes()))
        return folder


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return Release(request.param)


@pytest.fixture
def upgraded(release, tmp_path):
    (workspace := tl.open(release.unpack(tmp_path))).upgrade()
    return workspace


@pytest.fixture
def released_versions(release, monkeypatch):
    """Every plugin says that it has the version that it had."""
    held = release.manifest["plugins"]
    version = property(lambda entry: held.get(f"{entry.kind} {entry.plugin.name}", entry.plugin.version))
    monkeypatch.setattr(Entry, "version", version)


def resting_on(workspace, jobs):
    """These jobs, and all downstream of them."""
    config = workspace.config()
    return {job for job in config.jobs if set(config.with_upstream([job])) & set(jobs)}


def test_the_workspace_holds_every_kind_of_job_trade_and_event(release, upgraded):
    config, plugins = upgraded.config(), release.manifest["plugins"]
    usable = upgraded.sql("SELECT DISTINCT job FROM runs WHERE status IN ('ok', 'flagged')")["job"]
    used = {f"{config.job(job).entry.kind} {config.job(job).plugin.name}" for job in usable}
    valued = "SELECT DISTINCT type FROM trades t JOIN valuations v ON v.trade = t.id AND v.portfolio = t.portfolio"
    used |= {f"pricer {name}" for name in upgraded.sql(valued)["type"]}
    assert used == {name for name in plugins if not name.startswith(("interpolator ", "source ", "market "))}
    assert [name for name, content in release.manifest["contents"].items() if not content["rows"]] == []
    assert len(upgraded.sql("SELECT DISTINCT variant FROM runs WHERE variant IS NOT NULL")) == 2


@pytest.mark.both_stores
def test_an_upgrade_keeps_every_row_of_every_table_and_view(release, store, tmp_path):
    workspace, revision = store(release.unpack(tmp_path)), release.manifest["release"]["revision"]
    assert workspace.database.revision() == revision
    done = cli(workspace, "db", "upgrade")
    assert done.code == 0 and ("up to date" if revision == tables.HEAD else "Upgraded") in done.err
    for name, content in release.manifest["contents"].items():
        assert contents.content_of(workspace.database, name, content["columns"]) == content, name
    assert workspace.check() == []


def test_each_run_verifies_or_is_corrected_and_stale(release, upgraded, monkeypatch):
    runs = upgraded.sql("SELECT run_id, is_current FROM runs WHERE status <> 'skipped' ORDER BY 1")
    verdicts = upgraded.verify(runs["run_id"]).merge(runs)
    assert len(verdicts) == len(runs) > 200
    differing = verdicts[~verdicts["reproduced"]]
    for job in set(differing["job"]) & set(release.searches) - set(release.corrected):
        monkeypatch.setattr("tenorline.jobs.verify.TOLERANCE", release.searches[job])
        again = upgraded.verify(differing["run_id"][differing["job"] == job])
        differing = differing[~differing["run_id"].isin(again["run_id"][again["reproduced"]])]
    unlisted = {run.job: run.difference for run in differing.itertuples() if run.job not in release.corrected}
    assert not unlisted, "\n".join(f"{job}: {difference}" for job, difference in unlisted.items())
    assert set(differing["job"]) == set(release.corrected), "a job that verifies does not belong in changes.toml"
    for run in differing.itertuples():
        assert re.search(r"went from version \S+ to \S+", run.difference), run
        assert run.job not in release.flagged or run.difference.startswith(SAME_NUMBERS), run
    for run in differing[differing["is_current"]].drop_duplicates("job").itertuples():
        assert upgraded.result(run.job, run.date).stale, run


def test_a_skipped_run_verifies(upgraded):
    verdicts = upgraded.verify(upgraded.sql("SELECT run_id FROM runs WHERE status = 'skipped'")["run_id"])
    assert len(verdicts) and verdicts["reproduced"].all()


def test_under_the_released_versions_every_fingerprint_is_the_same(release, released_versions, upgraded):
    """So moving a class, or adding an optional field, makes no stored run stale."""
    config, batches = upgraded.config(), {}
    for row in stored_rows(
        upgraded.database, upgraded.sql("SELECT run_id FROM runs WHERE NOT is_summary")["run_id"].tolist()
    ):
        batches.setdefault((row.job, row.spec_id, row.known_at, row.last_import_id), []).append(row)
    with upgraded.database.in_use():
        changed = {
            row.job
            for rows in batches.values()
            for row, step in zip(rows, Replay(upgraded.database, config, rows).steps(), strict=True)
            if step.run.fingerprint != row.fingerprint
        }
    assert changed == set(release.new_inputs)


def test_under_the_released_versions_nothing_pinned_is_restated(release, released_versions, upgraded):
    for name in upgraded.sql("SELECT DISTINCT name FROM snapshots")["name"]:
        assert {each.job for each in upgraded.restatements(name)} <= resting_on(upgraded, release.new_inputs)


def test_a_snapshot_checks_and_blames_no_quote_for_a_change_of_method(upgraded, monkeypatch):
    monkeypatch.setattr("tenorline.jobs.lineage.MOST_FOLLOWED", 1)  # of the runs of each history
    pinned = upgraded.sql("SELECT name, job FROM snapshots")
    assert len(pinned) > 20
    for name in set(pinned["name"]):
        for each in upgraded.restatements(name):
            assert not set(each.causes["kind"]) & {"quote", "bond", "trade"}, each
