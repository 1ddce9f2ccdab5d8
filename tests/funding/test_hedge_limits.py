"""Margin, capacity and supply against sums by hand, in a market that stands still."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tenorline.extend import MacroPaths
from tenorline.funding import Costing, FundingLeg, Loan, Repayment, Terms, as_hedged, hedged_balance

SPOTS = {"PLN": 1.0, "EUR": 4.0}
STILL = MacroPaths(
    lambda currency, tenor: np.zeros((13, 1)), {"EUR": np.full((13, 1), 4.0)}, {"EUR": np.zeros((13, 1))}
)
LOAN = Loan("EUR", Repayment((1.0,), 9, 1), (2, 10), (0.5, 0.5), (0.02, 0.02), (0.0, 0.0), (0.05, 0.05))
TERMS = Terms("PLN", 400, "PLN", 0.05)
ANNUITY = (1 - 1.05**-10) / 0.05


def cost(leg, **terms):
    return Costing(STILL, 1, replace(TERMS, **terms)).of([leg]).total.item()


@pytest.mark.parametrize("keep", [False, True])
def test_margin_costs_its_share_of_the_hedged_balance_times_the_spread(keep):
    leg = FundingLeg(1, LOAN, 0.8)
    extra = cost(leg, margin=0.05, margin_spread=0.02, keep_strike=keep) - cost(leg, keep_strike=keep)
    assert extra == pytest.approx(0.05 * 320 * 0.02 * ANNUITY)


@pytest.mark.parametrize(
    ("bands", "keep", "euros"),
    [({5: 100, 10: 10}, False, 60), ({5: 100}, False, 50), ({10: 30}, False, 30), ({5: 100, 10: 10}, True, 10)],
)
def test_the_basis_and_the_carry_are_paid_on_what_the_market_takes(bands, keep, euros):
    found = cost(FundingLeg(1, LOAN, 1, basis_slope=1e-5), hedge_capacity={"EUR": bands}, keep_strike=keep)
    assert found - cost(FundingLeg(1, LOAN)) == pytest.approx(4 * euros * (0.03 + 1e-5 * 4 * euros) * ANNUITY)


def test_a_roll_competes_with_a_new_tranche():
    loan = Loan("EUR", Repayment((0.5, 0.0, 0.5), 3, 1), (2,), (1.0,), (0.02,), (0.0,), (0.05,))
    legs = as_hedged([FundingLeg(1, loan, 1)], replace(TERMS, hedge_capacity={"EUR": {2: 60}}), SPOTS)
    assert hedged_balance(legs, 6) == pytest.approx([0.3, 0.3, 0.6, 0.6, 0.3, 0.3])


@given(st.floats(0, 150), st.floats(0, 1), st.integers(1, 5))
def test_no_year_exceeds_its_capacity_and_all_is_still_borrowed(capacity, ratio, instalments):
    loan = replace(LOAN, repayment=Repayment((0.2, 0.5, 0.3), 5, instalments))
    terms = replace(TERMS, hedge_capacity={"EUR": {1: round(capacity, 3)}}, refix_yearly=True)
    legs = [FundingLeg(0.5, loan, round(ratio, 3))] * 2
    assert 100 * hedged_balance(as_hedged(legs, terms, SPOTS), 12).max() == pytest.approx(
        min(round(capacity, 3), 100 * round(ratio, 3))
    )
    capped, free = (Costing(STILL, 1, each).of(legs) for each in (terms, replace(terms, hedge_capacity={})))
    assert capped.components[[0, 1, 3]] == pytest.approx(free.components[[0, 1, 3]])
