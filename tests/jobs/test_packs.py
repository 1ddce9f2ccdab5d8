"""Audit packs: made from a snapshot, recomputed elsewhere, and refused when altered."""

import hashlib
import io
import shutil
import zipfile

import duckdb
import pytest

import tenorline as tl
from support import PL_JOB, add_config, cli, quotes, small_market, value
from tenorline.errors import InputError
from tenorline.workspace.packs import archive

VALUE = '[analyses.v]\nuse = "valuation"\nportfolio = "book"\ncurves = "pl"'
SOURCE = '[sources.feed]\nuse = "folder"\npath = "https://me:hunter2@example.invalid/in"'
PLUGIN = """
import tenorline as tl
from tenorline.extend import File, Result, Settings, metrics

class Size:
    name, version = "size", "1"
    class Settings(Settings):
        file: str
    def needs(self, settings, date):
        return [File(settings.file)]
    def run(self, context):
        return Result({"metrics": metrics(bytes=len(context.file(context.settings.file)))})

@tl.hookimpl
def tenorline_analyses():
    return [Size()]
"""


def members_of(path):
    with zipfile.ZipFile(path) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def zip_of(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as opened:
        for name, content in members.items():
            opened.writestr(name, content)
    return stream.getvalue()


@pytest.fixture
def filed(built_once):
    """A workspace that has packed `<q1>` as q1.zip after a correction. It is shared, so tests only read it."""

    def fill(folder):
        (folder / "config.toml").write_text(f"{PL_JOB}\n{VALUE}\n{SOURCE}")
        for name, text in small_market().items():
            (folder / f"{name}.csv").write_text(text)
        (folder / "private.csv").write_text("portfolio,id,type,bond,notional\nprivate,merger,bond,B30,5\n")
        workspace = tl.open(folder)
        workspace.import_(sorted(folder.glob("*.csv")))
        with workspace.database.session(write=True) as session:
            session.raw.execute("UPDATE import_log SET name = 'https://example.invalid?k=hunter2' WHERE import_id = 1")
        workspace.run(date="2024-02-29")
        workspace.snapshot("<q1>")
        workspace.import_(quotes(("2024-02-29", "BOND/B30", 79)))
        done = cli(folder, "snapshot", "<q1>", "--pack", folder / "q1.zip")
        assert done.code == 0, done.err
        (folder / "printed.txt").write_text(done.out)

    return tl.open(built_once("filed", fill))


def test_a_pack_recomputes_in_an_empty_folder(filed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(filed.folder / "q1.zip", tmp_path)
    digest = value(filed, "SELECT sha256 FROM packs WHERE snapshot = '<q1>'")
    assert digest == hashlib.sha256((tmp_path / "q1.zip").read_bytes()).hexdigest()
    assert digest in (filed.folder / "printed.txt").read_text()
    done = cli(tmp_path, "recompute", "q1.zip", "--sha256", digest.upper(), "--into", "kept")
    assert done.code == 0 and "2 of 2 runs reproduced" in done.out, done.err
    kept, total = tl.open("kept"), "SELECT value FROM all_metrics WHERE name = 'value'"
    assert value(kept, total) == value(filed, total)
    assert value(kept, "SELECT count(*) FROM quote_history WHERE value = 79") == 0
    summary = members_of("q1.zip")["summary.html"].decode()
    assert f"{value(filed, total):,.2f}"[:-1] in summary and "&lt;q1&gt;" in summary and "<q1>" not in summary


def test_it_holds_no_password_and_no_other_book(filed, tmp_path):
    texts = []
    for name, content in members_of(filed.folder / "q1.zip").items():
        if name.endswith(".parquet"):
            (tmp_path / "table").write_bytes(content)
            content = repr(duckdb.connect().read_parquet(str(tmp_path / "table")).fetchall()).encode()
        texts.append(content)
    whole = b"".join(texts)
    assert b"BOND/B30" in whole and b"example.invalid" in whole
    assert b"hunter2" not in whole and b"merger" not in whole


def test_a_forged_pack_fails_against_the_kept_digest_and_in_its_numbers(filed, tmp_path):
    pack = archive.unzipped((filed.folder / "q1.zip").read_bytes())
    pack.write_tables(tmp_path)
    table, nudged = "stored_metrics.parquet", tmp_path / "nudged.parquet"
    rows = duckdb.connect().read_parquet(str(tmp_path / table))
    rows.project("* REPLACE (value * (1 + 1e-9) AS value)").write_parquet(str(nudged))
    members = {**pack.members, f"tables/{table}": nudged.read_bytes(), "tables/../../escaped": b""}
    (forged := tmp_path / "forged.zip").write_bytes(archive.zipped(pack.manifest, members))

    filed.check_pack("<q1>", filed.folder / "q1.zip")
    assert "has been altered" in cli(filed, "snapshot", "<q1>", "--check", "--pack", forged).err
    refused = cli(tmp_path, "recompute", forged, "--sha256", value(filed, "SELECT sha256 FROM packs"))
    assert refused.code == 2 and "has been altered" in refused.err
    done = cli(tmp_path, "recompute", forged, "--into", tmp_path / "a" / "b")
    assert done.code == 1 and "metrics.value" in done.out and "--sha256" in done.err
    assert not list(tmp_path.rglob("escaped"))


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda members: zip_of(members | {"summary.html": b"All is well."}), "summary.html is not as"),
        (lambda members: zip_of(members | {"plugins/extra.py": b""}), "extra.py is not as"),
        (lambda members: zip_of({"manifest.json": members["manifest.json"]}), "has been altered"),
        (lambda members: zip_of(members)[:-99], "cannot be read as a zip"),
        (lambda members: zip_of({"notes.txt": b""}), "no manifest.json"),
        (lambda members: zip_of({"manifest.json": members["manifest.json"].replace(b'"00', b'"99')}), "newer"),
    ],
)
def test_a_damaged_pack_is_refused(filed, spoil, fault):
    with pytest.raises(InputError, match=fault):
        archive.unzipped(spoil(members_of(filed.folder / "q1.zip")))


def test_bad_arguments_change_nothing(filed, monkeypatch):
    pack = filed.folder / "q1.zip"
    assert "exists" in cli(filed, "snapshot", "new", "--pack", pack).err
    assert "is for 2024-02-29" in cli(filed, "snapshot", "<q1>", "--date", "2024-02-28", "--pack", "x.zip").err
    assert "no SHA-256" in cli(filed, "recompute", pack, "--sha256", "").err
    assert "not an empty folder" in cli(filed, "recompute", pack, "--into", filed.folder).err
    monkeypatch.setattr(archive, "MOST_BYTES", 1000)
    assert "would unpack to more" in cli(filed, "recompute", pack).err


@pytest.mark.both_stores
def test_files_travel_in_the_pack_and_code_does_not(small, tmp_path):
    (small.folder / "plugins").mkdir()
    (plugin := small.folder / "plugins" / "size.py").write_text(PLUGIN)
    (file := tmp_path / "outside.txt").write_text("twelve bytes")
    job = f"[analyses.s]\nuse = 'size'\ndate = 2024-02-29\nfile = '{file}'"
    add_config(small, f"{VALUE}\n{job}\n[plugins]\nfiles = ['size.py']")
    small.run(date="2024-02-29")
    done = cli(small, "snapshot", "q1", "--pack", pack := tmp_path / "q1.zip")
    assert done.code == 0 and "plugins/size.py" in done.err, done.err
    file.write_text("changed")
    with pytest.raises(InputError, match="does not recompute"):
        small.pack("q1", tmp_path / "again.zip")
    assert not (tmp_path / "again.zip").exists()
    assert tl.recompute(pack, plugin_files=[plugin]).reproduced
    assert tl.recompute(pack).runs.query("not reproduced")["job"].tolist() == ["s"]
