"""From a run to its files, through a correction, a back-dated file and a withdrawal."""

import hashlib
import re

import pytest

import tenorline as tl
from web_client import Site

CONFIG = """
curves.euro = {use = "bootstrap", index = "ESTR", quotes = ["OIS/ESTR/*"]}
analyses.desk = {use = "valuation", portfolio = "desk", curves = ["euro"]}
"""
KEY, DAY = "OIS/ESTR/5Y", "2025-06-02"
FIRST = f"date,key,value\n{DAY},OIS/ESTR/1Y,1.80\n{DAY},OIS/ESTR/2Y,1.82\n{DAY},{KEY},2.10\n"
BOOK = "portfolio,id,type,notional,currency,pay_date\ndesk,<b>debt</b>,cashflow,1000000,EUR,2030-06-04\n"


@pytest.fixture(scope="module")
def workspace(built_once):
    """Runs 1 and 2 read import 1, and runs 3 and 4 its correction, import 3. Import 6 makes those stale."""

    def fill(folder):
        (folder / "config.toml").write_text(CONFIG)
        workspace = tl.open(folder)

        def bring(name, text, known_at=None):
            (folder / name).write_text(text)
            workspace.import_(folder / name, source="broker", known_at=known_at)

        bring("first.csv", FIRST, "2025-06-02T18:00")
        bring("book.csv", BOOK, "2025-06-02T18:00")
        workspace.run()
        bring("fix.csv", f"date,key,value\n{DAY},{KEY},2.15\n", "2025-06-04T09:00")
        workspace.run()
        bring("slip.csv", f"date,key,value\n{DAY},{KEY},2.51\n")
        workspace.withdraw(import_id=4)
        bring("backdated.csv", f"date,key,value\n{DAY},OIS/ESTR/2Y,1.85\n", "2025-06-05T09:00")

    return tl.open(built_once("web-lineage", fill))


@pytest.fixture(scope="module")
def site(workspace):
    return Site(workspace)


def test_a_run_shows_the_quotes_and_files_of_its_own_time(site):
    def quotes(run):
        return {row["Key"]: (row["Value"], row["Unit"], row["File"]) for row in site.rows(f"/runs/{run}", "Quotes")}

    assert quotes(1)[KEY] == (2.10, "%", "first.csv")
    assert quotes(3)[KEY] == (2.15, "%", "fix.csv")
    assert quotes(3)["OIS/ESTR/2Y"] == (1.82, "%", "first.csv")


@pytest.mark.parametrize("start", ["/jobs/desk", "/jobs/desk/book"])
def test_three_clicks_lead_from_a_books_value_to_a_quotes_file(site, start):
    value = site.blocks(start, "headlines")[0]["items"][0]
    assert value["value"] == pytest.approx(9e5, rel=0.01)
    page = site.get(value["href"]).text
    for text in (f"euro on {DAY}", "first.csv"):
        page = site.get(re.search(rf'href="(/(?:runs|sources)/\d+)">{text}<', page)[1]).text
    assert hashlib.sha256(FIRST.encode()).hexdigest() in page


def test_a_books_run_names_its_file_and_keeps_names_as_text(site):
    page = site.get("/runs/2").text
    assert "superseded by" in page and "book.csv" in page
    assert "&lt;b&gt;debt" in page and "<b>debt" not in page


def test_a_stale_run_says_what_has_changed_since(site):
    (row,) = site.rows("/runs/4", "Quotes that differ since")
    assert (row["Key"], row["In this run"], row["Now"]) == ("OIS/ESTR/2Y", "1.82", "1.85")


def test_a_change_is_traced_to_the_quote_upstream(site, workspace):
    (cause,) = site.rows("/runs/4/diff", "Quotes that differ")
    assert (cause["Key"], cause["Before"], cause["After"], cause["Unit"]) == (KEY, "2.1", "2.15", "%")
    before, after = (workspace.curve(run).discount("2030-06-04") for run in (1, 3))
    effect = site.rows("/runs/4/diff", "Effect on the valuations")[0]
    assert effect["Change"] == pytest.approx(1e6 * (after - before))


def test_a_curves_change_is_in_basis_points(site):
    rows = site.rows("/runs/3/diff", "Effect on the curve")
    forward = next(row for row in rows if row["Figure"] == "forward")
    assert 2 < forward["Before"] < 3
    assert forward["Change"] == pytest.approx(100 * (forward["After"] - forward["Before"]))


def test_a_run_as_known_earlier(site):
    (row,) = site.rows("/runs/4", "Quotes that differ from then", known_at="2025-06-03")
    assert (row["Key"], row["In this run"], row["Known then"]) == (KEY, "2.15", "2.1")


def test_the_run_that_stood_at_a_time_is_named(site, workspace):
    page = site.get("/runs/4", params={"known_at": workspace.result(2).started_at.isoformat()}).text
    assert 'stood then was <a href="/runs/2">' in page


@pytest.mark.parametrize(("known_at", "value", "file"), [("2025-06-03", 2.10, "first.csv"), ("", 2.15, "fix.csv")])
def test_a_quote_as_known_at_a_time(site, known_at, value, file):
    (row,) = site.rows("/quotes", "Values", key=KEY, known_at=known_at)
    assert (row["Value"], row["File"]) == (value, file)


def test_a_withdrawn_slip_stays_in_sight(site):
    rows = site.rows("/quotes", f"Versions on {DAY}", key=KEY, date=DAY)
    assert [(row["Value"], row["Note"], row["File"]) for row in rows] == [
        (2.15, "restored", "fix.csv"),
        (2.51, "replaced", "slip.csv"),
        (2.15, "replaced", "fix.csv"),
        (2.10, "replaced", "first.csv"),
    ]
    assert "It was withdrawn by" in site.get("/sources/4").text


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("/runs/99", 404, "There is no run 99"),
        ("/runs/1/diff?with=x", 404, "not the number of a run"),
        ("/runs/1?known_at=noon", 400, "is not a time"),
        ("/runs/4?known_at=2020-01-01", 200, "had been made by then"),
        ("/sources/99", 404, "There is no import 99"),
        ("/sources/5", 200, "It withdraws"),
        ("/quotes?key=estr", 200, KEY),
        ("/quotes?key=nothing", 404, "Try a shorter part"),
        (f"/quotes?key={KEY}&known_at=2020-01-01", 200, "No value stood"),
    ],
)
def test_odd_addresses_get_helpful_pages(site, address, status, words):
    answer = site.get(address)
    assert answer.status_code == status and words in answer.text


@pytest.mark.both_stores
def test_the_preferred_sources_file_is_named_on_either_store(make):
    workspace = make(CONFIG + 'quotes.priority = ["broker"]', FIRST, BOOK, source="broker")
    (rival := workspace.folder / "rival.csv").write_text(f"date,key,value,source\n{DAY},{KEY},2.12,vendor\n")
    workspace.import_(rival)
    workspace.run()
    site = Site(workspace)
    assert {row["File"] for row in site.rows("/runs/1", "Quotes", known_at="2025-06-03")} == {"input0.csv"}
    assert [row["File"] for row in site.rows("/quotes", "Values", key=KEY)] == ["input0.csv"]
    assert [row["Value"] for row in site.rows("/sources/3", "Quotes")] == [2.12]
    assert site.rows("/sources/2", "Books")[0]["Trades"] == 1
    assert len(site.rows("/quotes", "Keys", key="estr")) == len(site.rows("/sources", "Imports")) == 3
    assert "no earlier result" in site.get("/runs/2/diff").text
