from dataclasses import astuple

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tenorline as tl
from support import metric, zero_quotes
from tenorline.dates import years_of
from tenorline.models.cir import SquareRoot, SquareRootCurve
from tenorline_plugins.models.short_rate.cir_fit import calibrate, log_likelihood
from tenorline_plugins.models.short_rate.history import STEP

TRUTH = SquareRoot(0.3, 0.05, 0.08, -0.2)
TENORS = ["1Y", "6M", "2Y", "5Y", "10Y"]
YEARS = years_of(TENORS)
DAYS = tl.calendar("WEEKDAYS").business_days("2023-01-02", "2023-12-29")
JOB = f'[models.cir]\nuse = "cir"\nquotes = ["ZERO/X/*"]\ntenors = {TENORS}\n'
GIVEN = "parameters = { a = 0.3, theta = 0.05, sigma = 0.2, lambda = 0 }\n"


def simulated(days):
    random = np.random.default_rng(3)
    states = TRUTH.simulate(np.array([0.03]), STEP * np.arange(days), 1, random, "real-world")[0]
    zeros = SquareRootCurve(TRUTH, states).zero(YEARS)
    zeros[:, 1:] += random.normal(0, 3e-4, zeros[:, 1:].shape)
    return zeros


@given(st.floats(0.05, 3), st.floats(0.01, 0.1), st.floats(0.2, 0.99), st.floats(0.001, 0.2), st.floats(0.1, 40))
def test_zero_prices_equal_quantlibs_and_forwards_their_slope(speed, level, share, rate, years):
    sigma = share * np.sqrt(2 * speed * level)
    curve = SquareRootCurve(SquareRoot(speed, level, sigma), np.array([rate]))
    expected = ql.CoxIngersollRoss(rate, level, speed, sigma).discountBond(0, years, rate)
    assert curve.discount(years) == pytest.approx(expected, abs=1e-12)
    slope = np.log(curve.discount(years - 1e-5) / curve.discount(years + 1e-5)) / 2e-5
    assert curve.forward(years) == pytest.approx(slope, abs=1e-8)


@pytest.mark.parametrize("sigma", [0.08, 0.3])
def test_the_density_equals_scipys(sigma):
    rates, decay, drift = np.array([0.03, 0.031, 0.0295, 0.03]), np.exp(-0.5 * STEP), 0.3 * 0.05
    scale = sigma**2 * (1 - decay) / (4 * 0.5)
    expected = stats.ncx2.logpdf(rates[1:], 4 * drift / sigma**2, decay * rates[:-1] / scale, scale=scale).sum()
    expected += stats.gamma.logpdf(rates[0], 2 * drift / sigma**2, scale=sigma**2 / (2 * 0.5))
    assert SquareRoot(0.3, 0.05, sigma, -0.2).log_density(rates, STEP) == pytest.approx(expected, abs=1e-9)


def test_paths_price_a_bond_and_revert_to_the_real_world_mean_though_fellers_condition_fails():
    model, years, state = SquareRoot(0.3, 0.05, 0.3, -0.2), np.linspace(0, 5, 61), np.array([0.06])
    rates = model.simulate(state, years, 20_000, np.random.default_rng(1), "risk-neutral")[..., 0]
    discounts = np.exp(-((rates[:, 1:] + rates[:, :-1]) / 2) @ np.diff(years))
    assert rates.min() >= 0
    assert discounts.mean() == pytest.approx(SquareRootCurve(model, state).discount(5), abs=3 * stats.sem(discounts))
    real = model.simulate(state, years[-1:], 20_000, np.random.default_rng(1), "real-world").ravel()
    assert real.mean() == pytest.approx(0.03 + 0.03 * np.exp(-2.5), abs=3 * stats.sem(real))


def test_simulated_data_give_the_truth_back():
    zeros = simulated(2500)
    fit = calibrate(YEARS, zeros, 3, 1)
    assert (fit.bounds, fit.converged, fit.agreeing) == ([], True, 3)
    assert fit.likelihood >= log_likelihood(TRUTH, YEARS, zeros)
    assert (np.abs(np.subtract(astuple(fit.model), astuple(TRUTH))) < 3.5 * fit.std_errors).all()
    assert fit.std_errors[2] == pytest.approx(0.08 / np.sqrt(2 * 2500), rel=0.2)


def test_a_job_reports_its_fit_and_fellers_condition(make):
    workspace = make(JOB, zero_quotes(DAYS, TENORS, simulated(len(DAYS))))
    assert workspace.run().ok
    assert "Feller's condition holds" in workspace.result("cir").message
    assert metric(workspace, "cir", "rmse_bp", "5Y") == pytest.approx(3, rel=0.2)


def test_negative_rates_are_explained(make):
    (run,) = make(JOB, zero_quotes(DAYS, TENORS, simulated(len(DAYS)) - 0.04)).run().runs
    assert run.status == "failed"
    assert "cannot fit rates at or below zero" in run.message


def test_given_parameters_take_the_days_rate_and_refuse_one_too_low(make):
    workspace = make(JOB + GIVEN, zero_quotes(DAYS[:2], ["1Y"], [[0.03], [0.001]]))
    first, second = workspace.run(all=True).runs
    assert workspace.sql("SELECT zero FROM curve_points WHERE tenor = '1Y'").iloc[0, 0] == pytest.approx(0.03)
    assert "Feller's condition fails" in first.message
    assert (second.status, "cannot be negative" in second.message) == ("failed", True)
