"""Defaults within a window, and a copula with a loading for each issuer, against SciPy, closed forms and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from tenorline.credit import GaussianCopula, Hazards, OrderedShocks, Ordering, copula_window

STEPPED = Hazards(np.array([0.0, 2, 5]), np.array([[0.03, 0.08, 0.1], [0.06, 0.07, 0.3], [0.1, 0.2, 0.25]]))
LOADINGS = np.array([0.9, -0.4, 0.7])


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(-0.99, 0.99), st.floats(-0.99, 0.99))
def test_a_pair_is_bivariate_normal_with_the_product_of_its_loadings(first, second):
    copula, rho = GaussianCopula(STEPPED, loadings=np.array([first, 0.5, second])), first * second
    chances = STEPPED.default_probabilities([1, 6])
    low, high = norm.ppf(chances[:, [0, 2]])
    expected = multivariate_normal.cdf(high, cov=[[1, rho], [rho, 1]], lower_limit=low, abseps=1e-9, releps=0)
    assert copula.all_default_between(np.array([0, 2]), 1, 6) == pytest.approx(expected, abs=1e-7)
    assert copula.law(np.array([1.0, 6])).default_probabilities() == pytest.approx(chances, abs=1e-10)


def test_equal_loadings_are_one_correlation():
    one, each = GaussianCopula(STEPPED, 0.36), GaussianCopula(STEPPED, loadings=np.full(3, 0.6))
    assert each.law(np.array([4.0])).defaults == pytest.approx(one.law(np.array([4.0])).defaults, abs=1e-13)
    assert each.time_correlations() == pytest.approx(one.time_correlations(), abs=1e-13)


def test_loadings_give_the_simulated_correlations_of_default_times():
    copula = GaussianCopula(Hazards.flat([0.01, 0.05, 0.2]), loadings=LOADINGS)
    times = copula.default_times(100_000, np.random.default_rng(1))
    assert copula.time_correlations() == pytest.approx(np.corrcoef(times.T), abs=0.01)


@pytest.mark.parametrize(("start", "end"), [(0, 3), (1, 6), (5, 9)])
@pytest.mark.parametrize("members", [[0, 1, 2], [2, 1]])
def test_windows_agree_with_simulated_default_times(start, end, members):
    orderings = [Ordering(np.array([0, 1, 1]), share=0.7), Ordering(np.array([1, 0, 2]), share=0.3)]
    shocks, paths = OrderedShocks.fit(STEPPED, orderings, 0.8), 100_000
    for model in (shocks, GaussianCopula(STEPPED, loadings=LOADINGS)):
        times = model.default_times(paths, np.random.default_rng(2))[:, members]
        within = ((times > start) & (times <= end)).all(1)
        at_once = shocks.all_default_at_once(np.array(members), start, end) if model is shocks else 0
        exact = model.all_default_between(np.array(members), start, end)
        for chance, hits in ((exact, within), (at_once, within & (times == times[:, :1]).all(1))):
            assert abs(hits.mean() - chance) <= 4 * np.sqrt(chance / paths)


def test_marshall_and_olkins_chance_of_a_tie():
    model = OrderedShocks.fit(Hazards.flat([0.02, 0.05]), [Ordering(np.array([0, 0]))], 0.5)
    assert model.all_default_at_once(np.arange(2), 0, 1e4) == pytest.approx(0.01 / (0.02 + 0.05 - 0.01))


def test_clustering_under_a_copula_can_rise_fall_or_do_both():
    def steps(hazards, window):
        chances = Hazards.flat(hazards).default_probabilities(window)
        return np.sign(np.diff([copula_window(chances, rho) for rho in (0, 0.3, 0.6, 0.9, 0.99)])).tolist()

    assert steps([0.02, 0.02], [5, 7]) == [1, 1, 1, 1]
    assert steps([0.01, 0.2], [5, 7]) == [-1, -1, -1, -1]
    assert steps([0.01, 0.04], [5, 7]) == [1, 1, -1, -1]
