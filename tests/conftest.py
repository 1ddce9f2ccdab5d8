import gc
import multiprocessing
import os
import shutil
from importlib.metadata import entry_points

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("SLURM_CPUS_ON_NODE", "1")  # the only variable that sets the number of DuckDB's threads

import pytest
from filelock import FileLock
from hypothesis import settings

import postgres_server
import tenorline as tl
import tenorline_migrations
from shortcuts import release_files, shortcuts
from support import PL_JOB, ROOT, cli, shared, small_market
from tenorline_storage import EmbeddedDatabase

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")
gc.set_threshold(50_000)  # as the command does

# Their subject is the store itself: its making, its locks, its limits and its faults.
WITHOUT_SHORTCUTS = [ROOT / "tests" / folder for folder in ("promises", "storage", "system/faults", "system/guards")]
# Their subject is a method. Stale runs are marked when a query reads them, and not also after each import and run.
MARKED_ON_READING = [
    *(ROOT / "tests" / folder for folder in ("bootstrap", "market", "plugins", "pricing", "registry", "stress")),
    *(ROOT / "tests/system" / path for path in ("soundness", "test_docs.py")),
]


def pytest_xdist_auto_num_workers():
    """Many tests wait for a child process, a server or the disk, so one more worker than cores keeps them all busy."""
    return (os.cpu_count() or 1) + 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent in WITHOUT_SHORTCUTS:
            item.add_marker("no_shortcuts")
        if not ({"tmp_path_factory", "postgres"} & set(item.fixturenames) or item.get_closest_marker("slow")):
            item.add_marker("quick")
    gc.freeze()  # what has been imported stays, so no collection need look at it


@pytest.fixture(autouse=True)
def _shortcuts(request):
    if request.node.get_closest_marker("no_shortcuts"):
        yield
        return
    with pytest.MonkeyPatch.context() as patches, shortcuts(patches, request.getfixturevalue("built_once")):
        yield


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """A folder that is filled once, however many test processes there are."""
    base = tmp_path_factory.getbasetemp()
    root = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def folder(name, fill):
        with FileLock(root / f"{name}.lock"):
            if not (root / f"{name}.done").exists():
                shutil.rmtree(root / name, ignore_errors=True)
                (root / name).mkdir()
                fill(root / name)
                release_files()
                (root / f"{name}.done").touch()
        return root / name

    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Around the test alone, so that the workspaces which fixtures share are always marked."""
    with pytest.MonkeyPatch.context() as patches:
        if any(map(item.path.is_relative_to, MARKED_ON_READING)):
            patches.setattr("tenorline.workspace.base.Base._mark_stale", lambda workspace: None)
            patches.setattr("tenorline.jobs.planning.runner.mark_stale", lambda planner: None)
        return (yield)


@pytest.fixture
def forked_workers(monkeypatch):
    """Workers that are forked from one fresh process, which imports for them all. The product spawns each."""
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(
            ["tenorline.workspace", *(point.module for point in entry_points(group="tenorline"))]
        )
        monkeypatch.setattr(multiprocessing, "get_context", lambda method=None: context)


@pytest.fixture(scope="session")
def postgres():
    with postgres_server.running() as server:
        yield server


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_stores") and "store" in metafunc.fixturenames:
        metafunc.parametrize("store", ["duckdb", "postgres"], indirect=True)


@pytest.fixture
def store(request, monkeypatch):
    """Opens a folder's workspace. In tests marked `both_stores` it also does so with the data moved to PostgreSQL."""
    if getattr(request, "param", "duckdb") == "duckdb":
        return tl.open
    urls = {}
    monkeypatch.setattr("tenorline.workspace.base.storage_url", lambda folder: urls.get(folder, "tenorline.duckdb"))

    def on_postgres(folder, plugins=()):
        server, file = request.getfixturevalue("postgres"), folder / "tenorline.duckdb"
        if folder not in urls:
            urls[folder] = server.store_like(file) if file.exists() else server.new_store()
        elif file.exists():
            tl.open(folder).copy()
        file.unlink(missing_ok=True)
        return tl.open(folder, plugins)

    return on_postgres


@pytest.fixture
def make(tmp_path, store):
    """A workspace from a config's text and any files' texts."""

    def workspace(config="", *texts, plugins=(), **options):
        if texts and store is not tl.open and not (tmp_path / "config.toml").exists():
            tenorline_migrations.create(EmbeddedDatabase(tmp_path / "tenorline.duckdb"))  # for the server to clone
        (tmp_path / "config.toml").write_text(config)
        found = store(tmp_path, plugins)
        paths = [tmp_path / f"input{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        if paths:
            found.import_(paths, **options)
        return found

    return workspace


@pytest.fixture
def small(built_once, tmp_path, store):
    """Ten invented bonds priced on the business days of January to March 2024, with the job `pl` not yet run."""

    def fill(folder):
        (folder / "config.toml").write_text(PL_JOB)
        for name, text in small_market().items():
            (folder / f"{name}.csv").write_text(text)
        tl.open(folder).import_(sorted(folder.glob("*.csv")), known_at="2024-04-01")

    return store(shutil.copytree(built_once("small", fill), tmp_path / "small"))


@pytest.fixture
def demo_for(built_once, tmp_path):
    """Gives a copy of a user's demo, or with "" of the plain one. What the command printed is in printed.txt."""

    def copy(user):
        def fill(folder):
            done = cli(folder, "demo", *(["--for", user] if user else []))
            assert done.code == 0, done.err
            (folder / "printed.txt").write_text(done.out)

        return tl.open(shutil.copytree(built_once(user or "demo", fill), tmp_path / (user or "demo")))

    return copy


@pytest.fixture
def demo(demo_for):
    return demo_for("")


@pytest.fixture
def bank(demo_for):
    return demo_for("bank")


@pytest.fixture
def polish(built_once, tmp_path):
    """Twelve years of real prices, with the job `pl` run on all of them."""
    files = [shared("data/pl-bonds/bonds.csv"), shared("data/pl-bonds/prices.csv.gz")]

    def fill(folder):
        (folder / "config.toml").write_text(PL_JOB)
        assert cli(folder, "import", *files).code == 0
        assert cli(folder, "run", "pl", "--all").code == 0

    return tl.open(shutil.copytree(built_once("polish", fill), tmp_path / "polish"))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("no Chromium on the path")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    no_gpu = ["--disable-gpu", "--disable-software-rasterizer"]  # the charts are SVG, and an emulated GPU is slow
    thrifty = ["--disable-back-forward-cache", "--process-per-site", "--js-flags=--no-opt --no-maglev"]  # saves CPU
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*quiet, *no_gpu, *thrifty])
