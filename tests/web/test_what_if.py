"""The what-if pages, against stored `scenarios` and `valuation` runs. Quotes and trades are invented."""

import tomllib

import pytest

import tenorline as tl
from web_client import Site

CONFIG = """
curves.eur = { use = "bootstrap", quotes = "OIS/ESTR/*" }
curves.usd = { use = "bootstrap", quotes = "OIS/SOFR/*" }
[analyses]
value = { use = "valuation", portfolio = ["a", "b"], curves = ["eur", "usd"], currency = "EUR", where.desk = "rates" }
dealt = { use = "valuation", portfolio = "dealt", curves = ["eur"] }
[analyses.moved]
use = "scenarios"
portfolio = ["a", "b"]
curves = ["eur", "usd"]
currency = "EUR"
where.desk = "rates"
shifts.both = [{ quotes = "OIS/*", bp = 25 }, { quotes = "FX/EURUSD", percent = -3 }]
shifts.again = { replay = [2025-02-07, 2025-02-10] }
"""
QUOTES = """date,OIS/ESTR/1Y,OIS/ESTR/5Y,OIS/ESTR/10Y,OIS/SOFR/1Y,OIS/SOFR/5Y,FX/EURUSD
2025-02-07,2.14,2.13,2.21,4.21,4.02,1.035
2025-02-10,2.15,2.12,2.2,4.2,4.0,1.03
"""
TRADES = """portfolio,id,type,notional,side,index,start,end,rate,spread,desk
a,<b>1</b>,ois,5000000,pay,ESTR,2025-03-12,2032-03-12,2.4,,rates
a,2,ois,9000000,pay,ESTR,2025-03-12,2028-03-12,2.4,,other
b,1,ois,3000000,receive,SOFR,2025-03-12,2029-03-12,4.4,,rates
dealt,1,ois,1000000,pay,ESTR,2025-02-12,2030-02-12,2.5,12,rates
"""
MOVES = {"quotes": ["OIS/*", "FX/EURUSD", ""], "size": [25, -3, ""], "unit": ["bp", "percent", "bp"]}
SWAP = {"job": "value", "type": "ois", "notional": "1e6", "t.index": "ESTR", "t.side": "pay"}
SWAP |= {"t.start": "spot", "t.end": "5Y", "t.rate": "2.5", "t.spread": "12"}


def fill(folder):
    for name, text in {"config.toml": CONFIG, "quotes.csv": QUOTES, "trades.csv": TRADES}.items():
        (folder / name).write_text(text)
    workspace = tl.open(folder)
    workspace.import_(folder / "quotes.csv")
    workspace.import_(folder / "trades.csv", tags=["desk"])
    assert workspace.run().ok


@pytest.fixture
def workspace(built_once):
    return tl.open(built_once("what-if", fill))


def of_type(blocks, kind):
    return [block for block in blocks if block["type"] == kind]


def headlines(blocks):
    return {item["label"]: item["value"] for block in of_type(blocks, "headlines") for item in block["items"]}


def rows(blocks, title):
    return next(table["rows"] for table in of_type(blocks, "table") if table["title"] == title)


def doubts(blocks):
    return [str(block) for block in of_type(blocks, "text") if block["tone"] == "doubt"]


@pytest.mark.parametrize("job", ["value", "moved"])
def test_moved_quotes_equal_the_stored_scenario_and_nothing_is_written(workspace, job):
    stored = dict(workspace.sql("SELECT subject, value FROM results WHERE job = 'moved' AND name = 'both'").to_numpy())
    file = workspace.folder / "tenorline.duckdb"
    before, blocks = file.read_bytes(), Site(workspace).blocks("/what-if", job=job, **MOVES)
    assert file.read_bytes() == before and not doubts(blocks)
    assert len(stored) == 2 and min(map(abs, stored.values())) > 1000
    gains = {row["Trade"]: row["Gain or loss (EUR)"] for row in rows(blocks, "By trade")}
    assert gains == pytest.approx(stored, rel=1e-12)
    assert headlines(blocks)["Gain or loss"] == pytest.approx(sum(stored.values()), rel=1e-12)
    kept = tomllib.loads(of_type(blocks, "code")[0]["text"])["shifts"]["what-if"]
    assert kept == tomllib.loads(CONFIG)["analyses"]["moved"]["shifts"]["both"]


def test_a_new_trade_in_market_units_equals_the_same_row_of_a_file(workspace):
    blocks = Site(workspace).blocks("/what-if/trade", **SWAP)
    values = dict(workspace.sql("SELECT job, value FROM metrics WHERE name = 'value'").to_numpy())
    trade, book = values["dealt"], values["value"]
    expected = {"Value of the trade": trade, "Book before": book, "Book with it": trade + book}
    assert headlines(blocks) == pytest.approx(expected, rel=1e-12)
    assert {"Term": "spread", "Value": "12 bp"} in rows(blocks, "As priced")


def test_a_trade_at_par_on_curves_alone_is_worth_nothing(workspace):
    blocks = Site(workspace).blocks("/what-if/trade", **SWAP | {"job": "eur", "t.rate": "par", "t.spread": ""})
    assert headlines(blocks) == pytest.approx({"Value of the trade": 0}, abs=1e-6)
    rate = next(row["Value"] for row in rows(blocks, "As priced") if row["Term"] == "rate")
    assert float(rate.removesuffix(" %")) == pytest.approx(2.12, abs=1e-8)


@pytest.mark.parametrize(
    ("address", "query", "said"),
    [
        ("/what-if", {"quotes": "<i>IRS</i>", "size": 1}, "&lt;i&gt;IRS"),
        ("/what-if", {"quotes": "FX/*", "size": 1}, "FX/EURUSD moves by"),
        ("/what-if", {"quotes": "OIS/*", "size": "1,5"}, "no comma"),
        ("/what-if", {"date": "2025-02-11"}, "has no run on 2025-02-11"),
        ("/what-if/trade", SWAP | {"t.end": ""}, "needs <code>end</code>"),
    ],
)
def test_a_mistake_is_explained_beside_the_form(workspace, address, query, said):
    answer = Site(workspace).get(address, params=query)
    assert answer.status_code == 400 and said in answer.text and "<form" in answer.text


@pytest.mark.both_stores
def test_a_book_that_has_changed_since_its_run_says_so(make, tmp_path):
    workspace = make(CONFIG, QUOTES)
    (tmp_path / "trades.csv").write_text(TRADES)
    workspace.import_(tmp_path / "trades.csv", tags=["desk"])
    workspace.run("value")
    (tmp_path / "config.toml").write_text(CONFIG.replace('"rates"', '"other"'))
    stale, unlike = doubts(Site(workspace).blocks("/what-if"))
    assert "have changed since its run" in stale and "The book is worth" in unlike
