import datetime as dt
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import tenorline as tl
from support import metric
from tenorline.curves import Curve
from tenorline.extend import FittedModel, chunks_of
from tenorline.models.gaussian import Gaussian
from tenorline_plugins.analyses.simulation import forecast
from tenorline_plugins.analyses.simulation.deflated import deflated_bonds
from tenorline_plugins.analyses.simulation.paths import RateScenarios, SimulationSettings, deflators
from tenorline_plugins.models.short_rate.distribution import ShockDistribution
from tenorline_plugins.models.short_rate.gaussian import G2pp

SPEEDS, VOLATILITIES, PREMIA = np.array([0.0997, 0.2452]), np.array([0.0574, 0.0590]), np.array([-0.0222, -0.0798])
PAPER = Gaussian(SPEEDS, VOLATILITIES, np.array([[1, -0.9938], [-0.9938, 1]]), PREMIA, 0.007537)
STATE = np.array([0.005234, -0.0117, 2.7115])
MODEL = FittedModel(G2pp(), {"model": PAPER.state()}, STATE)
DAY = dt.date(2017, 3, 22)
G2 = """
[models.g2]
use = "g2pp"
date = 2017-03-22
state = { x = 0.005234, y = -0.0117, t = 2.7115 }
[models.g2.parameters]
a = 0.0997
b = 0.2452
sigma = 0.0574
eta = 0.0590
rho = -0.9938
lambda1 = -0.0222
lambda2 = -0.0798
epsilon = 0.007537
"""


def run(make, use, lines="", model=G2):
    workspace = make(f'{model}\n[analyses.job]\nuse = "{use}"\nmodel = "g2"\n{lines}')
    assert workspace.run("job").ok
    return workspace


def figures(workspace, name):
    return workspace.sql("FROM metrics WHERE job = 'job' AND name = ?", [name]).set_index("subject")


def normal_law(horizon, term, measure):
    """The mean and deviation of a future zero rate."""
    decay, both = np.exp(-SPEEDS * horizon), SPEEDS[:, None] + SPEEDS
    factors = decay * STATE[:2] + (measure == "real-world") * PREMIA * VOLATILITIES * (1 - decay) / SPEEDS
    loadings = (1 - np.exp(-SPEEDS * term)) / (SPEEDS * term) if term else np.ones(2)
    covariance = PAPER.covariance * (1 - np.exp(-both * horizon)) / both
    return MODEL.curve(np.append(factors, STATE[2] + horizon)).zero(term), np.sqrt(loadings @ covariance @ loadings)


@pytest.mark.parametrize("measure", ["real-world", "risk-neutral"])
def test_bands_and_chances_match_the_normal_law(make, measure):
    lines = f'paths = 40000\nhorizons = ["3Y", "45D"]\ntenors = ["10Y", "1Y"]\nmeasure = "{measure}"'
    workspace = run(make, "forecast", lines)
    chances = figures(workspace, "negative_chance")
    for horizon, time in {"45D": 45 / 365, "3Y": 3}.items():
        for name, term in {"short rate": 0, "1Y": 1, "10Y": 10}.items():
            law, subject = norm(*normal_law(time, term, measure)), f"{name} in {horizon}"
            rows = workspace.sql("FROM results WHERE subject = ? ORDER BY name, x", [subject])
            levels, (found, stated) = rows["x"].to_numpy()[:5], rows["value"].to_numpy().reshape(2, 5)
            errors = np.sqrt(levels * (1 - levels) / 40000) / law.pdf(law.ppf(levels))
            assert levels.tolist() == [0.005, 0.025, 0.5, 0.975, 0.995]
            assert (np.abs(found - law.ppf(levels)) < 4 * errors).all()
            assert stated == pytest.approx(errors, rel=0.6)
            assert chances["value"][subject] == pytest.approx(law.cdf(0), abs=4 * np.sqrt(law.cdf(0) / 40000) + 1e-9)


def test_many_paths_take_more_passes_but_no_more_memory(monkeypatch):
    simulation, chunks = RateScenarios(MODEL, np.array([1.0]), "real-world"), chunks_of(50_000, 1, DAY, 1000)
    arguments = (simulation, chunks, np.zeros(40, int), np.arange(40.0), np.array([0.01, 0.5]))
    whole = forecast.rate_distributions(*arguments)
    monkeypatch.setattr(forecast, "MOST_RATES_HELD", 350_000)
    tracemalloc.start()
    in_passes = forecast.rate_distributions(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 40 * 50_000 / 3
    for one, other in zip(whole, in_passes, strict=True):
        assert one == pytest.approx(other, abs=1e-14)


def test_premia_and_their_errors_match_the_gaussian_closed_form(make):
    workspace = run(make, "risk-premia", 'paths = 20000\nhorizons = ["6M", "5Y", "20Y"]')
    years, found = np.array([0.5, 5, 20]), figures(workspace, "premium").loc[["6M", "5Y", "20Y"]]
    integrals = (years[:, None] - (1 - np.exp(-years[:, None] * SPEEDS)) / SPEEDS) / SPEEDS
    errors = np.sqrt(np.expm1(PAPER.variance(years)) / 20000) / years
    assert (np.abs(found["value"] + integrals @ (PREMIA * VOLATILITIES) / years) < 3.5 * errors).all()
    assert found["std_error"].to_numpy() == pytest.approx(errors, rel=0.05)


def test_monthly_steps_bias_a_twenty_year_deflator_by_under_a_basis_point():
    """The deflator's logarithm is linear in the normal draws, so one path for each draw gives its exact mean."""
    years = np.arange(1, 241) / 12

    class UnitDraws:
        def __init__(self):
            self.rows = iter(np.eye(481)[1:].reshape(240, 2, 481))

        def standard_normal(self, out):
            out[:] = next(self.rows)
            return out

    logs = np.log(deflators(MODEL, MODEL.simulate(years, 481, UnitDraws(), "risk-neutral"), years))
    means = np.exp(logs[0] + ((logs[1:] - logs[0]) ** 2).sum(0) / 2)
    assert means == pytest.approx(MODEL.curve().discount(years), rel=1e-4)


@settings(max_examples=15)
@given(st.lists(st.floats(-0.02, 0.1), min_size=4, max_size=4), st.integers(4, 24))
def test_without_volatility_the_deflator_is_the_fitted_curve_despite_its_jumps(zeros, steps):
    curve, calm = Curve.from_zeros([0.3, 1, 2, 3], zeros), PAPER.state() | {"volatilities": [1e-14, 1e-14]}
    model = FittedModel(G2pp(), {"model": calm, "fitted": curve, "origin": STATE}, STATE)
    years = SimulationSettings(model="m", horizons=["100D", "3Y"], steps_per_year=steps).grid()
    states = model.simulate(years, 2, np.random.default_rng(1), "risk-neutral")
    assert deflators(model, states, years)[1] == pytest.approx(curve.discount(years), rel=1e-10)


def test_risk_neutral_scenarios_pass_the_martingale_test(make):
    workspace = run(make, "martingale")
    assert (workspace.result("job").status, metric(workspace, "job", "passed")) == ("ok", 1)
    assert metric(workspace, "job", "score_limit") == pytest.approx(norm.isf(0.01 / 2 / 16))


def test_real_world_scenarios_fail_the_martingale_test(make):
    workspace = run(make, "martingale", 'measure = "real-world"')
    result = workspace.result("job")
    assert (result.status, metric(workspace, "job", "passed")) == ("flagged", 0)
    assert "fail the martingale test" in result.message


def test_a_mean_that_rests_on_a_few_paths_is_flagged():
    wild = FittedModel(G2pp(), {"model": PAPER.state() | {"correlation": np.eye(2)}}, STATE)
    simulation = RateScenarios(wild, np.arange(1, 121) / 4, "risk-neutral")
    assert (
        "At 30Y a few paths" in deflated_bonds(simulation, chunks_of(500, 1, DAY), ["1Y", "30Y"], np.zeros(1)).flags[0]
    )


def test_too_few_paths_are_flagged_and_too_many_steps_refused(make):
    assert "Raise `paths` to at least 2000" in run(make, "forecast", "paths = 500").result("job").message
    with pytest.raises(tl.InputError, match="Lower `steps_per_year`"):
        run(make, "forecast", 'horizons = "50Y"\nsteps_per_year = 365')


# Delong and Sulik (2017), under their Student residuals.
LAW = "[models.g2.law]\ndof = [6, 6]\nscales = [0.4953, 0.5034]\ncopula_dof = 3\n"
YEARS = np.array([0.5, 1, 2, 3, 5, 7, 10, 15, 20])
DISCOUNTS = [0.9940, 0.9875, 0.9732, 0.9571, 0.9209, 0.8810, 0.8185, 0.7182, 0.6297]
PREMIA_PERCENT = [0.14, 0.27, 0.52, 0.73, 1.06, 1.29, 1.49, 1.55, 1.44]


def test_the_job_gives_the_published_rows_to_five_years(make):
    horizons = ["6M", "1Y", "2Y", "3Y", "5Y"]
    workspace = run(make, "risk-premia", f"horizons = {horizons}", G2 + LAW)
    assert figures(workspace, "expected_discount")["value"][horizons].tolist() == pytest.approx(DISCOUNTS[:5], abs=2e-3)
    # Half the last printed digit, and three standard errors.
    found = 100 * figures(workspace, "premium").loc[horizons, ["value", "std_error"]]
    assert (np.abs(found["value"] - PREMIA_PERCENT[:5]) < 0.005 + 3 * found["std_error"]).all()


@pytest.mark.slow
def test_the_published_row_holds_to_ten_years_and_is_within_sampling_error_beyond():
    """At 15 and 20 years the law's own mean is 2.5e-3 under the published one, which a tolerance of 2e-3 would fail."""
    law = {"dof": [6, 6], "scales": [0.4953, 0.5034], "correlation": PAPER.correlation, "copula_dof": 3}
    model, grid = FittedModel(G2pp(), {"model": PAPER.state(), "law": law}, STATE), np.arange(1, 81) / 4
    found = deflators(model, model.simulate(grid, 10_000, np.random.default_rng(1)), grid)[:, np.isin(grid, YEARS)]
    integrals = (YEARS[:, None] - (1 - np.exp(-YEARS[:, None] * SPEEDS)) / SPEEDS) / SPEEDS
    log_mean = np.log(MODEL.curve().discount(YEARS)) - PAPER.variance(YEARS) / 2 - integrals @ (PREMIA * VOLATILITIES)
    # The logarithm's known mean is a control variate.
    controlled = found - found.mean(0) * (np.log(found) - log_mean)
    means = controlled.mean(0)
    assert means[:7] == pytest.approx(DISCOUNTS[:7], abs=2e-3)
    assert (np.abs(means - DISCOUNTS)[7:] < 2 * found.std(0)[7:] / 100).all()
    # Thousands of daily shocks add up to a normal one with their covariance.
    shocks = np.cov(ShockDistribution.restore(law).draw(1_000_000, np.random.default_rng(2)))
    normal = np.exp(log_mean + replace(PAPER, correlation=shocks).variance(YEARS) / 2)
    assert (np.abs(means - normal)[4:] < 4 * controlled.std(0)[4:] / 100).all()
