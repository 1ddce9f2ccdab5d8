"""The mathematics of dynamic Nelson-Siegel and of excess returns, on synthetic factors."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from tenorline.models import (
    Autoregression,
    FactorCurve,
    HoldingReturns,
    Overlap,
    ReturnRegression,
    SvenssonCurve,
    fit_state_space,
    fitted_decay,
    zero_loadings,
)

YEARS, START = np.array([0.25, 1, 2, 5, 10]), np.array([0.05, -0.02, 0.01])
TRUTH = Autoregression(
    np.array([0.005, -0.002, 0.0]),
    np.array([[0.9, 0.05, 0], [0, 0.8, 0.1], [0, -0.1, 0.6]]),
    1e-5 * np.array([[1, -0.5, 0], [-0.5, 2, 0.3], [0, 0.3, 4]]),
)
FACTORS = TRUTH.simulate(START, np.arange(150.0), 1, np.random.default_rng(1))[0]


def test_the_curve_is_nelson_and_siegels():
    found = FactorCurve(FACTORS[:2], 1.5).evaluate(YEARS)
    assert np.array(found)[:, 1] == pytest.approx(np.array(SvenssonCurve(FACTORS[1], np.array([1.5])).evaluate(YEARS)))
    assert fitted_decay(YEARS, FactorCurve(FACTORS, 2.2).zero(YEARS)) == pytest.approx(2.2)


def test_the_var_is_that_of_statsmodels_and_no_pair_spans_a_gap():
    ours, theirs = Autoregression.fit(FACTORS, np.arange(150), joint=True), sm.tsa.VAR(FACTORS).fit(1)
    assert ours.covariance == pytest.approx(theirs.sigma_u)
    assert ours.over(7).expected(FACTORS[-1]) == pytest.approx(theirs.forecast(FACTORS[-1:], 7)[-1])
    assert ours.over(7).covariance == pytest.approx(theirs.mse(7)[-1])
    kept, pairs = np.delete(np.arange(150), 60), np.delete(np.arange(149), [59, 60])
    slope = np.polyfit(FACTORS[pairs, 0], FACTORS[pairs + 1, 0], 1)[0]
    assert Autoregression.fit(FACTORS[kept], kept).slopes[0] == pytest.approx([slope, 0, 0])


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.sets(st.integers(1, 23), max_size=6))
def test_paths_have_the_exact_law_at_whole_steps_whatever_times_come_between(quarters):
    steps = np.array([*sorted(quarters), 24]) / 4
    last, exact = TRUTH.simulate(START, steps, 8000, np.random.default_rng(2))[:, -1], TRUTH.over(6)
    assert last.mean(0) == pytest.approx(exact.expected(START), abs=4e-4)
    assert last.var(0) == pytest.approx(np.diag(exact.covariance), rel=0.06)


def test_a_random_walk_is_brownian_within_its_steps():
    steps = np.array([0.2, 0.5, 1.5, 3.25, 3.75])
    paths = Autoregression(np.zeros(1), np.eye(1), np.eye(1)).simulate(
        np.zeros(1), steps, 40_000, np.random.default_rng(3)
    )
    assert np.cov(paths[..., 0].T) == pytest.approx(np.minimum.outer(steps, steps), rel=0.04, abs=0.02)


def dense_likelihood(zeros, periods, decay, dynamics, errors):
    """All the rates as one normal vector, with no filter."""
    size = periods[-1] + 1
    powers, means = [np.linalg.matrix_power(dynamics.slopes, n) for n in range(size)], [np.zeros(3)]
    for _ in range(size - 1):
        means.append(dynamics.expected(means[-1]))
    responses = np.block([[powers[t - s] * (s <= t) for s in range(size)] for t in periods])
    shocks = np.kron(np.eye(size), dynamics.covariance)
    shocks[:3, :3] = 0.01 * np.eye(3)
    seen = np.kron(np.eye(len(periods)), loadings := zero_loadings(YEARS, [decay])) @ responses
    covariance = seen @ shocks @ seen.T + np.diag(np.tile(errors**2, len(periods)))
    return multivariate_normal.logpdf(zeros.ravel(), (np.array(means)[periods] @ loadings.T).ravel(), covariance)


@pytest.mark.parametrize("joint", [False, True])
def test_the_state_space_fit_is_a_maximum_of_the_exact_likelihood_across_a_gap(joint):
    periods = np.delete(np.arange(40), [17, 18])
    zeros = FactorCurve(FACTORS[periods], 1.5).zero(YEARS) + np.random.default_rng(4).normal(0, 4e-4, (38, 5))
    fit = fit_state_space(YEARS, zeros, periods, 1.2, joint, fit_decay=True, least_error=3e-4)
    best, found = fit.likelihood, fit.dynamics
    assert fit.converged
    assert dense_likelihood(zeros, periods, fit.decay, found, fit.errors) == pytest.approx(best, abs=1e-5)
    for scale in (0.98, 1.02):
        assert dense_likelihood(zeros, periods, scale * fit.decay, found, fit.errors) < best
        for name, value in vars(found).items():
            assert (
                dense_likelihood(zeros, periods, fit.decay, replace(found, **{name: scale * value}), fit.errors) < best
            )


@pytest.mark.parametrize(
    ("weighted", "kernel"), [(Overlap.newey_west, "bartlett"), (Overlap.hansen_hodrick, "uniform")]
)
def test_overlapping_errors_are_those_of_statsmodels(weighted, kernel):
    returns, predictors = FACTORS[4:, 0] - FACTORS[:-4, 0], FACTORS[:-4]
    ours = ReturnRegression.fit(returns, predictors, weighted(np.arange(146), 5))
    theirs = sm.OLS(returns, sm.add_constant(predictors)).fit(cov_type="HAC", cov_kwds={"maxlags": 5, "kernel": kernel})
    assert np.array([ours.coefficients, ours.std_errors]) == pytest.approx(np.array([theirs.params, theirs.bse]))
    assert (ours.r_squared, ours.wald()[0]) == pytest.approx((theirs.rsquared, 3 * theirs.fvalue))


def test_a_loadings_influences_are_its_derivatives_by_the_dates_weights():
    terms, overlap = HoldingReturns.terms(np.array([2.0, 5]), 1.0), Overlap.newey_west(np.arange(138), 18)
    returns = HoldingReturns.of(terms, FactorCurve(FACTORS, 1.5).zero(terms), np.arange(150), 12)
    now, later = FactorCurve(FACTORS[7], 1.5), FactorCurve(FACTORS[19], 1.5)
    assert returns.excess[7, 1] == pytest.approx(np.log(later.discount(4) / now.discount(5) * now.discount(1)))
    assert returns.forwards[7, 1] == pytest.approx(np.log(now.discount(4) / now.discount(5)))

    def loading(change):
        weights = 1 + change * (np.arange(138) == 7)
        factor = sm.WLS(returns.excess.mean(1), sm.add_constant(returns.predictors[:138]), weights).fit().fittedvalues
        return sm.WLS(returns.excess[:, 1], factor, weights).fit().params[0]

    ours = returns.cochrane_piazzesi(overlap)[1][1]
    assert ours.coefficients[0] == pytest.approx(loading(0))
    assert ours.influences[7, 0] == pytest.approx((loading(1e-3) - loading(-1e-3)) / 2e-3, rel=1e-4)
