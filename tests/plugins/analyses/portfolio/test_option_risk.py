"""Delta, vega and gamma of options against markets that are built again, and jobs that move or hold volatilities."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import option_markets as om
import tenorline as tl
from tenorline_plugins.analyses.portfolio.valuation_risk import ladder_order

DAYS = ("2025-02-07", "2025-02-10")
SMILE = {"/-100": 1.5, "/-50": -0.5, "": 0, "/+50": 2.5, "/+100": 6}
# Synthetic, as decimals.
RATES = {f"OIS/ESTR/{years}Y": 0.02 + years / 4000 for years in (1, 3, 12)}
RATES |= {f"IRS/EURIBOR6M/{years}Y": 0.023 + years / 4000 for years in (1, 3, 12)}
SWAPTIONS = {
    f"SWAPTION/EURIBOR6M/{expiry}Y/{tenor}Y{offset}": (82 - expiry - tenor + smile) / 1e4
    for expiry in (1, 4)
    for tenor in (1, 5)
    for offset, smile in SMILE.items()
}
CAPS = {f"CAP/EURIBOR6M/{years}Y/{strike}": (70 + years + strike) / 1e4 for years in (2, 4, 6) for strike in (2, 3)}
QUOTES = RATES | SWAPTIONS | CAPS
SHARES = dict(zip(QUOTES, np.random.default_rng(19).uniform(-1, 1, len(QUOTES)), strict=True))
CURVES = """
[curves.eur]
use = "multicurve"
solve.ois = { index = "ESTR", quotes = ["OIS/ESTR/*"] }
solve.6m = { index = "EURIBOR6M", quotes = ["IRS/EURIBOR6M/*"], discount = "ois" }
[curves.caplets]
use = "caplet-surface"
quotes = ["CAP/*"]
curves = ["eur"]
[curves.cube]
use = "swaption-cube"
quotes = ["SWAPTION/*"]
curves = ["eur"]
"""
BOOK = 'portfolio = "p"\ncurves = ["eur", "cube", "caplets"]\n'
JOBS = f"""
[analyses.risk]
use = "valuation"
{BOOK}gamma = true
buckets = {{ short = "0-3Y", long = "3Y-" }}
[analyses.carry]
use = "carry"
portfolio = "expiring"
curves = ["eur", "cube"]
horizons = ["1M"]
[analyses.shocks]
use = "scenarios"
{BOOK}shifts.up = {{ quotes = "*", bp = 10 }}
shifts.down = {{ quotes = "*", bp = -10 }}
shifts.quoted = {{ quotes = ["SWAPTION/*", "CAP/*"], bp = 0.1 }}
shifts.whole = {{ curves = "*", risk_classes = "volatility", bp = 0.1 }}
[analyses.pnl]
use = "pnl-explain"
{BOOK}by_quote = true
[models.rates]
use = "hull-white"
curve = "eur.ois"
volatility = "cube"
reversions = [0.03]
[analyses.capital]
use = "capital"
{BOOK}model = "rates"
paths = 10000
"""
SWAPTION = {"index": "EURIBOR6M", "start": "2027-06-15", "end": "2030-06-15", "rate": 0.03, "side": "pay"}
CAP = {"index": "EURIBOR6M", "start": "2025-09-15", "end": "2030-03-15", "rate": 0.026}


def built(changes=(), more=""):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return tl.build_market(DAYS[-1], QUOTES | dict(changes), CURVES + more)


@cache
def markets(more):
    """The day's, and by kind those with every quote moved up and down by its share of 0.01 bp."""

    def moved(keys):
        return [built({key: QUOTES[key] + step * SHARES[key] for key in keys}, more) for step in (1e-6, -1e-6)]

    return built(more=more), {"objects": moved(SWAPTIONS | CAPS), "curves": moved(RATES)}


def check_against_rebuilding(trade, more, rel):
    market, moved = markets(more)
    priced = tl.price(trade, market)
    # Only the curves are taken from the markets on moved rates, as delta holds the volatilities.
    for keys, part in ((SWAPTIONS | CAPS, "objects"), (RATES, "curves")):
        higher, lower = (priced._book.total(market.replacing(getattr(side, part))) for side in moved[part])
        risk = np.array([priced.ladder["value"].get(key, 0) * SHARES[key] for key in keys])
        assert risk.any()
        assert risk.sum() == pytest.approx((higher - lower) / 0.02, abs=rel * np.abs(risk).sum())


@settings(max_examples=3)
@given(st.floats(0.012, 0.04), st.integers(2026, 2029), st.integers(1, 6), st.sampled_from(["pay", "receive"]))
@pytest.mark.parametrize("more", ["", 'smile = "sabr"'])
def test_a_europeans_risk_is_that_of_bumping_and_building_again(more, strike, year, tenor, side):
    terms = SWAPTION | {"rate": strike, "start": f"{year}-06-15", "end": f"{year + tenor}-06-15", "side": side}
    check_against_rebuilding(tl.trade("swaption", notional=1e6, **terms), more, 1e-5)


@settings(max_examples=3)
@given(st.floats(0.015, 0.035), st.integers(2027, 2030), st.sampled_from(["cap", "floor"]))
def test_a_caps_risk_is_that_of_bumping_and_stripping_again(strike, year, kind):
    check_against_rebuilding(tl.trade(kind, notional=1e6, **CAP | {"rate": strike, "end": f"{year}-03-15"}), "", 1e-5)


def test_a_bermudans_risk_runs_through_its_calibration():
    bermudan = tl.trade("swaption", notional=1e6, exercise="bermudan", **SWAPTION)
    check_against_rebuilding(bermudan, 'smile = "sabr"', 1e-4)


def test_the_reference_vegas():
    jobs = CURVES[CURVES.index("[curves.caplets]") :]
    market = om.market("eur-2025", jobs, "SWAPTION/EURIBOR6M/5Y/10Y", "CAP/EURIBOR6M/*/3")
    terms = {"notional": 1e6, "index": "EURIBOR6M"}
    payer = tl.trade("swaption", start="2030-02-13", end="2040-02-13", rate=0.0245629159, side="pay", **terms)
    cap = tl.trade("cap", start="2025-08-12", end="2030-02-12", rate=0.03, **terms)
    ladder = tl.price([payer, cap], market).ladder["value"]
    # A quoted cap has no vega to any other quote.
    vegas = {key: round(vega, 2) for key, vega in ladder.items() if key.startswith(("SWAPTION", "CAP"))}
    assert vegas == {"SWAPTION/EURIBOR6M/5Y/10Y": 708.27, "CAP/EURIBOR6M/5Y/3": 201.95}


@pytest.fixture
def desk(built_once):
    def fill(folder):
        (folder / "config.toml").write_text(CURVES + JOBS)
        rows = [
            (day, key, (100 if key in RATES else 1e4) * (value - ago * (1e-4 if key in RATES else 0.5e-4)))
            for ago, day in enumerate(DAYS[::-1])
            for key, value in QUOTES.items()
        ]
        terms = [SWAPTION | {"type": "swaption", "id": "payer"}, CAP | {"type": "cap", "id": "cap"}]
        trades = pd.DataFrame(terms).assign(portfolio="p", notional=1e6, rate=lambda table: 100 * table["rate"])
        workspace = tl.open(folder)
        workspace.import_(pd.DataFrame(rows, columns=["date", "key", "value"]), trades)
        workspace.run("risk", "shocks", "pnl", "capital")

    return tl.open(built_once("option-risk", fill))


def numbers(desk, job, view, name, column="name", by="subject"):
    query = f"SELECT {by}, value FROM {view} WHERE job = ? AND {column} = ? AND date = '{DAYS[-1]}'"
    return desk.sql(query, [job, name]).set_index(by)["value"]


def test_vega_and_gamma_foretell_scenarios(desk):
    pnl = numbers(desk, "shocks", "metrics", "pnl")
    ladder = numbers(desk, "risk", "sensitivities", "total", "trade", "key")
    vega = numbers(desk, "risk", "metrics", "parallel_vega")
    assert ladder[ladder.index.isin(SWAPTIONS)].sum() == pytest.approx(vega["cube"], rel=1e-6)
    assert pnl["whole"] == pytest.approx(0.1 * vega["total"], rel=1e-4)
    assert pnl["quoted"] == pytest.approx(0.1 * ladder.drop(list(RATES)).sum(), rel=1e-4)
    # So a scenario on rate quotes holds volatilities as delta does.
    assert (pnl["up"] - pnl["down"]) / 20 == pytest.approx(ladder[list(RATES)].sum(), rel=2e-3)
    gamma = numbers(desk, "risk", "metrics", "parallel_gamma")["total"]
    assert (pnl["up"] + pnl["down"]) / 100 == pytest.approx(gamma, rel=2e-3)
    assert numbers(desk, "risk", "results", "gamma").sum() == pytest.approx(gamma)
    assert set(desk.sql("SELECT status FROM runs WHERE job IN ('risk', 'shocks')")["status"]) == {"ok"}


def test_volatility_has_its_part_in_the_pnl(desk):
    parts, vega = numbers(desk, "pnl", "metrics", "quote_pnl"), numbers(desk, "risk", "metrics", "parallel_vega")
    assert parts[parts.index.isin(SWAPTIONS)].sum() == pytest.approx(0.5 * vega["cube"], rel=0.02)
    explained = numbers(desk, "pnl", "metrics", "pnl")
    assert explained["volatility cube"] == pytest.approx(0.5 * vega["cube"], rel=0.15)
    assert explained["volatility caplets"] == pytest.approx(0.5 * vega["caplets"], rel=0.1)
    assert abs(explained["rest"]) < 0.01 * explained["total"]


def test_capital_says_that_it_holds_volatilities_still(desk):
    assert "holds cube, caplets still" in str(desk.result("capital"))
    assert 0 < numbers(desk, "capital", "metrics", "scr")["total"] < numbers(desk, "risk", "metrics", "value")["total"]


def test_vega_is_bucketed_by_expiry_in_one_column_for_each_grid(desk):
    ladder = numbers(desk, "risk", "sensitivities", "total", "trade", "key")
    rows = desk.sql(
        f"SELECT * FROM results WHERE job = 'risk' AND date = '{DAYS[-1]}' AND subject IN ('short', 'long')"
    )
    sums = {(json.loads(row.dimensions)["risk"], row.subject): row.value for row in rows.itertuples()}
    assert {risk for risk, _ in sums} == {"EUR rates", "CAP/EURIBOR6M", "SWAPTION/EURIBOR6M"}
    for bucket, expiry in (("short", "1Y"), ("long", "4Y")):
        assert sums["SWAPTION/EURIBOR6M", bucket] == pytest.approx(ladder.filter(like=f"N/EURIBOR6M/{expiry}/").sum())


def test_swaption_quotes_are_listed_by_expiry_then_tenor_then_offset():
    alphabetical = sorted(SWAPTIONS)
    assert sorted(alphabetical, key=ladder_order) == list(SWAPTIONS)
    ladder = tl.price(tl.trade("swaption", notional=1e6, **SWAPTION), markets("")[0]).ladder
    listed = [key for key in ladder.index if key in SWAPTIONS]
    assert len(listed) > 4
    assert listed == [key for key in SWAPTIONS if key in listed]


def test_a_swaption_sure_to_be_exercised_breaks_even_as_its_swap_does(desk):
    terms = SWAPTION | {"start": "2025-02-14", "end": "2030-02-14", "rate": 2.1, "notional": 1e6}
    trades = pd.DataFrame([terms | {"id": kind, "type": kind} for kind in ("swaption", "irs")])
    desk.import_(trades.assign(portfolio="expiring"))
    desk.run("carry", date=DAYS[-1])
    found = numbers(desk, "carry", "results", "breakeven_bp")
    assert found["swaption"] == pytest.approx(found["irs"], rel=1e-3)


def test_the_reference_gamma_is_the_curvature_of_the_notebooks_prices():
    """On a flat smile the price depends on F − K alone, so moving the strike moves F with the annuity held."""
    market = om.market("eur-2025", CURVES[CURVES.index("[curves.cube]") :], "SWAPTION/EURIBOR6M/5Y/10Y")
    terms = SWAPTION | {"notional": 1e6, "start": "2030-02-13", "end": "2040-02-13"}
    low, middle, high = (
        tl.price(tl.trade("swaption", **terms | {"rate": 0.0245629159 + step}), market) for step in (-1e-5, 0, 1e-5)
    )
    assert (low.value - 2 * middle.value + high.value) / 0.1**2 == pytest.approx(1.98887, abs=5e-6)
    assert middle.measures["forward_gamma"] == pytest.approx(1.98887, abs=5e-6)


def test_var_revalues_options_in_full_and_says_that_it_holds_volatilities_still(tmp_path):
    jobs = f'[analyses.var]\nuse = "var"\n{BOOK}history = 20\nlevel = 0.96\n'
    jobs += f'[analyses.fall]\nuse = "scenarios"\n{BOOK}shifts.down = {{ quotes = "*", bp = -20 }}\n'
    (tmp_path / "config.toml").write_text(CURVES + jobs)
    days = pd.bdate_range(end=DAYS[-1], periods=21).strftime("%Y-%m-%d")
    # The worst day is a fall of 20 bp from the last day's quotes, as in the scenario.
    rows = [(day, key, 100 * rate - 0.2 * (day == days[-4])) for day in days for key, rate in RATES.items()]
    rows += [(DAYS[-1], key, 1e4 * value) for key, value in (SWAPTIONS | CAPS).items()]
    trades = pd.DataFrame([SWAPTION | {"type": "swaption", "id": "payer"}, CAP | {"type": "cap", "id": "cap"}])
    workspace = tl.open(tmp_path)
    workspace.import_(
        pd.DataFrame(rows, columns=["date", "key", "value"]),
        trades.assign(portfolio="p", notional=1e6, rate=100 * trades["rate"]),
    )
    workspace.run("var", "fall")
    result = workspace.result("var")
    assert result.status == "flagged" and "the risk of cube, caplets is left out" in result.message
    loss = -numbers(workspace, "fall", "metrics", "pnl")["down"]
    assert numbers(workspace, "var", "metrics", "var").item() == pytest.approx(loss, rel=2e-3)
