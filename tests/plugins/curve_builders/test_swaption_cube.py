"""The job `swaption-cube`, on real cubes and on synthetic ones."""

import json
import warnings

import numpy as np
import pytest
import QuantLib as ql

import option_markets as om
import tenorline as tl
from tenorline.errors import InputError, RunFailed
from tenorline.market import Role
from tenorline.options import SabrSmiles, SwaptionCube, sabr_normal, smile_arbitrage

JOB = '[curves.vol]\nuse = "swaption-cube"\nquotes = "SWAPTION*"\ncurves = ["{}"]\n'
SABR = 'smile = "sabr"\n'
STEM, OFFSETS = "SWAPTION/ESTR", np.array([-200, -100, -50, 0, 50, 100, 200])
RATES = {f"OIS/ESTR/{years}Y": 0.02 + years / 5000 for years in (1, 5, 10, 30, 50)}


def key_of(expiry, tenor, offset):
    return f"{STEM}/{expiry}Y/{tenor}Y" + (f"/{offset:+d}" if offset else "")


def synthetic(expiries=(1, 5, 10), tenors=(2, 10), offsets=OFFSETS, nu=0.3):
    return {
        key_of(e, t, o): float(sabr_normal(0, o / 1e4, e, 0.008 - (e + t) / 2e4, 0.2, nu)) + 1e-5 * np.sin(o + e)
        for e in expiries
        for t in tenors
        for o in offsets
    }


def built(quotes, settings=""):
    config = '[curves.ois]\nuse = "bootstrap"\nquotes = "OIS/ESTR/*"\n' + JOB.format("ois") + settings
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        market = tl.build_market("2025-06-02", RATES | quotes, config)
    return market.get(Role("swaption-volatility", "ESTR"), SwaptionCube), market.findings


def subjects(findings, code):
    return {subject for finding in findings if finding.code == code for subject in finding.subjects}


def real(name, settings=""):
    market = om.market(name, JOB.format(name[:3]) + settings, "SWAPTION/*")
    return next(iter(market.objects.values())), market.findings


def as_black(cube, shift=0.03):
    """By QuantLib."""
    quotes, converted = cube.quotes, {}
    for key, time, forward, offset, normal in zip(
        quotes.keys, quotes.expiries, quotes.forwards, quotes.offsets, cube.nodes, strict=True
    ):
        price = ql.bachelierBlackFormula(1, forward + offset, forward, normal * time**0.5)
        deviation = ql.blackFormulaImpliedStdDev(1, forward + offset, forward, price, 1, shift, 0.3, 1e-14)
        converted[key.replace("SWAPTION", "SWAPTION-BLACK")] = deviation / time**0.5
    return converted


@pytest.mark.parametrize("name", ["eur-2025", "usd-2025", "eur-2016"])
def test_real_cubes_meet_their_quotes_and_raise_no_flag(name):
    (linear, doubts), (sabr, more) = real(name), real(name, SABR)
    quotes = linear.quotes
    assert not [*doubts, *more]
    assert dict(zip(quotes.keys, linear.nodes, strict=True)) == om.quotes(name, "SWAPTION/*")
    points = quotes.expiries, quotes.tenors, quotes.forwards + quotes.offsets
    assert np.abs(linear.normal(*points) - linear.nodes).max() < 1e-15
    assert np.abs(sabr.normal(*points) - sabr.nodes)[quotes.offsets == 0].max() < 1e-15
    assert (sabr.sabr_errors() < 1.5e-4).all()


def test_reference_11_sabr_fit():
    cube, _ = real("eur-2025", SABR)
    at = cube.quotes.keys[cube.smiles.centres].tolist().index("SWAPTION/EURIBOR6M/5Y/10Y")
    alpha, rho, nu = (each[at] for each in SabrSmiles.parameters(cube.sabr.unknowns))
    assert cube.smiles.within(0.02)[at].sum() == 15
    assert (1e4 * alpha, 1e4 * cube.sabr_errors()[at]) == pytest.approx((69.328, 0.221), abs=5e-4)
    assert (rho, nu) == pytest.approx((0.2302, 0.2788), abs=5e-5)
    assert cube.forward(1827 / 365, 10) == pytest.approx(0.0245629159, abs=5e-11)


def test_the_smile_is_added_to_a_bilinear_level_and_all_is_flat_outside():
    quotes = {key_of(e, t, 0): bp / 1e4 for e, t, bp in ((1, 2, 70), (1, 10, 74), (5, 2, 80), (5, 10, 76))}
    cube, _ = built(quotes | {key_of(5, 10, 100): 0.0082})
    middle = np.unique(cube.quotes.expiries).mean()
    strikes = cube.forward(middle, 6) + np.array([-0.01, 0, 0.005, 0.03])
    assert 1e4 * cube.normal(middle, 6, strikes) == pytest.approx([75, 75, 78, 81])
    assert 1e4 * cube.at_the_money([[0.1], [30]], [1, 30]) == pytest.approx(np.array([[70, 74], [80, 76]]))


@pytest.mark.parametrize("settings", ["", SABR, SABR + "beta = 0.5\n", "black"])
def test_node_weights_match_bump_and_rebuild(settings):
    quotes = synthetic()
    if settings == "black":
        quotes, settings = as_black(built(quotes)[0]), SABR
    settings += "shift_bp = 300"
    cube, random = built(quotes, settings)[0], np.random.default_rng(1)
    points = random.uniform(0, 12, 40), random.uniform(1, 12, 40), random.uniform(-0.005, 0.06, 40)
    moves = dict(zip(cube.quotes.keys, random.normal(0, 1e-5, len(quotes)), strict=True))
    up, down = (built({k: quotes[k] + side * moves[k] for k in quotes}, settings)[0] for side in (1, -1))
    exact = cube.node_weights(*points) @ (cube.quotes.slopes * list(moves.values()))
    assert np.abs((up.normal(*points) - down.normal(*points)) / 2 - exact).max() < 1e-3 * np.abs(exact).max()


@pytest.mark.parametrize("settings", ["", SABR])
def test_a_cube_is_stored_and_shifted_exactly(settings):
    cube, points = built(synthetic(), settings)[0], (3.0, 5.0, np.linspace(-0.01, 0.06, 9))
    moved = SwaptionCube.restore(json.loads(json.dumps(cube.shifted(0.001).state())))
    assert moved.normal(*points) == pytest.approx(cube.normal(*points) + 0.001, abs=1e-16)
    assert moved.node_weights(*points).toarray() == pytest.approx(cube.node_weights(*points).toarray(), abs=1e-8)
    with pytest.raises(InputError, match="no volatility"):
        cube.shifted(-0.01)


def test_black_quotes_give_the_cube_of_their_normal_twins():
    cube, _ = built(synthetic())
    twin, findings = built(as_black(cube), "shift_bp = 300")
    assert twin.nodes == pytest.approx(cube.nodes, abs=1e-11)
    assert not findings


@pytest.mark.parametrize("missing", [key_of(5, 2, 50), key_of(5, 2, 200)])
def test_a_missing_strike_is_named(missing):
    quotes = synthetic()
    del quotes[missing]
    assert subjects(built(quotes)[1], "missing-quotes") == {missing}


def test_a_hole_at_the_money_is_named_and_filled_between_expiries():
    quotes = synthetic(offsets=[0])
    del quotes[key_of(5, 2, 0)]
    cube, findings = built(quotes)
    assert subjects(findings, "missing-quotes") == {key_of(5, 2, 0)}
    ends = quotes[key_of(1, 2, 0)], quotes[key_of(10, 2, 0)]
    assert cube.at_the_money(5, 2) == pytest.approx(np.interp(5, cube.quotes.expiries[[0, -1]], ends))


@pytest.mark.parametrize(("settings", "code"), [("", "arbitrage"), (SABR, "poor-fit")])
def test_only_the_spoilt_smile_is_flagged(settings, code):
    quotes = synthetic()
    quotes[key_of(5, 10, 50)] += 0.0012
    findings = built(quotes, settings)[1]
    assert subjects(findings, code) == {key_of(5, 10, 0)}
    assert any("5Yx10Y" in finding for finding in findings)


def test_a_negative_density_of_sabr_is_flagged():
    quotes = synthetic((1, 30), (10,), [-800, *OFFSETS, 800], nu=0.6)
    assert subjects(built(quotes, SABR)[1], "arbitrage") == {key_of(30, 10, 0)}


def test_arbitrage_is_the_move_that_removes_it():
    offsets, smile = np.array([-0.0025, 0, 0.0025]), np.array([0.007, 0.0072, 0.007])
    size, against = smile_arbitrage(offsets, smile, 10.0), np.array([1, -1, 1])
    assert smile_arbitrage(offsets, smile + 0.99 * size * against, 10.0) > 0
    assert smile_arbitrage(offsets, smile + 1.01 * size * against, 10.0) == 0
    assert smile_arbitrage(np.array([0, 0.01]), np.array([0.007, 0.02]), 10.0) > 0


BLACK = "SWAPTION-BLACK/ESTR/5Y/10Y"


@pytest.mark.parametrize(("quotes", "settings"), [({key_of(5, 10, 0): 0.3}, ""), ({BLACK: 0.9}, "shift_bp = 2000")])
def test_an_implausible_volatility_is_flagged(quotes, settings):
    assert subjects(built(quotes, settings)[1], "implausible-quote") == set(quotes)


def test_a_quote_of_another_kind_is_named():
    config = '[curves.ois]\nuse = "bootstrap"\nquotes = "OIS/*"\n' + JOB.format("ois").replace("SWAPTION*", "*/ESTR/*")
    with pytest.raises(RunFailed, match=r"OIS/ESTR/\w+ is no swaption volatility of ESTR"):
        tl.build_market("2025-06-02", RATES | {key_of(5, 10, 0): 0.007}, config)


@pytest.mark.parametrize(
    ("quotes", "settings", "message"),
    [
        ({BLACK: 0.3}, "", "means nothing without its shift"),
        ({BLACK: 0.3, f"{BLACK}/-300": 0.5}, "shift_bp = 0", "10Y/-300 has a forward or strike"),
        ({BLACK: 0.3, key_of(5, 10, 0): 0.007}, "shift_bp = 0", "quote one swaption"),
        ({f"{STEM}/12M/2Y": 0.007, key_of(1, 2, 0): 0.007}, "", "quote one swaption"),
        ({key_of(5, 10, 50): 0.007}, "", "no volatility at the money"),
        ({key_of(5, 10, 0): 0.007, key_of(5, 10, 50): 0.007}, SABR, "three quotes"),
        ({key_of(5, 10, 0): 0.0}, "", "not positive"),
        ({key_of(5, 10, 0): 0.007, "SWAPTION/SOFR/1Y/2Y": 0.01}, "", "one index"),
        ({"SWAPTION/SOFR/1Y/2Y": 0.01}, "", "No curve serves"),
        ({key_of(5, 10, 0): 0.007}, SABR + "beta = 0.5", "needs `shift_bp`"),
    ],
)
def test_refusals(quotes, settings, message):
    with pytest.raises((InputError, RunFailed), match=message):
        built(quotes, settings)
