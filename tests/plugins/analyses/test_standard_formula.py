"""The standard formula on a worked insurer, whose flows are invented. The swaps are those of EIOPA's demonstration."""

import datetime as dt
import json
import shutil

import numpy as np
import pytest

import tenorline as tl
from support import metric
from tenorline.extend.portfolio import chunks

DAY = dt.date(2026, 6, 30)
TENORS = [*range(1, 14), 15, 20, 25, 30, 40, 50]
SWAPS = [2.176, 2.2621, 2.3795, 2.48, 2.569, 2.651, 2.732, 2.8, 2.8631, 2.927, 2.979, 3.027, 3.0779, 3.143, 3.233, 3.25]
SWAPS += [3.2431, 3.206, 3.131]
JUNE = [2.692, 2.707, 2.7115, 2.71, 2.7271, 2.756, 2.795, 2.8361, 2.8711, 2.9305, 2.949, 2.985, 3.0206, 3.0491, 3.0895]
CURVES = """
[curves]
old = { use = "smith-wilson", quotes = "PAR/DEMO/*", currency = "EUR", last_liquid = 20, credit_adjustment_bp = 10, volatility_adjustment_bp = 34 }
june = { use = "smith-wilson", quotes = "PAR/JUNE/*", currency = "EUR", last_liquid = 20, credit_adjustment_bp = 10, volatility_adjustment_bp = 14 }
new = { use = "solvency-2027", quotes = "PAR/DEMO/*", currency = "EUR", credit_adjustment_bp = 10, volatility_adjustment_bp = 34, weights = { 20Y = 0.33, 25Y = 0.12, 30Y = 0.48, 40Y = 0.04, 50Y = 0.03 } }
old_bare = { use = "smith-wilson", quotes = "PAR/DEMO/*", currency = "EUR", last_liquid = 20, credit_adjustment_bp = 10 }
new_bare = { use = "solvency-2027", quotes = "PAR/DEMO/*", currency = "EUR", credit_adjustment_bp = 10, weights = { 20Y = 0.33, 25Y = 0.12, 30Y = 0.48, 40Y = 0.04, 50Y = 0.03 } }
corp = { use = "zeros", quotes = "ZERO/CORP/*", currency = "EUR", issuers = ["CORP"] }
corp_june = { use = "zeros", quotes = "ZERO/CORPJUNE/*", currency = "EUR", issuers = ["CORP"] }
usd = { use = "zeros", quotes = "ZERO/USD/*", currency = "USD" }
"""  # noqa: E501
WORKED = 'portfolio = "life", currency = "EUR", other_assets = { USD = 50 }, rounded = true, at_market = false'
WORKED += f", run_off = {[20 * (1 - year / 40) for year in range(40)]}"
MIXED = 'portfolio = "mixed", currency = "EUR", curves = ["old", "usd"]'
JOBS = {
    "published": f'{WORKED}, curves = ["june", "corp_june"]',
    "both": f'{WORKED}, curves = ["new", "corp", "old"], regime = "both", group_by = "type"',
    "only_old": f'{WORKED}, curves = ["new_bare", "corp", "old"], regime = "both"',
    "only_new": f'{WORKED}, curves = ["new", "corp", "old_bare"], regime = "both"',
    "lacking": f'{WORKED}, curves = ["old", "corp"], regime = 2027',
    "twice": f'{WORKED}, curves = ["old", "june", "corp"]',
    "mixed": f'{MIXED}, basic.USD = "usd", liabilities.portfolio = "mixed"',
    "stand_in": MIXED,
    "swapped": 'portfolio = "mixed", currency = "EUR", curves = ["corp", "corp_june", "usd"], adjusted.EUR = "corp", '
    'basic = { EUR = "corp_june", USD = "usd" }',
    "mistyped": f'{MIXED}, liabilities.portfolio = "mixd"',
}


def after(years):
    return DAY + dt.timedelta(365 * years)


def inputs():
    values = {f"PAR/DEMO/{tenor}Y": rate for tenor, rate in zip(TENORS, SWAPS, strict=True)}
    values |= {f"PAR/JUNE/{tenor}Y": rate for tenor, rate in enumerate(JUNE, 1)} | {"PAR/JUNE/20Y": 3.1495}
    # The printed basic rate at 7 years, and one point.
    values |= {"ZERO/CORP/7Y": 100 * np.log(1.03651), "ZERO/CORPJUNE/7Y": 100 * np.log(1.03701)}
    values |= {"ZERO/USD/10Y": 100 * np.log(1.04), "FX/EURUSD": 1.25}
    yield "date,key,value\n" + "".join(f"{DAY},{key},{value}\n" for key, value in values.items())
    yield f"id,issuer,currency,kind,coupon,frequency,maturity\nC7,CORP,EUR,zero,0,1,{after(7)}"
    flows = [("life", "state", 500, "EUR", 10), ("mixed", "dollar", 125, "USD", 10), ("mixed", "euro", -100, "EUR", 10)]
    flows += [("life", f"claims{years}", -amount, "EUR", years) for years, amount in ((5, 300), (25, 500), (60, 800))]
    rows = [f"{book},{name},cashflow,{amount},{code},{after(years)},," for book, name, amount, code, years in flows]
    yield "\n".join(["portfolio,id,type,notional,currency,pay_date,bond,rating", *rows, "life,corp,bond,400,,,C7,A"])


@pytest.fixture
def insurer(built_once, tmp_path, store):
    def fill(folder):
        jobs = "".join(f'{name} = {{ use = "standard-formula", {text} }}\n' for name, text in JOBS.items())
        (folder / "config.toml").write_text(f"{CURVES}[analyses]\n{jobs}")
        paths = [folder / f"{name}.csv" for name in ("quotes", "bonds", "trades")]
        for path, text in zip(paths, inputs(), strict=True):
            path.write_text(text)
        workspace = tl.open(folder)
        workspace.import_(paths, tags=["rating"])
        workspace.run(*JOBS)

    return store(shutil.copytree(built_once("standard_formula", fill), tmp_path / "insurer"))


def figures(workspace, job, regime):
    rows = workspace.result(job).tables["results"]
    found = {}
    for row in rows.itertuples():
        labels = json.loads(row.dimensions)
        if labels.pop("regime") == regime:
            found[row.name, row.subject, *labels.values()] = row.value
    return found


@pytest.mark.parametrize(
    ("job", "regime", "expected"),
    [
        ("published", "2016", [727.6642, 603.6106, -49.5027, 77.9187]),
        ("both", "2016", [728.2362, 571.7635, -38.8626, 70.5957]),
        ("both", "2027", [728.2362, 578.9680, -26.0136, 151.6880]),
    ],
)
def test_the_worked_insurer(insurer, job, regime, expected):
    found = figures(insurer, job, regime)
    keys = [("assets", "total"), ("liabilities", "total"), ("loss", "up"), ("loss", "down")]
    assert [found[key] for key in keys] == pytest.approx(expected, abs=1e-3)
    assert insurer.result(job).status == "ok"
    assert found["scr", "interest"] == pytest.approx(expected[3], abs=1e-3)
    parts = [value for (name, *_), value in found.items() if name == "position_interest_scr"]
    assert len(parts) == 5 and sum(parts) == pytest.approx(expected[3], abs=1e-3)
    assets, owed, assets_after, owed_after = (found["s_26_01", "R0110", f"C00{n}0"] for n in (2, 3, 4, 7))
    assert [assets + 40, owed] == pytest.approx(expected[:2], abs=1e-3)
    assert assets - owed - (assets_after - owed_after) == pytest.approx(expected[3], abs=1e-3)


@pytest.mark.parametrize(
    ("job", "regime", "expected"),
    [
        ("published", "2016", [25.5107, 10, 96.5765, 16.9218]),
        ("both", "2016", [25.6040, 10, 89.5983, 16.8092]),
        ("both", "2027", [25.6040, 10, 163.0741, 9.5654]),
    ],
)
def test_the_worked_insurer_s_other_risks(insurer, job, regime, expected):
    found = figures(insurer, job, regime)
    keys = [("scr", "spread"), ("scr", "currency"), ("scr", "market"), ("risk_margin", "total")]
    assert [found[key] for key in keys] == pytest.approx(expected, abs=1e-3)


def test_the_metrics_are_of_the_rules_in_force(insurer):
    assert metric(insurer, "both", "scr", "interest") == pytest.approx(70.5957, abs=1e-3)


def test_a_currency_s_gain_offsets_no_loss(insurer):
    found = figures(insurer, "mixed", "2016")
    dollar = 100 * (1.04**-10 - (1 + 0.04 * 1.42) ** -10)
    assert found["currency_loss", "up", "USD"] == pytest.approx(dollar) == found["counted_loss", "up"]
    assert found["currency_loss", "up", "EUR"] < 0 and found["scr", "interest"] == pytest.approx(dollar)


@pytest.mark.parametrize(
    ("job", "status", "words"),
    [
        ("lacking", "failed", "The rules of 2027 need a risk-free curve in EUR on 2026-06-30"),
        ("only_old", "flagged", "rules of 2016, but new_bare has none"),
        ("only_new", "flagged", "rules of 2027, but old_bare has none"),
        ("twice", "failed", "june and old give different basic EUR rates"),
        ("stand_in", "flagged", "usd stands in for the risk-free curve in USD"),
        ("mixed", "flagged", "Every insurance liability in USD has a positive value"),
        ("swapped", "flagged", "corp lies below the basic rates"),
        ("mistyped", "failed", "'mixd', which no trade has"),
    ],
)
def test_a_doubtful_set_up_is_named(insurer, job, status, words):
    (row,) = insurer.sql(f"select status, message from runs where job = '{job}'").itertuples()
    assert row.status == status and words in row.message


def test_a_valuation_flags_assets_on_the_adjusted_curve(insurer):
    cases = {"a": ("bonds", ["old"]), "b": ("bonds", ["new"]), "c": ("owed", ["old"]), "d": ("held", ["new"])}
    cases["e"] = ("bonds", ["june", "corp"])  # only the claim reads the adjusted curve
    config = f"{CURVES}[analyses]\n"
    for job, (book, curves) in cases.items():
        config += f'{job} = {{ use = "valuation", portfolio = "{book}", curves = {curves}, risk = "none", '
        config += f'roles."issuer:CORP" = "{curves[-1]}" }}\n'
    (insurer.folder / "config.toml").write_text(config)
    flows = [("owed", "claim", -9), ("owed", "premium", 2), ("held", "loan", 9), ("bonds", "claim", -9)]
    rows = [f"{book},{name},cashflow,{amount},EUR,{after(5)}," for book, name, amount in flows]
    rows = ["portfolio,id,type,notional,currency,pay_date,bond", *rows, "bonds,bond,bond,400,,,C7"]
    (path := insurer.folder / "more.csv").write_text("\n".join(rows))
    workspace = tl.open(insurer.folder)
    workspace.import_(path)
    workspace.run(*cases)
    assert sorted(workspace.sql("FROM findings WHERE code = 'adjusted-assets'")["job"]) == ["a", "b", "d"]
    assert workspace.result("c").status == workspace.result("e").status == "ok"


def test_chunks_change_nothing(insurer, monkeypatch):
    monkeypatch.setattr(chunks, "TRADES_A_CHUNK", 1)
    assert insurer.verify([insurer.result("both").run_id])["reproduced"].all()
