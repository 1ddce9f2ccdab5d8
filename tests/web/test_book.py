"""The book, trade and SQL pages, on synthetic flat curves and zero-coupon bonds, whose values have a closed form."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import BOND_HEADER, zero_quotes
from tenorline.report.browsing.books import measure_in_unit
from tenorline.web.blocks import url
from tenorline.web.pages import sql
from tenorline_storage import Limits, StorageError
from web_client import Site

DAYS, END = pd.bdate_range("2024-01-08", periods=2), "2030-01-25"
RATES, FX = {"PLN": np.array([0.05, 0.051]), "EUR": np.array([0.02, 0.021])}, 4.3
HOSTILE = "<b>a=b&c</b>"
BOOK = f"""portfolio,id,type,notional,bond,desk,trade_date
a,1,bond,1000,PLN30,rates,
a,2,bond,300,EUR30,rates,
a,x/y #1,bond,-600,PLN30,{HOSTILE},
b,1,bond,400,PLN30,rates,2023-05-02
b,3,bond,200,EUR30,,
"""
CONFIG = """
curves.pln = {use = "zeros", quotes = "ZERO/PLN/*", currency = "PLN", issuers = ["PL"]}
curves.eur = {use = "zeros", quotes = "ZERO/EUR/*", currency = "EUR", issuers = ["DE"]}
analyses.v = {use = "valuation", portfolio = ["a", "b"], curves = ["pln", "eur"], currency = "PLN"}
analyses.lost = {use = "valuation", portfolio = "a", curves = ["pln"]}
"""


def years(day=-1):
    return (pd.Timestamp(END) - DAYS[day]).days / 365


def worth(face, currency, day=-1):
    return face * np.exp(-RATES[currency][day] * years(day))


def fill(folder):
    (folder / "config.toml").write_text(CONFIG)
    texts = [zero_quotes(DAYS, ["30Y"], rates[:, None], code) for code, rates in RATES.items()]
    texts += [pd.DataFrame({"date": DAYS, "FX/EURPLN": FX}).to_csv(index=False), BOOK]
    texts.append(f"{BOND_HEADER}\nPLN30,PL,PLN,zero,0,0,{END}\nEUR30,DE,EUR,zero,0,0,{END}")
    for number, text in enumerate(texts):
        (folder / f"{number}.csv").write_text(text)
    workspace = tl.open(folder)
    workspace.import_(sorted(folder.glob("*.csv")))
    workspace.run()
    workspace.run("v", date=DAYS[0].date())


@pytest.fixture
def workspace(built_once, tmp_path, store):
    return store(shutil.copytree(built_once("web-book", fill), tmp_path / "book"))


@pytest.fixture
def site(workspace):
    return Site(workspace)


def values(site, address):
    [block] = site.blocks(address, "headlines")
    return {item["unit"]: item["value"] for item in block["items"] if item["label"] == "Value"}


@pytest.mark.both_stores
def test_a_book_by_tag_down_to_a_trade_never_adds_currencies(site):
    assert values(site, "/jobs/v/book") == pytest.approx({"PLN": worth(800, "PLN") + FX * worth(500, "EUR")})
    groups = {(row["Desk"], row["Currency"]): row["Value"] for row in site.rows("/jobs/v/book", "By desk")}
    faces = {("rates", "PLN"): 1400, ("rates", "EUR"): 300, (HOSTILE, "PLN"): -600, ("(none)", "EUR"): 200}
    assert groups == pytest.approx({group: worth(face, group[1]) for group, face in faces.items()})

    desk = url("jobs", "v", "book", where="desk=rates", date=DAYS[0].date())
    expected = {"PLN": worth(1400, "PLN", 0), "EUR": worth(300, "EUR", 0)}
    assert values(site, desk) == pytest.approx(expected)
    risk = {row["Currency"]: row["Change in value"] for row in site.rows(desk, "Risk")}
    assert risk == pytest.approx({code: -1e-4 * years(0) * value for code, value in expected.items()})

    [flow] = site.rows("/jobs/v/trades/1?portfolio=b", "Cash flows")
    assert (flow["Amount"], flow["Present value"]) == pytest.approx((400, worth(400, "PLN")))
    terms = {row["Term"]: row["Stored as"] for row in site.rows("/jobs/v/trades/1?portfolio=b", "Terms")}
    assert terms["Trade date"] == "2023-05-02" and "/sources/" in site.get("/jobs/v/trades/1?portfolio=b").text


def test_odd_ids_and_tags_stay_text_and_can_be_followed(site):
    page = site.get("/jobs/v/book").text
    assert "&lt;b&gt;a=b" in page and "<b>a=b" not in page and "/jobs/v/trades/x%2Fy%20%231?" in page
    for address in (url("jobs", "v", "book", where=f"desk={HOSTILE}"), url("jobs", "v", "trades", "x/y #1")):
        assert values(site, address) == pytest.approx({"PLN": worth(-600, "PLN")})


def test_a_rate_of_exchange_is_not_shown_in_percent():
    assert measure_in_unit("par_rate", 4.25, None) == (4.25, "")
    assert measure_in_unit("z_spread", 0.0025, None) == (25, "bp")


def test_what_cannot_be_shown_is_explained(site):
    for address, status, words in (
        ("/jobs/v/trades/1", 200, "Choose a portfolio"),
        ("/jobs/v/trades/9", 404, "valued no trade 9"),
        ("/jobs/v/book?by=dsek", 400, "desk"),
        ("/jobs/v/book?where=desk=fx", 200, "No trade has these tags"),
        ("/jobs/v/book?date=2020-01-02", 404, "no run on 2020-01-02"),
        ("/jobs/pln/book", 200, "values no trades"),
        ("/jobs/lost/book", 200, "The run failed"),
    ):
        answer = site.get(address)
        assert (answer.status_code, words in answer.text) == (status, True), address


def test_a_stale_book_says_so_and_keeps_the_tags_of_its_run(workspace, site):
    assert "is stale" not in site.get("/jobs/v/book").text
    (file := workspace.folder / "moved.csv").write_text(BOOK.replace("rates", "alm"))
    workspace.import_(file)
    page = site.get("/jobs/v/book").text
    assert "is stale" in page and "desk%3Drates" in page and "desk%3Dalm" not in page


@pytest.mark.both_stores
def test_sql_answers_its_examples_and_lists_the_views(site):
    for query in sql.EXAMPLES.values():
        assert site.blocks("/sql", "table", q=query)[0]["title"] == "Answer"
    views = {row["View"]: row["Columns"] for row in site.rows("/sql", "Views")}
    assert views["valuations"] == "job, date, run_id, portfolio, trade, measure, value, currency"
    assert site.get(url("sql", q="SELECT 1 AS a, '=x' AS a", format="csv")).text.split() == ["a,a_1", "1,'=x"]


@pytest.mark.both_stores
def test_sql_keeps_its_guards_and_limits(workspace, site, monkeypatch):
    for query in ("DELETE FROM run_log", "SELECT 1; SELECT 2", f"SELECT * FROM read_csv('{workspace.folder}/0.csv')"):
        answer = site.get(url("sql", q=query, format="csv"))
        assert answer.status_code == 400 and "<textarea" in answer.text and "ZERO/PLN" not in answer.text

    monkeypatch.setattr(sql, "ROWS", 3000)
    series = "generate_series(1, 10000) {0}({0})".format
    endless = f"FROM {series('a')}, {series('b')}, {series('c')}"
    assert "is cut" not in site.get(url("sql", q=f"SELECT a {endless} LIMIT 3000")).text
    cut = site.get(url("sql", q=f"SELECT a {endless}", format="csv"))
    assert len(cut.text.split()) == 3001 and "first-3000-rows-only" in cut.headers["content-disposition"]

    slow = f"SELECT sum(sin(a + b + c)) {endless}"
    with pytest.raises(StorageError, match=r"stopped after 0\.05 s"):
        workspace.database.query(slow, limits=Limits(0.05, 1))
    assert site.rows("/sql", "Answer", q="SELECT 1 AS a") == [{"a": 1}]
