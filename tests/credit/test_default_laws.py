import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from tenorline.credit.dependence import Hazards, first_component_share
from tenorline.credit.gaussian_copula import GaussianCopula, copula_distribution
from tenorline.credit.ordered_shocks import OrderedShocks, Ordering
from tenorline.credit.pool_loss import Pool, tranche_losses
from tenorline.credit.tranches import TrancheFlows, flow_years, implied_correlations, path_losses
from tenorline.curves import Curve

YEARS = np.array([0.5, 2, 7.0])
BOUNDS = np.array([[0, 0.1], [0.1, 0.3], [0.3, 1]])


def drawn(seed, copula, count=6):
    random = np.random.default_rng(seed)
    hazards = Hazards(np.array([0, 1, 3.0]), random.uniform(0, 0.15, (3, count)) * (random.random((3, count)) > 0.05))
    groups = [random.permutation(np.arange(count) % 3) for _ in range(2)]
    orderings = [Ordering(groups[0], np.unique(groups[0], return_index=True)[1], 0.7), Ordering(groups[1], None, 0.3)]
    share = random.uniform(0, 0.99)
    model = GaussianCopula(hazards, share) if copula else OrderedShocks.fit(hazards, orderings, share)
    return hazards, model, Pool(random.dirichlet(np.ones(count)) * random.uniform(0.3, 1, count))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 16]))
def test_issuers_keep_their_probabilities_and_losses_add_up(seed, copula, most):
    hazards, model, pool = drawn(seed, copula)
    law, pool = model.law(YEARS), Pool(pool.exposures, 300, most)
    assert law.default_probabilities() == pytest.approx(hazards.default_probabilities(YEARS), abs=1e-10)
    losses, widths = pool.loss_law(law).expected(BOUNDS), np.diff(BOUNDS)[:, 0]
    assert widths @ losses == pytest.approx(hazards.default_probabilities(YEARS) @ pool.exposures, abs=1e-10)
    assert pool.contributions(law, BOUNDS).sum(1) == pytest.approx(losses[:, -1], abs=1e-12)


@pytest.mark.parametrize(("seed", "copula"), list(itertools.product(range(3), [False, True])))
def test_monte_carlo_is_within_four_standard_errors(seed, copula):
    _, model, pool = drawn(seed, copula)
    paths = path_losses(model.default_times(30_000, np.random.default_rng(seed)), pool.exposures, YEARS, BOUNDS)
    law = pool.loss_law(model.law(YEARS))
    # The exact variance, because a sample understates that of a loss which it meets once or twice.
    variance = tranche_losses(law.losses, BOUNDS) ** 2 @ law.chances.T - law.expected(BOUNDS) ** 2
    assert (np.abs(paths.mean(1) - law.expected(BOUNDS)) <= 4 * np.sqrt(variance / 30_000)).all()


def test_the_grid_agrees_with_enumeration_within_its_bound():
    _, model, pool = drawn(5, False, 15)
    law, grid = model.law(YEARS), Pool(pool.exposures, most_enumerated=0)
    gaps = np.abs(grid.loss_law(law).expected(BOUNDS) - pool.loss_law(law).expected(BOUNDS))
    assert (gaps <= grid.loss_law(law).error_bound(BOUNDS)).all() and gaps.max() < 1e-5
    assert grid.contributions(law, BOUNDS) == pytest.approx(pool.contributions(law, BOUNDS), abs=1e-5)


@pytest.mark.parametrize("rho", [0.1, 0.6, 0.95])
def test_125_equal_names_match_the_mixed_binomial(rho):
    payoff = tranche_losses(np.arange(126) * 0.6 / 125, BOUNDS)

    def given_factor(z):
        chance = stats.norm.cdf((stats.norm.ppf(0.1) - rho**0.5 * z) / (1 - rho) ** 0.5)
        return payoff @ stats.binom.pmf(np.arange(126), 125, max(chance, 1e-100)) * stats.norm.pdf(z)

    found = Pool(np.full(125, 0.6 / 125)).loss_law(copula_distribution(np.ones(1), np.full((1, 125), 0.1), rho))
    assert found.expected(BOUNDS)[:, 0] == pytest.approx(integrate.quad_vec(given_factor, -8, 8)[0], abs=1e-8)
    assert found.noise == 0


def test_correlations_match_simulated_times():
    hazards = Hazards.flat([0.02, 0.05, 0.09])
    shocks = OrderedShocks.fit(
        hazards, [Ordering(np.array([0, 1, 1]), share=0.5), Ordering(np.zeros(3, int), share=0.5)]
    )
    copula = GaussianCopula(hazards, 0.5)
    for model, exact in ((shocks, shocks.time_correlations(7)), (copula, copula.time_correlations())):
        times = model.default_times(200_000, np.random.default_rng(1))
        assert np.corrcoef(times.T) == pytest.approx(exact, abs=0.01)
        assert np.corrcoef(times.T <= 7) == pytest.approx(model.law(YEARS).indicator_correlations(), abs=0.01)


@pytest.mark.parametrize("rho", [0, 0.02, 0.45, 0.9])
def test_the_implied_correlation_of_a_gaussian_price_is_its_own(rho):
    hazards, _, pool = drawn(2, True, 10)
    chances, flows = hazards.default_probabilities(YEARS), TrancheFlows.bullet(YEARS, 0.02, np.exp(-0.01 * YEARS))
    bounds = np.vstack([BOUNDS, [0, 1]])
    prices = flows.price(pool.loss_law(copula_distribution(YEARS, chances, rho)).expected(bounds))
    *found, whole = implied_correlations(pool, chances, flows, bounds, prices)
    assert max(np.abs(roots - rho).min() for roots in found) < 1e-4 and not len(whole)


def test_hazards_keep_their_curves_at_any_time():
    curves = {"A": Curve.from_zeros([0.61, 3.3], [0.01, 0.02]), "B": Curve.from_zeros([1.07, 5], [1.5, 1.2])}
    years = np.array([0.3, 0.62, 1.1, 4.44, 20])
    expected = np.transpose([curve.zero(years) * years for curve in curves.values()])
    assert Hazards.of_curves(curves).integral(years) == pytest.approx(expected, abs=1e-10)


def test_yields_reprice_and_a_short_period_comes_first():
    years = flow_years(2.25, 2)
    flows = TrancheFlows.bullet(years, 0.04, np.exp(-0.01 * years))
    assert flows.amounts == pytest.approx([1, 2, 2, 2, 102])
    assert flows.spreads(np.array([flows.amounts @ np.exp(-0.9 * years)])) == pytest.approx([0.89])


def test_the_first_component_of_equally_correlated_changes():
    random = np.random.default_rng(1)
    changes = (0.6**0.5 * random.normal(size=(20_000, 1)) + 0.4**0.5 * random.normal(size=(20_000, 4))) * [1, 2, 3, 40]
    assert first_component_share(changes.cumsum(0)) == pytest.approx((1 + 3 * 0.6) / 4, abs=0.01)
