"""Today, a job's page and curves compared, on zero rates whose every figure is known."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from tenorline.extend import Analysis, Result, Upstream, figures, hookimpl
from tenorline.report.browsing import job_day
from web_client import Site

CONFIG = """
curves.euro = {use = "zeros", quotes = "ZERO/EURO/*", currency = "EUR"}
curves.wide = {use = "shifted", curve = "euro", spreads_bp = {5Y = 25}}
curves.idle = {use = "zeros", quotes = "ZERO/NONE/*", currency = "EUR"}
"""
DAYS = ["2021-03-01", "2025-02-06", "2025-02-07", "2025-02-10"]
QUOTES = pd.DataFrame(
    {"date": DAYS, "ZERO/EURO/1Y": [1.9, 2.0, 2.01, 2.02], "ZERO/EURO/10Y": [2.4, 2.5, 2.53, 2.6012345]}
)


@pytest.fixture
def euro(built_once, tmp_path, store):
    def fill(folder):
        (folder / "config.toml").write_text(CONFIG)
        (workspace := tl.open(folder)).import_(QUOTES)
        workspace.run("euro", "wide", all=True)

    return store(shutil.copytree(built_once("web-results", fill), tmp_path / "euro"))


def texts(site, address, **query):
    return " ".join(str(block["words"]) for block in site.blocks(address, "text", **query))


@pytest.mark.both_stores
def test_today_has_each_job_with_its_change_and_the_way_to_its_reason(euro):
    site = Site(euro)
    rows = {row["Job"]: row for row in site.rows("/", "Curves")}
    assert (rows["euro"]["Value"], rows["euro"]["Unit"]) == (pytest.approx(2.6012345), "%")
    assert (rows["euro"]["Change"], rows["euro"]["Since"]) == ("+7.1 bp", "2025-02-07")
    assert rows["idle"]["Status"] == "not run"
    assert f'"/runs/{euro.run_id("euro")}/diff?with={euro.run_id("euro", "2025-02-07")}"' in site.get("/").text


@pytest.mark.both_stores
def test_a_date_picks_its_run_or_says_which_stands_in(euro):
    site = Site(euro)
    assert site.blocks("/jobs/euro", "headlines", date="2025-02-06")[0]["items"][0]["value"] == pytest.approx(2.5)
    assert "no run on 2025-02-09. This is the result of 2025-02-07" in texts(site, "/jobs/euro", date="2025-02-09")
    assert "Its first is on" in texts(site, "/jobs/euro", date="2020-01-01")
    nodes = pd.read_csv(io.StringIO(site.get("/jobs/euro?format=csv&table=nodes-on-2025-02-10").text))
    assert nodes["zero %"].tolist() == pytest.approx([2.02, 2.6012345], abs=1e-12)


def test_the_history_is_a_year_unless_more_is_asked_for(euro, monkeypatch):
    monkeypatch.setattr(job_day, "LEAST_RUNS", 2)
    site = Site(euro)
    assert [row["Date"] for row in site.rows("/jobs/euro", "Runs")] == DAYS[:0:-1]
    assert [row["Date"] for row in site.rows("/jobs/euro", "Runs", history="all")] == DAYS[::-1]


def test_a_corrected_quote_shows_as_stale_on_every_page(euro):
    euro.import_(pd.DataFrame({"date": DAYS[-1:], "ZERO/EURO/10Y": [2.61]}))
    site = Site(euro)
    assert {row["Job"]: row["Status"] for row in site.rows("/", "Curves")}["wide"] == "stale"
    assert "It is stale" in texts(site, "/jobs/wide")
    assert "It is stale" in texts(site, "/curves", job="wide")
    assert site.rows("/curves", "Fit", job="wide")[0]["Status"] == "stale"
    assert "It is stale" not in texts(site, "/jobs/wide", date="2025-02-07")


@pytest.mark.both_stores
def test_curves_are_compared_across_jobs_and_dates(euro):
    site, address = Site(euro), "/curves?job=euro&job=wide&date=2025-02-06&date=&date=2025-02-09"
    rows = site.rows(address, "Zero rates (%)")
    assert [row["10Y"] for row in rows] == pytest.approx([2.5, 2.53, 2.75, 2.78])
    assert "15Y" not in rows[0]
    assert "euro has no curve on 2025-02-09, so that of 2025-02-07 is shown" in texts(site, address)
    gaps = {line["name"]: line["y"] for line in site.blocks(address, "chart")[1]["figure"]["series"]}
    assert gaps["wide 2025-02-06"] == pytest.approx([25] * len(gaps["wide 2025-02-06"]))


def test_the_fit_is_that_of_the_stored_errors(small):
    small.run("pl")
    errors = small.sql("SELECT error_bp FROM curve_fit WHERE used")["error_bp"]
    (row,) = Site(small).rows("/curves", "Fit")
    assert [row["Quotes"], row["RMSE (bp)"]] == pytest.approx([len(errors), np.sqrt(np.mean(errors**2))])


@pytest.mark.parametrize(
    ("address", "status", "said"),
    [
        ("/jobs/eur", 404, "euro"),
        ("/jobs/idle", 200, "tenorline run idle"),
        ("/jobs/euro?date=soon", 400, "soon"),
        ("/jobs/euro?history=2y", 400, "5y"),
        ("/curves?job=wid", 404, "wide"),
        ("/curves?job=idle", 200, "idle has no curve"),
        ("/curves?rate=spot", 400, "forward"),
    ],
)
def test_a_wrong_address_gets_its_cure(euro, address, status, said):
    answer = Site(euro).get(address)
    assert answer.status_code == status
    assert said in answer.text


class Sketch(Analysis):
    name = "sketch"

    def needs(self, settings, date):
        return [Upstream("euro")]

    def run(self, context):
        if str(context.date) == DAYS[-1]:
            raise tl.InputError("No <b>luck</b>.")
        chart = figures.Chart("Own chart", "Tenor", "Risk (EUR)", [figures.Bars("Risk", ["1Y"], [3.0])])
        return Result(figures=[chart, figures.Table("Own table", {"Desk": ["rates"], "Risk": [3.0]})])


class Plugin:
    @hookimpl
    def tenorline_analyses(self):
        return [Sketch()]


def test_a_plugins_figures_and_its_failure_show_with_no_web_code(euro):
    (euro.folder / "config.toml").write_text(CONFIG + 'analyses.mine.use = "sketch"')
    (workspace := tl.open(euro.folder, [Plugin()])).run("mine", all=True)
    site = Site(workspace)
    assert site.rows("/jobs/mine", "Own table", date=DAYS[1]) == [{"Desk": "rates", "Risk": 3.0}]
    assert site.blocks("/jobs/mine", "chart", date=DAYS[1])[0]["figure"]["title"] == "Own chart"
    assert "This run failed: No &lt;b&gt;luck&lt;/b&gt;." in site.get("/jobs/mine").text
    assert site.rows("/", "Analyses")[0]["Status"] == "failed"
