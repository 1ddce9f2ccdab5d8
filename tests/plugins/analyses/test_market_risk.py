"""Spread and currency risk on invented holdings, and `capital` on a curve that is extrapolated again."""

import datetime as dt
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import metric
from tenorline.errors import RunFailed
from tenorline.solvency import UNRATED, credit_quality_step, market_scr, spread_stress
from tenorline_plugins.analyses.standard_formula.credit_quality import Quality, _listed
from tenorline_plugins.analyses.standard_formula.spread import Exposure, SpreadRisk, modified_durations

DAY = dt.date(2026, 6, 30)
END, FAR = (DAY + dt.timedelta(365 * years) for years in (8, 60))
CONFIG = f"""
[curves]
eur = {{ use = "smith-wilson", quotes = "PAR/E/*", currency = "EUR", last_liquid = 20, credit_adjustment_bp = 0 }}
bonds = {{ use = "zeros", quotes = "ZERO/F/*", currency = "EUR", issuers = ["DE", "PL", "CORP", "KFW"] }}
usd = {{ use = "zeros", quotes = "ZERO/F/*", currency = "USD" }}
treasury = {{ use = "zeros", quotes = "ZERO/F/*", currency = "USD", issuers = ["US"] }}
[models.m]
use = "vasicek"
date = {DAY}
parameters = {{ a = 0.02, sigma = 0.006, lambda1 = 0, epsilon = 0.0006 }}
state = {{ x = 0 }}
[analyses.f]
use = "standard-formula"
portfolio = "life"
curves = ["eur", "bonds", "usd", "treasury"]
roles = {{ "discount:USD" = "usd" }}
basic.USD = "usd"
currency = "EUR"
ratings = "ratings.csv"
exempt = ["kfw"]
equity = 30
at_market = false
"""
for job, again in (("whole", "false"), ("liquid", "true")):
    CONFIG += f'[analyses.{job}]\nuse = "capital"\nmodel = "m"\nportfolio = "far"\ncurves = ["eur"]\npaths = 500\n'
    CONFIG += f"level = 0.9\nextrapolate_again = {again}\n"
QUOTES = f"date,PAR/E/1Y,PAR/E/10Y,PAR/E/20Y,ZERO/F/10Y,FX/EURUSD\n{DAY},3,3,3,{100 * np.log(1.04)},1.25"
ISSUERS = {"BUND": "DE", "POLAND": "PL", "FIRM": "CORP", "BARE": "CORP", "AGENCY": "KFW", "NOTE": "US"}
BONDS = "id,issuer,currency,kind,coupon,frequency,maturity\n" + "".join(
    f"{name},{issuer},{'USD' if issuer == 'US' else 'EUR'},zero,0,1,{END}\n" for name, issuer in ISSUERS.items()
)
TRADES = "portfolio,id,type,notional,bond,currency,pay_date\n"
TRADES += "".join(f"life,{name.lower()},bond,100,{name},,\n" for name in ISSUERS) + "life,sale,bond,-40,FIRM,,\n"
TRADES += f"life,owed,cashflow,-300,,USD,{END}\nfar,near,cashflow,100,,EUR,{DAY + dt.timedelta(3650)}\n"
TRADES += f"far,far,cashflow,-100,,EUR,{FAR}\n"


def test_the_risks_of_a_mixed_book(make):
    workspace = make(CONFIG, BONDS, TRADES, QUOTES)
    (workspace.folder / "ratings.csv").write_text("id;Rating\nPOLAND;A-\nfirm;Baa1\nNOTE;AA+\nBARE;\n")
    workspace.run("f", "whole", "liquid")
    assert [workspace.result(job).status for job in ("f", "whole", "liquid")] == ["ok"] * 3
    rows = workspace.result("f").tables["results"]
    price, beyond = 1.04**-8, 8 / 1.04 - 5
    losses = {
        (row.subject, json.loads(row.dimensions)["quality"]): row.value / price
        for row in rows[rows["name"] == "position_spread_scr"].itertuples()
    }
    assert losses == pytest.approx(
        {
            ("bund", "exempt"): 0,
            ("agency", "exempt"): 0,
            ("note", "sovereign step 1"): 0,
            ("poland", "step 2"): 7 + 0.7 * beyond,
            ("firm", "step 3"): 12.5 + 1.5 * beyond,
            ("sale", "step 3"): -0.4 * (12.5 + 1.5 * beyond),
            ("bare", "unrated"): 15 + 1.7 * beyond,
        }
    )
    assert rows[rows["name"] == "unrated"]["subject"].tolist() == ["bare"]
    assert metric(workspace, "f", "scr", "currency") == pytest.approx(0.25 * 200 * price / 1.25)
    parts = rows[rows["name"] == "market_contribution"]
    assert len(parts) == 4 and parts["value"].sum() == pytest.approx(metric(workspace, "f", "scr", "market"))

    def band(job, trade):
        results = workspace.result(job).tables["results"].sort_values("x")
        return results[(results["name"] == "change_quantile") & (results["subject"] == trade)]["value"].to_numpy()

    # Ten years is a quoted maturity, and sixty lie in the tail, which returns to the UFR.
    assert band("liquid", "near") == pytest.approx(band("whole", "near"), rel=0.01)
    assert (np.abs(band("liquid", "far") / band("whole", "far") - 0.7) < 0.25).all()


def test_amounts_in_millions_and_an_unread_curve_are_flagged(make):
    config = CONFIG.replace("equity = 30", "equity = 3e-5\nrun_off = [2e-5]").replace('ratings = "ratings.csv"\n', "")
    config = config.replace('curves = ["eur"]', 'curves = ["eur", "bonds"]\nroles = { "discount:EUR" = "bonds" }')
    workspace = make(config, BONDS, TRADES, QUOTES)
    workspace.run("f", "liquid")
    found = set(workspace.sql("SELECT code, subject FROM findings").itertuples(index=False, name=None))
    assert found >= {("suspect-unit", "equity"), ("suspect-unit", "run_off"), ("idle-setting", "extrapolate_again")}


@pytest.mark.parametrize(
    ("step", "duration", "sovereign", "percent"),
    [
        (0, 0.2, False, 0.9),
        (1, 10, False, 8.5),
        (2, 10, True, 8.5),
        (2, 10.01, True, 8.405),
        (4, 20, False, 46.5),
        (4, 22, False, 47.6),
        (5, 22, True, 47.5),
        (6, 100, False, 100),
        (UNRATED, 12, True, 25.9),
    ],
)
def test_a_band_includes_its_upper_edge(step, duration, sovereign, percent):
    assert 100 * spread_stress(step, duration, sovereign) == pytest.approx(percent)


@given(st.floats(0, 60))
def test_a_worse_rating_never_loses_less(duration):
    ordinary, sovereign = (spread_stress(np.arange(7), duration, state) for state in (False, True))
    assert (np.diff(ordinary) >= 0).all() and (np.diff(sovereign) >= 0).all() and (sovereign <= ordinary).all()


@given(st.floats(0.001, 0.3), st.integers(1, 50))
def test_the_duration_of_a_par_bond(rate, count):
    years = np.arange(1.0, count + 1)
    found = modified_durations(np.zeros(count, int), years, rate + (years == count), np.ones(1))
    assert found == pytest.approx([(1 - (1 + rate) ** -count) / rate])


def test_the_direction_and_the_regime_choose_the_correlations():
    risks = {"interest": 1, "equity": 1, "property": 1, "spread": 1, "concentration": 1, "currency": 1}
    squares = [market_scr(risks, up, new) ** 2 for up, new in ((True, True), (False, False), (False, True))]
    assert squares == pytest.approx([12, 15, 14.5])


def test_doubtful_ratings_are_refused():
    with pytest.raises(ValueError, match="'AAB' is no rating"):
        credit_quality_step("AAB")
    for text, words in (("id,rating\nX,A\nX,BB", "row 3: X has a second"), ("id,grade\nX,A", "the columns `rating`")):
        with pytest.raises(RunFailed, match=words):
            _listed("list.csv", text.encode())
    with pytest.raises(RunFailed, match="X have different ratings"):
        SpreadRisk([Exposure(f"t{step}", True, Quality("X", step), 1, 5) for step in (1, 2)])


def test_a_short_bond_offsets_no_other():
    held = [Exposure(name, True, Quality(name, 0), value, 2) for name, value in (("X", 100), ("Y", -100))]
    assert SpreadRisk(held).scr == pytest.approx(1.8) and SpreadRisk([]).scr == 0
