"""Silence and resumption by series. Every request goes to the loopback server, whose data is made up."""

import datetime as dt

import pandas as pd
import pytest

from publisher_server import ECB_CURVE, PublisherServer
from support import value
from tenorline._support import clock

CURVE_DAYS = "SELECT count(*) FROM quotes WHERE key = 'ZERO/ECB-AAA/10Y'"


@pytest.fixture
def server():
    with PublisherServer() as running:
        yield running


@pytest.fixture
def on(server, monkeypatch):
    """Makes it the evening of a day."""
    real_now = clock.now

    def travel(day):
        offset, server.today = dt.datetime.fromisoformat(f"{day}T20:00") - real_now(), day
        monkeypatch.setattr(clock, "now", lambda: real_now() + offset)

    return travel


def without_curve(server, first, last):
    server.fill("2024-08-01", last, ["ecb"])
    for day, row in server.data["ecb"].items():
        for key in [key for key in row if day >= first and key.startswith(ECB_CURVE)]:
            del row[key]


@pytest.mark.both_stores
def test_b8_one_silent_flow_is_reported_and_its_gap_is_fetched(make, server, on):
    without_curve(server, "2024-08-15", "2024-12-11")
    workspace = make(server.source("ecb") + "from = 2024-08-01")
    on("2024-08-14")
    assert workspace.fetch().ok
    on("2024-12-10")
    done = workspace.daily()
    assert not done.ok and "FX/" not in repr(done)
    for text in (repr(done), done.report.read_text()):
        assert "Nothing is published after 2024-08-14 for ZERO/ECB-AAA/" in text
    server.fill("2024-08-01", "2024-12-11", ["ecb"])
    on("2024-12-11")
    assert workspace.fetch().ok and value(workspace, CURVE_DAYS) == len(server.data["ecb"])


def test_b8_a_series_that_is_no_longer_asked_for_is_not_missed(make, server, on):
    without_curve(server, "2024-08-15", "2024-09-04")
    config = server.source("ecb") + "from = 2024-08-01\n"
    on("2024-09-02")
    assert not make(config).fetch().ok
    assert not make(config + "timeout = 30").fetch().ok
    assert make(config + 'series = ["EST/B.EU000A2X2A25.WT"]').fetch().ok


def test_b8_a_series_is_given_up_after_a_year_and_made_whole_if_it_returns(make, server, on):
    without_curve(server, "2024-08-15", "2025-09-03")
    workspace = make(server.source("ecb") + "from = 2024-08-01")
    on("2025-09-02")
    assert workspace.fetch().ok
    server.fill("2024-08-01", "2025-09-03", ["ecb"])
    on("2025-09-03")
    assert workspace.fetch().ok and value(workspace, CURVE_DAYS) == len(server.data["ecb"])


def test_b8_weekly_and_monthly_releases_are_waited_for_and_fetched(make, server, on, monkeypatch):
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    server.fill("2024-06-03", "2024-09-30", ["fred"])
    workspace = make(
        server.source("fred") + 'from = 2024-06-03\nlook_back = 1\nseries = ["DGS10", "DEXUSEU", "UNRATE"]'
    )

    def fetch(today, fx_to, months):
        for day, row in server.data["fred"].items():
            row |= {"DEXUSEU": 1.1} if day <= fx_to else {}
        for day in ["2024-06-03", "2024-07-01", "2024-08-01"][:months]:
            server.data["fred"][day]["UNRATE"] = 4.2
        on(today)
        return workspace.fetch()

    assert fetch("2024-08-27", "2024-08-16", months=2).ok  # seven business days late
    assert fetch("2024-09-09", "2024-09-06", months=3).ok
    counts = dict(workspace.sql("SELECT key, count(*) FROM quotes GROUP BY 1").values)
    assert counts["SERIES/UNRATE"] == 3
    assert counts["FX/EURUSD"] == sum(day <= "2024-09-06" for day in server.data["fred"])
    (problem, _) = fetch("2024-09-24", "2024-09-06", months=3).problems["fred"]
    assert problem == "Nothing is published after 2024-09-06 for FX/EURUSD."


def test_b8_a_matured_bond_is_not_missed_and_a_delisted_one_fails_nothing(make, server, on):
    server.fill("2024-10-21", "2024-10-24", ["bondspot"])
    for day in ("2024-10-23", "2024-10-24"):
        del server.data["bondspot"][day]["DS1025"], server.data["bondspot"][day]["DS1030"]
    on("2024-10-24")
    workspace = make(server.source("bondspot") + "from = 2024-10-21")
    terms = {"id": ["DS1025"], "isin": server.bonds["DS1025"].isin, "currency": "PLN", "kind": "zero"}
    workspace.import_(pd.DataFrame(terms | {"maturity": "2024-10-25"}))
    done = workspace.fetch()
    assert done.ok and done.imports["bondspot"].warnings[-1] == "These bonds are no longer quoted: BOND/DS1030."
