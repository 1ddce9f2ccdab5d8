"""The curve from 2027, against EIOPA's demonstration workbook of 19 May 2026."""

import datetime as dt
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import quotes, value
from tenorline.errors import InputError, TenorlineError
from tenorline.report.curve_charts import rates_chart
from tenorline.solvency import (
    UFR_SHOCK,
    LiquidFlows,
    SmithWilsonCurve,
    SmoothedCurve,
    convergence_speed,
    down_floor,
    shocked_rates_2027,
)

YEARS = np.array([*range(1, 14), 15, 20, 25, 30, 40, 50.0])
SWAPS = np.array([2.176, 2.2621, 2.3795, 2.48, 2.569, 2.651, 2.732, 2.8, 2.8631, 2.927, 2.979, 3.027, 3.0779, 3.143])
SWAPS = np.append(SWAPS, [3.233, 3.25, 3.2431, 3.206, 3.131]) / 100
WEIGHTS = {20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}
PRINTED = np.array([1, 10, 20, 21, 30, 60, 100, 150.0])
PUBLISHED = {
    (None, 0): ([2.076, 2.863, 3.209, 3.212, 3.235, 3.266, 3.280, 3.287], 0.0322488713),
    (None, 34): ([2.423, 3.213, 3.560, 3.552, 3.492, 3.401, 3.360, 3.340], 0.0333689682),
    ("up", 0): ([5.482, 4.772, 4.891, 4.853, 4.547, 4.030, 3.798, 3.682], 0.0404702331),
    ("up", 34): ([5.841, 5.128, 5.248, 5.198, 4.808, 4.165, 3.880, 3.736], 0.0415903300),
    ("down", 0): ([-0.288, 1.108, 1.105, 1.106, 1.353, 2.144, 2.543, 2.745], 0.0101223960),
    ("down", 34): ([0.051, 1.452, 1.448, 1.438, 1.605, 2.277, 2.623, 2.798], 0.0112424929),
}
DAY = "2026-06-30"
QUOTES = {f"IRS/EURIBOR6M/{years:g}Y": rate for years, rate in zip(YEARS, SWAPS, strict=True)}
SETTINGS = {"credit_adjustment_bp": 10, "weights": {f"{years}Y": share for years, share in WEIGHTS.items()}}
CONFIG = """
[curves.rfr]
use = "solvency-2027"
quotes = "IRS/*"
currency = "EUR"
credit_adjustment_bp = 10
volatility_adjustment_bp = 34
weights = { 50Y = 0.03, 20Y = 0.33, 25Y = 0.12, 30Y = 0.48, 40Y = 0.04 }
"""


def fitted(swaps=SWAPS, alpha=0.11, weights=WEIGHTS, point=20):
    return SmoothedCurve.fit(LiquidFlows.of_rates(YEARS, swaps - 0.001), point, weights, ufr=0.033, alpha=alpha)


@pytest.mark.parametrize(("shock", "adjustment_bp"), PUBLISHED)
def test_the_demonstration_to_every_digit(shock, adjustment_bp):
    curve = fitted().with_adjustment(adjustment_bp / 1e4)
    if shock:
        curve = curve.with_liquid_rates(shocked_rates_2027(curve.liquid_years, curve.liquid_rates, shock))
        curve = curve.with_ufr(0.033 + (UFR_SHOCK if shock == "up" else -UFR_SHOCK))
    rates = np.maximum(np.expm1(curve.zero(PRINTED)), down_floor(PRINTED))
    assert ((100 * rates).round(3).tolist(), round(curve.last_liquid_forward, 10)) == PUBLISHED[shock, adjustment_bp]


def test_smith_wilson_on_the_same_swaps():
    curve = SmithWilsonCurve.fit(LiquidFlows.of_rates(YEARS[:15], SWAPS[:15] - 0.001), 0.033)
    assert curve.alpha == pytest.approx(0.073632, abs=1e-12)
    rates = 100 * np.expm1(curve.zero(PRINTED))
    assert rates.round(3).tolist() == [2.076, 2.863, 3.209, 3.222, 3.285, 3.311, 3.308, 3.305]


def test_the_chart_reaches_past_the_last_quote():
    assert [max(line.x) for line in rates_chart("Rates", fitted()).series] == [150] * 3


def test_the_phase_in():
    rates = 100 * np.expm1(fitted(alpha=0.2).zero(PRINTED))
    assert rates.round(3).tolist() == [2.076, 2.863, 3.209, 3.212, 3.236, 3.268, 3.281, 3.287]
    days = [dt.date(year, 12, 31) for year in range(2026, 2034)]
    assert [convergence_speed("EUR", day) for day in days] == [0.2, 0.2, 0.182, 0.164, 0.146, 0.128, 0.11, 0.11]
    assert [convergence_speed("SEK", day) for day in days] == [0.7, 0.7, 0.64, 0.58, 0.52, 0.46, 0.4, 0.4]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-0.04, 0.08), st.floats(-0.003, 0.01), st.floats(0.05, 0.7))
def test_quotes_reprice_and_the_forward_is_the_slope(shift, adjustment, alpha):
    basic = fitted(SWAPS + shift, alpha)
    assert basic.par(YEARS[:15]) == pytest.approx(SWAPS[:15] + shift - 0.001, abs=1e-11)
    curve, years = basic.with_adjustment(adjustment), np.array([0.3, 14.5, 19.9, 20.1, 45, 140])
    slope = np.log(curve.discount(years - 1e-4) / curve.discount(years + 1e-4)) / 2e-4
    assert curve.forward(years) == pytest.approx(slope, abs=1e-9)
    assert curve.with_liquid(curve.basic).zero(years) == pytest.approx(curve.zero(years), abs=1e-14)
    assert (SmoothedCurve.restore(json.loads(json.dumps(curve.state()))).zero(years) == curve.zero(years)).all()


def test_a_parallel_move_reaches_the_llfr_whole_in_each_scenario():
    curve, moves = fitted(), np.array([-0.01, 0.02])
    moved, years = curve.with_liquid(curve.shifted([1], moves[:, None])), np.array([5, 20, 60.0])
    kept = np.array([5, 20, 20 + (1 - np.exp(-0.11 * 40)) / 0.11]) / years
    assert moved.zero(years) == pytest.approx(curve.zero(years) + moves[:, None] * kept, abs=1e-14)


def test_a_batch_equals_its_dates():
    swaps = SWAPS + np.array([[0], [0.02]])
    assert fitted(swaps).zero(PRINTED) == pytest.approx(np.array([fitted(s).zero(PRINTED) for s in swaps]), abs=1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weights": {20: 0.5, 35: 0.5}}, "quote at 35Y"),
        ({"weights": {20: 0.5, 30: 0.4}}, "sum to 1"),
        ({"weights": {15: 0.5, 30: 0.5}}, "weight at 15Y"),
        ({"weights": None, "point": 14}, "quote at 14Y"),
    ],
)
def test_weights_that_fit_no_quotes_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        fitted(**given)


def built(day=DAY, given=QUOTES, **settings):
    return tl.build(day, given, "solvency-2027", **SETTINGS | settings)


def test_a_stored_run_gives_the_published_tables(make):
    workspace = make(CONFIG)
    workspace.import_(quotes(*((DAY, key, 100 * rate) for key, rate in QUOTES.items())))
    assert workspace.run().ok and value(workspace, "SELECT status FROM runs") == "ok"
    spots = workspace.sql("SELECT subject, x, value FROM results").set_index(["subject", "x"])["value"]
    for subject, parameter, adjustment_bp in (("basic", "llfr", 0), ("adjusted", "llfr_adjusted", 34)):
        forward = value(workspace, f"SELECT value FROM parameters WHERE name = '{parameter}'")
        rates = (100 * spots[subject][PRINTED]).round(3).tolist()
        assert (rates, round(forward, 10)) == PUBLISHED[None, adjustment_bp]
    assert np.expm1(workspace.curve("rfr").zero(150)) == pytest.approx(spots["adjusted", 150], abs=1e-14)


def test_risk_by_quote_reaches_past_the_smoothing_point():
    payment = tl.trade("cashflow", 1e6, currency="EUR", pay_date="2086-06-30")
    risks = tl.price(payment, tl.build_market(DAY, QUOTES, CONFIG)).sensitivities.set_index("key")["value"]
    bumps, years = 1e-6 * np.eye(len(SWAPS)), 21915 / 365
    up, down = (fitted(SWAPS + sign * bumps).with_adjustment(0.0034).discount(years) for sign in (1, -1))
    assert risks[list(QUOTES)].to_numpy() == pytest.approx(1e6 * (up - down) * 50, rel=1e-4)


def test_the_phase_in_follows_the_year():
    assert built("2029-12-31", phase_in=True, ufr=0.033).curves.only().alpha == 0.164


def test_quotes_that_no_weight_reads_are_flagged():
    assert [flag.code for flag in built(weights={}).flags] == ["assumed-parameter"]
    assert built(weights={"20Y": 1}).flags == []


def test_a_first_forward_that_is_not_eiopas_is_flagged():
    fewer = {key: rate for key, rate in QUOTES.items() if "15Y" not in key}
    more = QUOTES | {"IRS/EURIBOR6M/19Y": 0.0322}
    for given_quotes in (fewer, more):
        assert [list(flag.subjects) for flag in built(given=given_quotes).flags] == [["previous_liquid"]]
    chosen = built(given=more, previous_liquid=15)
    assert chosen.flags == [] and chosen.curves.only().previous_liquid == 15


def test_a_slip_past_the_smoothing_point_is_named():
    key = "IRS/EURIBOR6M/30Y"
    assert any(key in flag.subjects for flag in built(given=QUOTES | {key: QUOTES[key] / 10}).flags)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"day": "2027-03-31"}, "No UFR is known for EUR in 2027"),
        ({"currency": "PLN"}, "first_smoothing_point"),
        ({"last_liquid": 20}, "raise `last_liquid`"),
        ({"weights": {"20Y": 0.5, "240M": 0.5}}, "sum to 0.5"),
        ({"alpha": 0.2, "phase_in": True}, "not both"),
        ({"given": {key: rate for key, rate in QUOTES.items() if "30Y" not in key}}, "quote at 30Y"),
    ],
)
def test_what_is_missing_is_named(settings, message):
    with pytest.raises(TenorlineError, match=message):
        built(**settings)
