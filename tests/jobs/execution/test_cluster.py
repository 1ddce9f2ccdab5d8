import os
import shutil
import signal
import socket
import sys
import threading
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client

import tenorline as tl
from dask_servers import WITHOUT_TENORLINE
from support import add_config, cli, offering, value, zero_quotes
from tenorline.extend import Analysis, Result, Settings, metrics
from tenorline.jobs.execution.cluster import Cluster
from tenorline.registry.discovery import installed

DAYS = pd.date_range("2024-01-01", "2024-01-28")
METRICS = "SELECT job, date, name, subject, value FROM metrics ORDER BY ALL"
WITHOUT_OURS = "sys.path[:] = [each for each in sys.path if not each.endswith('ours')]"
both_ways = pytest.mark.parametrize("job", ["dates", "paths"])


@pytest.fixture
def probed(built_once, tmp_path):
    """The job `dates` has 28 dates, and `paths` has 28 chunks on one date."""

    def fill(folder):
        (folder / "plugins").mkdir()
        shutil.copy(Path(__file__).with_name("probe.py"), folder / "plugins")
        (folder / "zeros.csv").write_text(zero_quotes(DAYS, ["5Y"], np.linspace(0.03, 0.04, 28)[:, None]))
        tl.open(folder).import_(folder / "zeros.csv")

    folder = shutil.copytree(built_once("probed", fill), tmp_path / "probed")
    (notes := folder / "notes").touch()
    probe = f'use = "probe"\nnotes = "{notes}"'
    (folder / "config.toml").write_text(
        f'[plugins]\nfiles = ["probe.py"]\n[analyses.dates]\n{probe}\n'
        f"[analyses.paths]\n{probe}\ndate = 2024-01-28\nchunks = 28\n"
    )
    return tl.open(folder)


def visits(workspace):
    rows = [line.split() for line in (workspace.folder / "notes").read_text().splitlines()]
    return pd.DataFrame([(a, int(b), int(c)) for a, b, c in rows], columns=["worker", "place", "at_once"])


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def meanwhile(condition, act):
    threading.Thread(target=lambda: (until(condition), act()), daemon=True).start()


def assert_a_serial_rerun_completes(workspace, job):
    """Only whole batches of sound runs were kept, and they equal serial ones."""
    kept = workspace.sql("SELECT status FROM runs")["status"]
    assert set(kept) == ({"ok"} if job == "dates" else set())
    assert workspace.run(job, all=True).computed == {"dates": 28, "paths": 1}[job] - len(kept) > 0
    resumed = workspace.sql(METRICS)
    workspace.run(job, all=True, force=True)
    assert workspace.sql(METRICS).equals(resumed)


def test_built_in_methods_give_the_serial_results(small, servers):
    add_config(
        small,
        '[models.m]\nuse = "vasicek"\ncurve = "pl"\n'
        "parameters = { a = 0.2, sigma = 0.01, lambda1 = -0.3, epsilon = 0.006 }\n"
        '[analyses.fan]\nuse = "forecast"\nmodel = "m"\nsteps_per_year = 4\npaths = 21000\n'
        '[analyses.c]\nuse = "capital"\nmodel = "m"\nportfolio = "book"\ncurves = "pl"\npaths = 21000\n'
        '[backtests.var]\nuse = "var-coverage"\ncurve = "pl"\nportfolio = "book"\nhistory = 20\nlevel = 0.9\n',
    )
    for name in "ab":
        servers.worker(name, threads=2)
    steps = "SELECT date, name, predicted, realised FROM backtest_steps ORDER BY ALL"
    assert cli(small, "run", "pl", "--all", "--cluster", servers.address).code == 0
    assert small.verify()["reproduced"].tolist() == [True] * 63
    found = []
    for where in (["--cluster", servers.address], []):
        assert cli(small, "run", "fan", "c", "--force", *where).code == 0
        assert cli(small, "backtest", "--force", *where).code == 0
        found.append([small.sql(METRICS), small.sql(steps)])
    for shared, serial in zip(*found, strict=True):
        assert len(serial) > 50
        pd.testing.assert_frame_equal(shared, serial, check_exact=True)
    listening = [each for process in servers.started for each in psutil.Process(process.pid).net_connections()]
    assert {each.laddr.ip for each in listening} == {"127.0.0.1"}


@both_ways
def test_a_killed_workers_tasks_are_done_again(probed, servers, job):
    servers.worker("sound")
    victim = servers.worker("victim", "os.environ['HANG_FROM'] = '1'")
    meanwhile(lambda: "victim" in set(visits(probed)["worker"]), victim.kill)
    assert probed.run(job, all=True, cluster=servers.address).ok
    seen = visits(probed).groupby("worker")["place"].agg(set)
    assert (victim.exitcode, len(seen["victim"]), seen["sound"]) == (-signal.SIGKILL, 1, set(range(1, 29)))
    shared = probed.sql(METRICS)
    assert value(probed, "SELECT count(*) FROM runs") == len(shared) == {"dates": 28, "paths": 1}[job]
    probed.run(job, all=True, force=True)
    assert probed.sql(METRICS).equals(shared)


def test_daily_on_threads_that_take_turns_with_few_tasks_in_flight(probed, servers, monkeypatch):
    servers.worker("threaded", threads=4)
    flying, submit, result = [0], Cluster.submit, Cluster.result
    monkeypatch.setattr(Cluster, "submit", lambda *given: (flying.append(flying[-1] + 1), submit(*given))[1])
    monkeypatch.setattr(Cluster, "result", lambda *given: (flying.append(flying[-1] - 1), result(*given))[1])
    assert cli(probed, "daily", "--cluster", servers.address).code == 0
    assert visits(probed)["at_once"].tolist() == [1] * 56
    assert max(flying) == 3


def test_a_chunks_exception_reads_as_in_a_serial_run(probed, servers):
    servers.worker("a")
    changes = {"paths.faulty": 2}
    shared, serial = (
        probed.run("paths", set=changes, force=True, cluster=at).runs[0] for at in (servers.address, None)
    )
    assert (shared.status, shared.message) == ("failed", serial.message)
    assert 2 in set(visits(probed)["place"])


@pytest.mark.parametrize(
    ("job", "count", "message"), [("paths", 1, "has lost all its workers"), ("dates", 3, "2 workers died on the same")]
)
def test_deadly_tasks_end_the_run_and_blame_no_plugin(probed, servers, impatient, job, count, message):
    for number in range(count):
        servers.worker(f"w{number}", "os.environ['DIE_FROM'] = '28'")
    done = cli(probed, "run", job, "--all", "--cluster", servers.address)
    assert (done.code, message in done.err) == (1, True), done.err
    assert_a_serial_rerun_completes(probed, job)


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_hangs_ends_the_run(probed, servers, impatient, fate):
    servers.worker("a", "os.environ['HANG_FROM'] = '28'")
    meanwhile(lambda: 28 in set(visits(probed)["place"]), lambda: os.kill(servers.scheduler.pid, fate))
    with pytest.raises(tl.TenorlineError, match="The scheduler at .* was lost"):
        probed.run("paths", cluster=servers.address)
    assert_a_serial_rerun_completes(probed, "paths")


def test_ctrl_c_cancels_the_tasks(probed, servers):
    servers.worker("a", "os.environ['HANG_FROM'] = '20'")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    meanwhile(lambda: 20 in set(visits(probed)["place"]), lambda: os.kill(os.getpid(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            probed.run("dates", all=True, cluster=servers.address)
    finally:
        signal.signal(signal.SIGINT, before)
    with Client(servers.address, set_as_default=False) as client:
        until(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 0)
    assert_a_serial_rerun_completes(probed, "dates")


def test_no_scheduler_and_no_workers(probed, servers, impatient):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli(probed, "run", "--cluster", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.code, "No Dask scheduler answers at 127.0.0.1:" in done.err) == (1, True)
    with pytest.raises(tl.TenorlineError, match="has no workers. None came within 2 s"):
        probed.run(cluster=servers.address)


@pytest.mark.parametrize(
    "address",
    ["", "host", "tcp://h:99999", "tcp://me:sesame@h:1", "me:se@sa/me@h:1", "tls://h:1?key=sesame", "h:1?a=@sesame"],
)
def test_odd_addresses_are_refused_and_masked(probed, address, monkeypatch):
    monkeypatch.setattr("distributed.Client", lambda *_, **__: pytest.fail("it must not connect"))
    done = cli(probed, "daily", "--cluster", address)
    told = done.err + "".join(path.read_text() for path in (probed.folder / "logs").iterdir())
    assert (done.code, told.count("Write tcp://HOST:PORT"), "sesame" in told, "sa/me" in told) == (2, 2, False, False)


def test_without_dask_or_with_workers_too(probed, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(tl.InputError, match=r"pip install '\.\[dask\]'"):
        probed.run(cluster="127.0.0.1:1")
    with pytest.raises(tl.InputError, match="only one of --workers and --cluster"):
        probed.run(cluster="127.0.0.1:1", workers=2)


EXTRA = """
from tenorline.extend import Analysis, Result, Settings, hookimpl

class Extra(Analysis):
    name, version, Settings = "extra", "{}", Settings

    def run(self, context):
        return Result()

@hookimpl
def tenorline_analyses():
    return [Extra()]
"""


def package(folder, plugin_version="1", package_version="1.0", installed=True):
    """Gives the Python that puts it on a worker's path."""
    folder.mkdir()
    (folder / "extra_plugin.py").write_text(EXTRA.format(plugin_version))
    if installed:
        (about := folder / f"extras-{package_version}.dist-info").mkdir()
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: extras\nVersion: {package_version}\n")
        (about / "entry_points.txt").write_text("[tenorline]\nextra = extra_plugin\n")
    return f"sys.path.insert(0, {str(folder)!r})\n"


@pytest.fixture
def ours(tmp_path, monkeypatch):
    """Puts a package on this process's path, and on that of workers that are given the returned Python."""

    def add(**options):
        prepare = package(tmp_path / "ours", **options)
        monkeypatch.syspath_prepend(tmp_path / "ours")
        installed.cache_clear()
        return prepare

    yield add
    sys.modules.pop("extra_plugin", None)
    installed.cache_clear()


def refusal(workspace, servers, prepare):
    """Processes inherit this one's path, so the package is first taken off it."""
    odd = servers.worker(name := f"odd{len(servers.started)}", f"{WITHOUT_OURS}\n{prepare}")
    with pytest.raises(tl.TenorlineError, match=rf"The worker {name} \(tcp://127.0.0.1:\d+\) is refused") as caught:
        workspace.run("dates", all=True, cluster=servers.address)
    odd.kill()
    odd.join()
    assert value(workspace, "SELECT count(*) FROM runs") == 0
    return str(caught.value)


def test_workers_with_other_software_are_refused_by_name(probed, servers, ours, tmp_path):
    same = ours()
    servers.worker("sound", same)
    numpy = "from tenorline.jobs.fingerprint import package_versions; package_versions()['numpy'] = '1.0'"
    for prepare, reason in {
        "": "It lacks the analysis 'extra' version 1 from extras 1.0.",
        package(tmp_path / "a", "2"): "'extra' version 2 from extras 1.0, and this run has version 1 from extras 1.0.",
        package(tmp_path / "b", "1", "1.1"): "from extras 1.1, and this run has version 1 from extras 1.0.",
        same + "sys.modules['tenorline'].__version__ = '0.0.9'": "It has tenorline 0.0.9",
        same + numpy: "It has numpy 1.0",
        WITHOUT_TENORLINE: "It cannot import this version of tenorline",
    }.items():
        assert reason in refusal(probed, servers, prepare)
    assert probed.run("dates", all=True, cluster=servers.address).computed == 28


def test_plugins_given_as_modules_are_checked_too(probed, servers, ours, tmp_path):
    ours(installed=False)
    workspace = tl.open(probed.folder, [import_module("extra_plugin")])
    assert "No module named 'extra_plugin'" in refusal(workspace, servers, "")
    assert "'extra' version 2 from" in refusal(workspace, servers, package(tmp_path / "a", "2", installed=False))


def test_a_file_that_a_worker_cannot_load_is_refused(probed, servers):
    path = probed.folder / "plugins/probe.py"
    path.write_text(f"import colorsys\n{path.read_text()}")
    told = refusal(probed, servers, "sys.modules['colorsys'] = None")
    assert "It lacks the analysis 'probe'" in told and "colorsys" in told


@both_ways
def test_a_worker_that_joins_later_is_refused_too(probed, servers, job):
    first = servers.worker("first", "os.environ['HANG_FROM'] = '20'")

    def replace_it():
        servers.worker("late", "sys.modules['tenorline'].__version__ = '0.0.9'")
        first.kill()

    meanwhile(lambda: 20 in set(visits(probed)["place"]), replace_it)
    with pytest.raises(tl.TenorlineError, match="The worker late .* is refused. It has tenorline 0.0.9"):
        probed.run(job, all=True, cluster=servers.address)
    assert set(visits(probed)["worker"]) == {"first"}
    assert_a_serial_rerun_completes(probed, job)


def test_files_and_a_notebooks_classes_travel_with_the_tasks(probed, servers):
    class Where(Analysis):
        name, version = "where", "1"

        def needs(self, settings, date):
            return [tl.extend.Quotes("ZERO/*")]

        def run(self, context):
            return Result({"metrics": metrics(process=os.getpid())})

    def lose_the_file(*_):
        if (probed.folder / "plugins").exists():
            shutil.rmtree(probed.folder / "plugins")
            first.kill()
            servers.worker("second")

    Where.Settings, first = Settings, servers.worker("first")
    add_config(probed, '[analyses.where]\nuse = "where"')
    workspace = tl.open(probed.folder, [offering("analysis", Where())])
    with pytest.raises(tl.InputError, match="cannot be sent to workers"):
        workspace.run(all=True, workers=2)
    assert workspace.run("dates", "where", all=True, cluster=servers.address, progress=lose_the_file).computed == 56
    assert set(workspace.sql("FROM metrics WHERE job = 'where'")["value"]) == {servers.started[-1].pid}
    assert visits(probed)["worker"].tolist() == ["second"] * 28
