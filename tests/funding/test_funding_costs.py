"""The matrix valuation against a plain loop over slices and years."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tenorline.extend import MacroPaths
from tenorline.funding import Costing, FundingLeg, Loan, Repayment, Terms
from tenorline_plugins.analyses.funding.frontier import efficient
from tenorline_plugins.analyses.funding.statistics import crossings, standard_errors, statistics

PATHS, YEARS = 3, 14


def scenario(seed, rate_seed=None):
    def walk(size, *stream):
        steps = np.random.default_rng(stream).normal(0, size, (YEARS, PATHS))
        return np.vstack([np.zeros(PATHS), steps.cumsum(0)])

    return MacroPaths(
        lambda currency, tenor: walk(0.015, seed if rate_seed is None else rate_seed, ord(currency[0]), tenor),
        {"EUR": 4 * np.exp(walk(0.1, seed, 1)), "USD": 3 * np.exp(walk(0.1, seed, 2))},
        {"EUR": 0.005 + walk(0.002, seed, 3), "USD": walk(0.002, seed, 4)},
    )


def test_a_cap_on_long_swaps_equals_a_leg_for_each_tenor_on_moving_paths():
    repayment, paths = Repayment((0.4, 0.6), 4, 6), scenario(1)
    terms = Terms("PLN", 100, "EUR", 0.05, hedge_capacity={"EUR": {3: 1000, 7: 6}})
    loan = Loan("EUR", repayment, (3, 7), (0.5, 0.5), (0.02, 0.03), (0.001, 0.002), (0.04, 0.06))
    # The long swaps want 20 and 30, and get 6 each.
    slices = [(0.5, 0, (0.4, 0.6), 1), (0.2, 1, (1.0,), 0.3), (0.3, 1, (0.0, 1.0), 0.2)]
    expected = 0
    for share, number, drawdown, ratio in slices:
        own = replace(loan, repayment=replace(repayment, drawdown=drawdown), weights=(1 - number, number))
        expected += by_loop(paths, terms, FundingLeg(share, own, ratio))[0]
    assert Costing(paths, PATHS, terms).of([FundingLeg(1, loan, 1)]).components == pytest.approx(expected)


def by_loop(paths, terms, leg):
    loan, h = leg.loan, leg.hedge_ratio
    grace, instalments = loan.repayment.grace, loan.repayment.amortisation
    fx, floor = {**paths.fx, "PLN": np.ones((YEARS + 1, PATHS))}, terms.rate_floor
    floor, own = -np.inf if floor is None else floor, fx[loan.currency]
    values, payments, raised = np.zeros((4, PATHS)), np.zeros((YEARS, PATHS)), 0
    for k, drawn in enumerate(loan.repayment.drawdown):
        sized = k if terms.equal_proceeds else 0
        for m, mix, quote, spread, home in zip(
            loan.tenors, loan.weights, loan.base_rates, loan.spreads, loan.home_rates, strict=True
        ):
            notional = terms.amount * drawn * leg.share * mix * fx[terms.amount_currency][sized] / own[sized]
            raised += notional * own[k] / (1 + terms.discount) ** k
            step = 1 if terms.refix_yearly else m
            for t in range(k, k + grace + instalments):
                now, then = (notional * min((grace + instalments - (u - k)) / instalments, 1) for u in (t, t + 1))
                f = t - (t - k) % step
                rate = np.maximum(quote + paths.moves(loan.currency, m)[f], floor)
                strike = own[k if terms.keep_strike else f]
                x = h * strike + (1 - h) * own[t + 1]
                flows = np.array([now * rate * x, now * spread * x, 0 * x, (now - then) * x])
                if h:
                    gap = np.maximum(home + paths.moves("PLN", m)[f], floor) - rate
                    flows[2] = h * now * strike * (gap + paths.basis[loan.currency][f] + terms.hedge_fee)
                    if not terms.keep_strike and (t + 1 - k) % step == 0:
                        flows[3] += h * then * (strike - own[t + 1])
                values += flows / (1 + terms.discount) ** (t + 1)
                payments[t] += flows.sum(0)
    return values, payments, raised


@st.composite
def legs(draw):
    currency = draw(st.sampled_from(["PLN", "EUR", "USD"]))
    drawdown = draw(st.sampled_from([(1.0,), (0.5, 0.0, 0.5), (0.0, 0.3, 0.7), (0.2, 0.3, 0.5)]))
    repayment = Repayment(drawdown, draw(st.integers(0, 4)), draw(st.integers(1, 8)))
    home = (0.03, 0.04, 0.045)
    base = home if currency == "PLN" else (0.005, 0.01, 0.02)
    loan = Loan(currency, repayment, (1, 3, 20), (0.2, 0.5, 0.3), base, (0.001, 0.004, 0.009), home)
    return FundingLeg(0.5, loan, 0 if currency == "PLN" else draw(st.sampled_from([0, 0.3, 1])))


TERMS = st.builds(
    Terms,
    st.just("PLN"),
    st.just(100.0),
    st.sampled_from(["PLN", "EUR"]),
    st.sampled_from([0.0, 0.05]),
    st.just(0.0008),
    st.booleans(),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, 0.0, 0.02]),
)


@given(legs(), legs(), TERMS, st.integers(0, 99))
def test_every_option_equals_a_plain_loop(first, second, terms, seed):
    paths = scenario(seed)
    cost = Costing(paths, PATHS, terms, YEARS).of([first, second])
    loops = zip(by_loop(paths, terms, first), by_loop(paths, terms, second), strict=True)
    for ours, (one, other) in zip((cost.components, cost.payments, cost.raised), loops, strict=True):
        np.testing.assert_allclose(ours, one + other, atol=1e-10)
    doubled = Costing(paths, PATHS, replace(terms, amount=200.0)).of([first, second])
    assert np.array_equal(doubled.components, 2 * cost.components)


@settings(max_examples=100)
@given(legs(), TERMS, TERMS, st.sampled_from([1, 2]))
def test_reusing_another_costing_changes_nothing(leg, terms, other_terms, rate_seed):
    first = Costing(scenario(1), PATHS, terms, YEARS)
    first.of([leg])
    for own in (terms, other_terms):
        alone, reusing = (Costing(scenario(2, rate_seed), PATHS, own, like=like).of([leg]) for like in (None, first))
        assert np.array_equal(alone.components, reusing.components)


def test_statistics_of_a_known_sample():
    found = statistics(np.arange(-20.0, 80)[::-1])
    expected = {"mean": 29.5, "median": 29.5, "p5": -15.05, "p95": 74.05, "p99": 78.01, "std": (100 * 101 / 12) ** 0.5}
    expected |= {"p_dearer": 0.79, "p_saving": 0.2, "best_tail_mean": -18, "worst_tail_mean": 77}
    assert found == pytest.approx(expected)


def test_standard_errors_match_the_scatter_between_samples():
    samples = np.random.default_rng(3).gamma(3, size=(200, 2000)) - 3
    found = [statistics(sample) for sample in samples]
    errors = [standard_errors(sample, own) for sample, own in zip(samples, found, strict=True)]
    assert len(errors[0]) == 9
    for name in errors[0]:
        scatter = np.std([own[name] for own in found])
        assert np.mean([own[name] for own in errors]) == pytest.approx(scatter, rel=0.2), name


@pytest.mark.parametrize(
    ("values", "zeros"),
    [([-1, 3, 4], [0.25]), ([1, 2, 3], []), ([1, -1, 1], [0.5, 2]), ([-1, 0, 1], [1]), ([0, 0, 0], [])],
)
def test_crossings(values, zeros):
    assert crossings([0, 1, 3], values) == zeros


def test_a_point_is_efficient_unless_another_beats_it():
    found = efficient(np.array([1.0, 2, 3, 2, 1]), np.array([9.0, 5, 5, 5, 10]))
    assert found.tolist() == [True, True, False, True, False]
