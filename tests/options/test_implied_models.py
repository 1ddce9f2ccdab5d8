"""Swaptions in Gaussian models on two curves, and the calibration to them."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import option_markets as om
from tenorline.curves import Curve
from tenorline.market import Market
from tenorline.models import Gaussian, GaussianCurve
from tenorline.options import ImpliedCurve, ImpliedGaussian, SwaptionCalibration, Underlyings, ZeroSwaptions
from tenorline.registry import active_registry

INDEX = "EURIBOR6M"
GRID = tuple(product(["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], ["2Y", "5Y", "10Y", "15Y", "20Y"]))
ONE = (("5Y", "10Y"),)


def g2(a=0.5, sigma=0.01, b=0.05, eta=0.01, rho=-0.7):
    return ImpliedGaussian(np.array([a, b]), np.array([[sigma, eta]]), rho)


def hull_white(a=0.03, sigmas=(0.0085,), steps=()):
    return ImpliedGaussian(np.array([a]), np.array(sigmas)[:, None], steps=np.array(steps, float))


@cache
def market():
    return om.market("eur-2025")


@cache
def swaps(pairs):
    index = active_registry().get("market", INDEX).conventions()
    return Underlyings.quoted(INDEX, index, market().date, *zip(*pairs, strict=True))


def calibration(pairs=GRID, **shape):
    quotes = om.quotes("eur-2025", "SWAPTION/*")
    volatilities = np.array([quotes[f"SWAPTION/{INDEX}/{expiry}/{tenor}"] for expiry, tenor in pairs])
    return SwaptionCalibration(ZeroSwaptions.of(swaps(pairs), market()), volatilities, **shape)


def rmse_bp(problem, fit):
    return 1e4 * np.sqrt(np.mean((fit.volatilities - problem.volatilities) ** 2))


@pytest.mark.parametrize(("model", "two", "one"), [(g2(), 45_534.85, 45_180.94), (hull_white(), 48_026.24, 47_653.70)])
def test_reference_values_13_and_14(model, two, one):
    alone = Market(market().date, {"6m": market().projection_curve(INDEX)})
    values = [1e6 * ZeroSwaptions.of(swaps(ONE), each, 0.025).values(model)[0] for each in (market(), alone)]
    assert values == pytest.approx([two, one], abs=0.005)


def test_without_its_second_volatility_g2_is_hull_white():
    options = ZeroSwaptions.of(swaps(GRID), market(), 0.025)
    assert options.values(g2(0.03, 0.0085, eta=1e-12)) == pytest.approx(options.values(hull_white()), rel=1e-9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.floats(-0.1, 20), st.floats(1e-5, 0.05), st.floats(0, 1), st.floats(1e-5, 0.05), st.floats(-0.9999, 0.9999),
    st.floats(-0.02, 0.15),
)  # fmt: skip
def test_payer_less_receiver_is_the_two_curve_swap_at_extreme_parameters(a, sigma, b, eta, rho, strike):
    payer, model = ZeroSwaptions.of(swaps(ONE), market(), strike), g2(a, sigma, b, eta, rho)
    annuity, forward = swaps(ONE).rates(market())
    values = payer.values(model), replace(payer, worths=-payer.worths).values(model)
    assert min(values) > -1e-12
    assert values[0] - values[1] == pytest.approx(annuity * (forward - strike), abs=1e-9)


@pytest.mark.parametrize("model", [g2(), g2(11.8, 0.62, 0.02, 0.008, -0.9999), g2(1.0, 0.03, -0.05, 0.01, -0.95)])
def test_values_match_a_plain_double_integral(model):
    options, nodes = ZeroSwaptions.of(swaps((("1Y", "2Y"),)), market()), np.linspace(-7, 7, 400)
    deviations, normals = options.deviations(model), np.stack(np.meshgrid(nodes, nodes), -1)
    swap = np.exp(-normals @ deviations - (deviations**2).sum(0) / 2) @ options.worths
    expected = np.average(np.maximum(swap, 0), weights=np.exp(-(normals**2).sum(-1) / 2))
    assert options.values(model)[0] == pytest.approx(expected, rel=1e-4)


def test_the_best_fits():
    problem = calibration()
    fit = problem.solve()
    assert round(rmse_bp(problem, fit), 3) == 1.240
    assert [fit.model.reversions[0], fit.model.volatilities[0, 0]] == pytest.approx([0.016833, 77.594e-4], rel=1e-4)
    free, bound = (replace(problem, factors=2, max_reversion=most).solve() for most in (20, 1))
    assert (round(rmse_bp(problem, free), 3), free.bounds, free.converged) == (0.579, [], True)
    assert free.model.reversions == pytest.approx([6.2, 0.01982], rel=0.01)
    assert (round(rmse_bp(problem, bound), 3), bound.bounds) == (0.838, ["a"])


@pytest.mark.parametrize("model", [g2(), hull_white(-0.02, [0.01, 0.006, 0.008], [2.0, 5.0]), hull_white(0.0)])
def test_a_model_is_recovered_from_its_own_prices(model):
    options = calibration().options
    volatilities = options.values(model) / options.vegas
    found = SwaptionCalibration(options, volatilities, len(model.reversions), model.steps).solve().model
    assert found.reversions == pytest.approx(model.reversions, abs=1e-5)
    assert found.volatilities == pytest.approx(model.volatilities, rel=1e-4)


def test_g2_on_one_factors_prices_says_so():
    options = calibration().options
    problem = SwaptionCalibration(options, options.values(hull_white()) / options.vegas, 2, reversions=[0.0301, 0.03])
    assert problem.solve().is_one_factor and not calibration(factors=2).solve().is_one_factor


def test_a_variance_that_would_have_to_fall_names_its_piece():
    problem = calibration((("1Y", "5Y"), ("2Y", "5Y"), ("3Y", "5Y")), reversions=[0.03])
    problem = replace(problem, steps=problem.options.expiries[:-1])
    assert rmse_bp(problem, problem.solve()) < 1e-4
    assert replace(problem, volatilities=problem.volatilities * [1, 0.5, 1]).solve().bounds == ["sigma_2"]


def test_with_constant_volatilities_the_curves_are_those_of_the_historical_model():
    model, today, years = g2(), Curve.from_zeros([1, 5, 30], [0.02, 0.03, 0.025]), np.array([0.0, 0.7, 12.0])
    states = np.array([[0.01, -0.02, 3.3], [0.0, 0.0, 0.0], [-0.01, 0.004, 9.0]])
    plain = Gaussian(model.reversions, model.volatilities[0], model.correlation, np.zeros(2), 0.0)
    expected = GaussianCurve(plain, states, today, np.zeros(3)).evaluate(years)
    assert np.array(ImpliedCurve(model, states, today).evaluate(years)) == pytest.approx(np.array(expected), abs=1e-13)
