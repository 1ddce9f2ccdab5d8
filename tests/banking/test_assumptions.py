"""Behavioural assumptions: which table wins, and how a run keeps them. The book is invented."""

import datetime as dt
from itertools import permutations
from types import SimpleNamespace

import pytest

import tenorline as tl
from support import add_config, cli, metric
from tenorline.errors import InputError
from tenorline.extend import Settings, Trade
from tenorline.pricing import Assumption, assumed


class Terms(Settings):
    currency: str = "PLN"
    new_margin: float | None = None


def loan(product, **terms):
    return Trade("bank", product, "loan", 1, Terms(**terms), {"product": product})


def under(tables, *trades):
    given = {name: Assumption(**table) for name, table in dict(tables).items()}
    return assumed(trades, SimpleNamespace(assumptions=lambda _: given))


def test_the_narrowest_then_the_latest_table_gives_each_key_in_any_order():
    tables = {
        "all": {"prepayment_rate": 0.01, "new_margin": 0.02},
        "retail": {"where": {"product": ["home", "car"]}, "prepayment_rate": 0.03},
        "revised": {"where": {"product": ["car", "home"]}, "since": dt.date(2025, 1, 1), "prepayment_rate": 0.04},
        "euro": {"where": {"product": "home", "currency": "EUR"}, "prepayment_rate": 0.05},
    }
    trades = loan("firm"), loan("home"), loan("home", currency="EUR"), loan("car", new_margin=0.07)
    for order in permutations(tables.items()):
        found = under(order, *trades)
        assert found.values("prepayment_rate").tolist() == [0.01, 0.04, 0.05, 0.04]
        assert found.values("new_margin").tolist() == [0.02, 0.02, 0.02, 0.07]


def test_one_way_to_state_a_core_displaces_the_other():
    found = under({"all": {"core_share": 0.5}, "a": {"where": {"product": "a"}, "stable_share": 0.9}}, loan("a"))
    assert found[0].stated() == {"stable_share": 0.9}


def test_tables_that_cross_must_agree():
    tables = {"a": {"where": {"product": "car"}, "new_margin": 0.01}, "b": {"where": {"currency": "PLN"}}}
    assert under(tables, loan("car"), loan("home")).overlooked("new_margin").tolist() == [False, True]
    tables["b"]["new_margin"] = 0.02
    with pytest.raises(
        InputError, match="assumptions.a and assumptions.b disagree on the `new_margin` of the trade car"
    ):
        under(tables, loan("car"))


CURVE = '[curves.z]\nuse = "zeros"\nquotes = "ZERO/X/*"\ncurrency = "PLN"\n'
JOB = '[analyses.book]\nuse = "valuation"\nportfolio = "bank"\ncurves = ["z"]\nrisk = "none"\n'
ASSUMED = """
[assumptions.all]
prepayment_rate = 0.02
[assumptions.homes]
where = { product = "mortgage" }
prepayment_rate = 0.08
"""
ZEROS = "date,ZERO/X/1Y,ZERO/X/20Y\n2025-06-30,4,4.5\n"
BOOK = """portfolio,id,type,notional,product,currency,repayment,rate,start,end
bank,1,loan,400,mortgage,PLN,annuity,6.5,2025-06-30,2035-06-30
"""


def test_a_run_keeps_its_assumptions_and_a_notebook_agrees(make):
    workspace = make(CURVE + JOB + ASSUMED, ZEROS, BOOK, tags=["product"])
    workspace.run("book")
    market = tl.build_market("2025-06-30", {"ZERO/X/1Y": 0.04, "ZERO/X/20Y": 0.045}, CURVE + ASSUMED)
    terms = {"currency": "PLN", "repayment": "annuity", "rate": 0.065, "start": "2025-06-30", "end": "2035-06-30"}
    for said in ({"tags": {"product": "mortgage"}}, {"prepayment_rate": 0.08}):
        priced = tl.price(tl.trade("loan", 400, **terms, **said), market)
        assert priced.value == pytest.approx(metric(workspace, "book", "value"), rel=1e-12)
    rows = workspace.sql("SELECT subject, value FROM results WHERE name = 'assumption' ORDER BY 1")
    assert rows.to_numpy().tolist() == [["all", 0.02], ["homes", 0.08]]
    shown = cli(workspace, "show", "book").out
    assert "Behavioural assumptions" in shown and "prepayment_rate 8%" in shown

    def book_runs():
        return workspace.sql("SELECT run_id, status, message FROM runs WHERE job = 'book' ORDER BY run_id")

    add_config(workspace, "[assumptions.later]\nsince = 2025-07-01\nprepayment_rate = 0.5")
    workspace.run("book")
    ((first, status, _),) = book_runs().to_numpy()
    assert status == "ok"

    (workspace.folder / "config.toml").write_text(CURVE + JOB + ASSUMED.replace("mortgage", "mortage"))
    workspace.run("book")
    second, status, message = book_runs().iloc[-1]
    assert status == "flagged" and "'mortage', which no trade has. Did you mean 'mortgage'?" in message
    assert "mortage" in cli(workspace, "runs", "diff", first, second).out
    assert cli(workspace, "runs", "verify", first).code == 0
