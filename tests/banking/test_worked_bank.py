"""An invented bank whose every figure was worked out apart from this code, on times in twelfths of a year.

It reports in PLN. Its positions: 1 an annuity loan, 2 a floating loan, 3 savings deposits, 4 a term deposit, and in EUR
5 a floating loan, 5f its floor, and 6 an issued bond.
"""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tenorline.banking import (
    OPTION_VOLATILITY,
    RATE_FLOORS,
    STANDARD_SHOCKS,
    FlowScenario,
    PositionFlows,
    Positions,
    ProjectedFlows,
    at_midpoints,
    eve_verdict,
    net_interest_income,
    nii_verdict,
    repricing_gap,
    shock_sizes,
    shocked_curve,
    sum_currencies,
)
from tenorline.banking.deposits import DepositCore, redeemed_early, run_off_flows
from tenorline.banking.loans.run_off import RunOff, decays
from tenorline.curves import Curve
from tenorline.market import Market
from tenorline.options import bachelier
from tenorline.pricing import Behaviour

TIER1 = 80
EURPLN = 4.25
BASE_EVE = [428.7075, 524.2550, -492.6604, -298.2243, 52.2302, 0.1119, -51.2277]
BASE_NII = [26.1370, 30.5488, -15.2088, -10.5556, 0.9219, -0.6250]
# A row for each standard shock: 1, 2, 3, 4, 5, 5f and 6.
DELTA_EVE = [
    [-37.1245, -4.1571, 13.7783, 6.4359, -0.3203, -0.1101, 4.7595],
    [38.7820, 4.2456, -14.7134, -6.9016, 0.2914, 1.9093, -5.2516],
    [-3.4539, 2.8538, -3.3706, -4.0296, 0.2072, 0.2780, 0.4079],
    [-4.8608, -3.6913, 6.0674, 5.1063, -0.2647, 0.0107, 0.3929],
    [-15.1755, -4.9039, 10.4315, 7.0128, -0.3467, -0.0660, 1.7893],
    [15.5694, 4.9709, -10.8817, -7.5371, 0.2756, 1.0391, -1.8535],
]
# PLN, EUR in PLN, the EU's sum, Basel's sum, and the EU's sum bucketed.
EVE_SUMS = [
    [-21.0675, 18.3991, -11.8679, -21.0675, -12.1962],
    [21.4126, -12.9659, -2.2596, -12.9659, -0.5415],
    [-8.0002, 3.7956, -6.1024, -8.0002, -7.2508],
    [2.6215, 0.5905, 1.6060, 0, 2.4532],
    [-2.6352, 5.8510, 0.2903, -2.6352, 1.3088],
    [2.1215, -2.2897, -1.2290, -2.2897, -2.0872],
]
# 1 to 6, PLN, EUR in PLN, and the EU's sum.
DELTA_NII = [
    [0.5945, 9.5018, -5.8835, -0.9606, 0.7526, 0, 3.2523, 3.1985, 3.2254],
    [-0.7354, -9.4426, 5.8713, 0.6285, -0.1407, 0, -3.6783, -0.5979, -4.2762],
    [0.2386, -4.8380, 2.8633, 0.3768, -0.1407, 0, -1.3593, -0.5979, -1.9573],
    [-0.1734, 6.7728, -4.0514, -0.7617, 0.4834, 0, 1.7863, 2.0543, 1.9203],
    [0.0537, 9.6486, -5.8400, -1.0475, 0.6821, 0, 2.8148, 2.8990, 2.8569],
    [-0.0668, -9.5868, 5.8199, 0.6835, -0.1407, 0, -3.1502, -0.5979, -3.7482],
]


def rising(level):
    return Curve.from_zeros([1e-9, 40], [level, level + 0.04], {"use": "linear", "on": "zero"})


BASE = Market(dt.date(2025, 6, 30), {"PLN": rising(0.04), "EUR": rising(0.0025)})


def scenario_of(name):
    if name == "base":
        return FlowScenario(BASE)
    sizes = shock_sizes(BASE.curves, "eu")
    curves = {own: shocked_curve(curve, name, sizes[own], RATE_FLOORS["eu"]) for own, curve in BASE.curves.items()}
    return FlowScenario(BASE.replacing(curves), *STANDARD_SHOCKS[name], OPTION_VOLATILITY, BASE)


def held(currency, **terms):
    return Positions.of([0], currency=currency, discount=currency, **terms)


def instalments(balance, repayment, rate, count, period, prepayment=0.0, multiplier=1.0):
    run_off = RunOff.of([balance], decays([repayment], [rate * period]), [count], period, [prepayment])
    opening, closing = run_off.balances(multiplier)
    return PositionFlows.of(0, period * np.arange(1, count + 1), opening - closing, opening * rate * period, closing)


def fixed(currency, rows, **terms):
    return ProjectedFlows(held(currency, **terms), rows, rows, np.zeros(1))


def floating(scenario, currency, balance, repayment, quarters, fixing, margin, floor=None):
    """Its floorlets have a normal volatility of 60 bp."""
    rows = instalments(balance, repayment, margin, quarters, 0.25)
    discounts, accruing = scenario.market.curves[currency].discount(rows.times), (rows.principal + rows.balance) / 4
    index = np.append(fixing, 4 * (discounts[:-1] / discounts[1:] - 1))
    is_set = np.arange(quarters) == 0
    payments = replace(rows, interest=rows.interest + accruing * index)
    repricing = replace(rows, principal=balance * is_set, interest=np.where(is_set, payments.interest, rows.interest))
    deviations = 0.006 * scenario.volatility * np.sqrt(rows.times - 0.25)
    options = 0.0 if floor is None else (accruing * discounts) @ bachelier(index, floor, deviations, -1)
    lowest = -np.inf if floor is None else floor + margin
    position = held(currency, rate=fixing + margin, term=0.25, period=0.25, margin=margin, floor=lowest)
    return ProjectedFlows(position, payments, repricing, np.array([options]))


def positions_under(scenario):
    annuity = instalments(400, "annuity", 0.065, 120, 1 / 12, 0.08, scenario.prepayment)
    savings = held("PLN", rate=0.03, term=np.nan, period=np.nan, margin=np.nan)
    core = DepositCore.of(Behaviour(core_share=0.6, run_off_months=48))
    term = instalments(-300, "bullet", 0.035, 1, 1.0)
    redeemed = redeemed_early(term, np.array([-300.0]), np.array([0.1 * scenario.redemption]))
    return [
        fixed("PLN", annuity, rate=0.065, term=10, period=1 / 12, margin=0.02),
        floating(scenario, "PLN", 500, "linear", 20, 0.04, 0.02),
        run_off_flows(savings, np.array([-500.0]), core, np.arange(49) / 12, 1, scenario.redemption),
        fixed("PLN", redeemed, rate=0.035, term=1, period=1, margin=-0.005),
        floating(scenario, "EUR", 50, "bullet", 12, 0.0025, 0.015, floor=0.0),
        fixed("EUR", instalments(-50, "bullet", 0.0125, 5, 1.0), rate=0.0125, term=5, period=1),
    ]


@cache
def projected(name):
    scenario = scenario_of(name)
    return scenario, positions_under(scenario)


def eve(name, bucketed=False):
    scenario, book = projected(name)
    values = []
    for flows in book:
        rows, years = (flows.repricing, at_midpoints(flows.repricing.years)) if bucketed else (flows.payments, None)
        values.append(rows.present_values(flows.positions, scenario.market, years).sum())
    return np.insert(values, 5, book[4].options.sum())


@cache
def nii(name):
    scenario, book = projected(name)
    return np.array([net_interest_income(flows, scenario).by_position.sum() for flows in book])


def by_currency(changes):
    return {"PLN": changes[:4].sum(), "EUR": changes[4:].sum() * EURPLN}


def test_base_values_and_income():
    assert eve("base") == pytest.approx(BASE_EVE, abs=1e-4)
    assert nii("base") == pytest.approx(BASE_NII, abs=1e-4)


def test_the_annuitys_first_month():
    rows, loan = (
        projected("base")[1][0].payments,
        RunOff.of([400], decays(["annuity"], [0.065 / 12]), [120], 1 / 12, [0.08]),
    )
    scheduled = loan.scheduled(loan.balances()[0])[0]
    first = rows.interest[0], scheduled, rows.principal[0] - scheduled
    assert first == pytest.approx((2.1667, 2.3753, 2.7533), abs=1e-4)


@pytest.mark.parametrize(("name", "expected", "sums"), list(zip(STANDARD_SHOCKS, DELTA_EVE, EVE_SUMS, strict=True)))
def test_changes_in_eve(name, expected, sums):
    changes = eve(name) - eve("base")
    assert changes == pytest.approx(expected, abs=1e-4)
    exact, bucketed = by_currency(changes), by_currency(eve(name, True) - eve("base", True))
    summed = [sum_currencies(exact), sum_currencies(exact, "basel"), sum_currencies(bucketed)]
    assert [*exact.values(), *summed] == pytest.approx(sums, abs=1e-4)


@pytest.mark.parametrize(("name", "expected"), list(zip(STANDARD_SHOCKS, DELTA_NII, strict=True)))
def test_changes_in_nii(name, expected):
    changes = nii(name) - nii("base")
    sums = by_currency(changes)
    assert [*changes, *sums.values(), sum_currencies(sums)] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("measure", "judge", "rules", "share", "outlier"),
    [
        (eve, eve_verdict, "eu", 0.1483, False),
        (lambda name: eve(name, bucketed=True), eve_verdict, "eu", 0.1525, True),
        (eve, eve_verdict, "basel", 0.2633, True),
        (nii, nii_verdict, "eu", 0.0535, True),
    ],
)
def test_verdicts(measure, judge, rules, share, outlier):
    sums = {name: sum_currencies(by_currency(measure(name) - measure("base")), rules) for name in STANDARD_SHOCKS}
    verdict = judge(sums, TIER1, rules)
    assert (round(verdict.loss_share, 4), verdict.outlier) == (share, outlier)


@pytest.mark.parametrize("name", ["base", *STANDARD_SHOCKS])
def test_the_gap_holds_all_the_principal(name):
    gaps = [gap for flows in projected(name)[1] for gap in repricing_gap(flows).values()]
    assert [gap.assets.sum() for gap in gaps] == pytest.approx([400, 500, 0, 0, 50, 0], abs=1e-10)
    assert [gap.liabilities.sum() for gap in gaps] == pytest.approx([0, 0, -500, -300, 0, -50], abs=1e-10)
