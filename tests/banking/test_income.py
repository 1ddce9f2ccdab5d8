"""Net interest income and the repricing gap, against a plain loop and closed forms. All data are synthetic."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tenorline.banking import (
    FlowScenario,
    PositionFlows,
    Positions,
    ProjectedFlows,
    forward_par_rates,
    net_interest_income,
    repricing_gap,
)
from tenorline.curves import Curve
from tenorline.errors import InputError
from tenorline.market import Market
from tenorline_plugins.analyses.irrbb.gap_report import gap_result
from tenorline_plugins.analyses.irrbb.income_report import income_result

TODAY = dt.date(2025, 6, 30)
BASE = Market(TODAY, {"a": Curve.from_zeros([1, 3, 30], [0.03, 0.04, 0.045]), "b": Curve.from_zeros([1, 9], [0, 0.02])})
MOVED = BASE.with_curves(lambda curve: curve.shifted([0.5, 10], [-0.02, 0.01]))


def projected(owner, times, principal, interest=0.0, **terms):
    trades = np.arange(max(owner, default=-1) + 1)
    positions = Positions.of(
        trades, **{"currency": "PLN", "discount": "a", "rate": 0.05, "term": 1, "period": 1} | terms
    )
    rows = PositionFlows.of(np.array(owner, int), times, principal, interest)
    return ProjectedFlows(positions, rows, rows, np.zeros(len(trades)))


def par(curve, start, term, period):
    edges = np.append(np.arange(0, term - 1e-9, period), term)
    return (curve.discount(start) - curve.discount(start + term)) / (np.diff(edges) @ curve.discount(start + edges[1:]))


def by_loop(flows, edges):
    """Each position's income between the edges, a repayment and a roll at a time."""
    income, held = np.zeros((len(flows.positions), len(edges) - 1)), flows.positions
    for place, time, amount in zip(
        flows.repricing.position, flows.repricing.times, flows.repricing.principal, strict=True
    ):
        name, term, period = held.projection[place], held.term[place], held.period[place]
        today = par(BASE.curves[name], 0, term, period)
        margin = held.rate[place] - today if np.isnan(held.margin[place]) else held.margin[place]
        income[place] += amount * held.rate[place] * np.diff(np.minimum(edges, time))
        for start in np.arange(time, edges[-1], term):
            rate = margin + today + held.pass_through[place] * (par(MOVED.curves[name], start, term, period) - today)
            rate = min(max(rate, held.floor[place]), held.cap[place])
            income[place] += amount * rate * np.diff(np.clip(edges, start, start + term))
    return income


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([5, 12, 30, 60]))
def test_income_equals_a_plain_loop(seed, months):
    pick = np.random.default_rng(seed).choice
    choices = {
        "currency": ["PLN", "EUR"],
        "projection": ["a", "b"],
        "rate": [0.01, 0.06],
        "term": [0.5, 1.3, 10.0],
        "period": [0.25, 1.0],
        "margin": [0.0, 0.02, np.nan],
        "floor": [-np.inf, 0.0, 0.02],
        "cap": [np.inf, 0.04],
        "pass_through": [0.0, 0.4, 1.0, 1.0],
    }
    terms = {name: pick(values, 8) for name, values in choices.items()}
    flows = projected([*range(8)] * 2, pick([0, 0.1, 0.25, 1, 2.2, 7], 16), pick([-70.0, 0.0, 100.0], 16), **terms)
    income = net_interest_income(flows, FlowScenario(MOVED, base=BASE), months)
    expected = by_loop(flows, np.arange(max(months, 12) + 1) / 12)
    assert income.by_position == pytest.approx(expected[:, :12].sum(axis=1), abs=1e-10)
    assert set(income.by_month) == set(terms["currency"])
    for currency, monthly in income.by_month.items():
        assert monthly == pytest.approx(expected[terms["currency"] == currency, :months].sum(axis=0), abs=1e-10)


def test_a_flat_curve_gives_its_own_rate_at_each_frequency():
    periods = np.array([1 / 365, 1 / 12, 0.25, 1])
    rates = forward_par_rates(Curve.from_zeros([1], [0.04]), np.full(4, 0.7), np.full(4, 2.0), periods)
    assert rates == pytest.approx(np.expm1(0.04 * periods) / periods, abs=1e-12)


def test_the_balance_sheet_stays_constant():
    """If new business is held at the old rate, every month earns the same, however the principal runs off."""
    flows = projected([0, 0, 0], [0, 0.4, 3], [200, 400, 600], term=1 / 365, period=1 / 365, floor=0.05, cap=0.05)
    assert net_interest_income(flows, FlowScenario(MOVED), 60).by_month["PLN"] == pytest.approx(np.full(60, 5.0))


def test_a_forward_start_earns_its_spread_over_the_forward_for_its_own_period():
    flows = projected([0, 0], [0.25, 0.75], [-100, 100], term=0.5, period=0.5)
    income = net_interest_income(flows, FlowScenario(BASE), 24).by_month["PLN"]
    spread = 0.05 - par(BASE.curves["a"], 0.25, 0.5, 0.5)
    assert income == pytest.approx([0] * 3 + [100 * spread / 12] * 6 + [0] * 15, abs=1e-12)


@pytest.mark.parametrize(("owner", "expected"), [([], []), ([0], [5.0])])
def test_a_book_in_which_nothing_reprices(owner, expected):
    flows = projected(owner, [9.0] * len(owner), 100.0)
    assert net_interest_income(flows, FlowScenario(MOVED)).by_position.tolist() == expected
    assert sum(gap.net.sum() for gap in repricing_gap(flows).values()) == 100 * len(owner)


def test_what_cannot_be_rolled_is_refused():
    with pytest.raises(InputError, match="term of 0 years"):
        net_interest_income(projected([0], [0.5], 100, term=0), FlowScenario(BASE))
    with pytest.raises(InputError, match="1 to 60 months, not 61"):
        net_interest_income(projected([0], [0.5], 100), FlowScenario(BASE), 61)


def book_of_gaps():
    """A loan, a deposit, a swap's two legs, a deposit yet to start, and a loan in euros."""
    owner, times = [0, 0, 1, 2, 3, 4, 4, 5], [0.25, 30, 0, 5, 0.5, 0.5, 1, 0.26]
    flows = projected(owner, times, [40, 60, -80, -50, 50, 7, -7, 10], 1.0, currency=["PLN"] * 5 + ["EUR"])
    return repricing_gap(flows, is_derivative=np.array([False, False, True, True, False, False]))


def test_the_gap_puts_principal_in_its_bucket_and_on_its_side():
    def filled(amounts):
        return {int(place): amounts[place] for place in np.flatnonzero(amounts)}

    gaps = book_of_gaps()
    assert filled(gaps["PLN"].assets) == {2: 40, 18: 60}
    assert filled(gaps["PLN"].liabilities) == {0: -80, 3: 7, 5: -7}
    assert filled(gaps["PLN"].derivatives) == {3: 50, 10: -50}
    assert filled(gaps["EUR"].net) == {3: 10}
    assert (gaps["PLN"].cumulative[-1], gaps["PLN"].interest.sum()) == (20, 7)


def test_the_reported_gap_adds_currencies_at_spot():
    result = gap_result(book_of_gaps(), {"PLN": 1.0, "EUR": 4.0}, "PLN")
    rows = [row for row in result.tables["results"] if (row["name"], row["dimensions"]["bucket"]) == ("gap", "3M-6M")]
    assert [(row["subject"], row["value"], row["unit"]) for row in rows] == [
        ("total", 97, "PLN"),
        ("EUR", 10, "EUR"),
        ("PLN", 57, "PLN"),
    ]
    table = result.figures[1].columns
    assert table["Gap"][-1] == table["Cumulative gap"][-1] == 60


def test_reported_income_adds_currencies_at_spot_and_names_a_part_of_a_year():
    by_month = {name: {"PLN": np.full(15, own), "EUR": np.ones(15)} for name, own in [("base", 1.0), ("up", 3.0)]}
    result = income_result(by_month, {"PLN": 1.0, "EUR": 4.0}, "PLN")
    totals = [row["value"] for row in result.tables["results"] if row["subject"] == "total"]
    assert totals == [5] * 15 + [7] * 15
    table = result.figures[-1].columns
    assert (table["Year 1"].tolist(), table["Months 13 to 15, change"].tolist()) == ([60, 84], [0, 6])
