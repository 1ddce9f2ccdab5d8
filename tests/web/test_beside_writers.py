"""The app and the programs that write, on one DuckDB file and its real locks."""

import os
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from tenorline.web import app
from tenorline.web.blocks import Page
from tenorline.web.frame import turns
from tenorline_storage import database, lease
from web_client import Site

pytestmark = pytest.mark.no_shortcuts
HOLD = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"


@pytest.fixture
def site(small, monkeypatch):
    def slow(visit):
        with visit.workspace.database.session():
            time.sleep(0.02)
        return Page("Read", [])

    monkeypatch.setattr(app, "_pages", lambda pages=app._pages: [("/slow", slow), *pages()])
    monkeypatch.setattr(database, "VIEWER_WAIT_SECONDS", 0.1)
    return Site(small)


def test_it_is_busy_while_another_program_writes_and_then_recovers(site, small, monkeypatch):
    monkeypatch.setattr(turns, "BUSY_SECONDS", 0)
    command = [sys.executable, "-c", HOLD, small.database.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        page, twin = site.get("/slow"), site.get("/slow?format=json")
    assert (page.status_code, page.headers["retry-after"], twin.json()["title"]) == (503, "3", "Busy")
    assert site.get("/slow").status_code == 200


def test_it_gives_way_to_a_program_that_waits_but_not_to_one_that_was_killed(site, small, monkeypatch):
    monkeypatch.setattr(turns, "BUSY_SECONDS", 0)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(small.database._when_free, _refusing(until := threading.Event()))
        try:
            while not (marks := list(small.folder.glob(".*.waiting"))) and not waiting.done():
                time.sleep(0.01)
            assert site.get("/slow").status_code == 503
        finally:
            until.set()
    assert not marks[0].exists()
    marks[0].touch()
    os.utime(marks[0], (long_ago := time.time() - 2 * lease.KNOCK_SECONDS, long_ago))
    assert site.get("/slow").status_code == 200


def _refusing(until):
    def connect():
        if not until.is_set():
            raise duckdb.IOException("Could not set lock")

    return connect


def test_ten_readers_do_not_make_daily_fail(site, small):
    command = [sys.executable, "-m", "tenorline", "-w", small.folder, "daily"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as daily:

        def read(_):
            seen = Counter()
            while daily.poll() is None:
                seen[site.get("/slow").status_code] += 1
                time.sleep(0.5)
            return seen

        with site, ThreadPoolExecutor(10) as readers:
            answers = readers.map(read, range(10))
            printed, seen = daily.stdout.read(), sum(answers, Counter())
    assert daily.returncode == 0, printed
    assert seen[200] and set(seen) <= {200, 503}
    assert set(small.sql("SELECT status FROM runs")["status"]) == {"ok"}
