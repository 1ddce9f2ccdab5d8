"""The simulation against a ledger kept bond by bond, closed forms and the known traps. Paths are synthetic."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import shared
from tenorline.debt import (
    CostAtRisk,
    DebtRow,
    DebtStock,
    FundingSource,
    IssuancePaths,
    IssuanceStrategy,
    OpeningDebt,
    conditional_volatility,
    crossing_chance,
    efficient_frontier,
    fan,
    mix_grid,
    opening_debt,
    simulate_debt,
)
from tenorline.debt.issuance.ledger import Ledger
from tenorline.debt.issuance.opening import calendar_years
from tenorline.errors import InputError

SOURCES = [
    FundingSource("bills", "bill", 1, "PLN", 0.001),
    FundingSource("euro bills", "bill", 1, "EUR"),
    FundingSource("fixed", "fixed", 3, "PLN", 0.005),
    FundingSource("floaters", "floating", 2, "EUR", 0.002),
    FundingSource("linkers", "linker", 2, "PLN"),
    FundingSource("euro linkers", "linker", 3, "EUR", instalments=2),
    FundingSource("safe", "fixed", 4, "EUR", instalments=3),
]
BILLS = IssuanceStrategy("bills", {"bills": 1})
OPENING = [OpeningDebt("old", "fixed", "PLN", 100, 1, 0.03)]


def flat_paths(years, steps_per_year=1, rate=0.04, deficit=0.0, currency="PLN"):
    ones = np.ones((years * steps_per_year + 1, 1))
    yields = {source.name: rate * ones - source.spread for source in SOURCES}
    return IssuancePaths(
        currency, steps_per_year, 1e3 * ones, deficit * ones, {currency: rate * ones}, yields, prices={currency: ones}
    )


def random_paths(seed, steps_per_year, count, years=6):
    random, shape = np.random.default_rng(seed), (years * steps_per_year + 1, count)

    def rates(keys):
        return {key: random.uniform(-0.01, 0.08, shape) for key in keys}

    def level():
        return np.exp(random.normal(0.01, 0.03, shape).cumsum(0))

    markets = rates(["PLN", "EUR"]), rates(source.name for source in SOURCES), {"EUR": 4 * level()}
    prices = {"PLN": 120 * level(), "EUR": level()}
    needs = random.normal(3, 15, (2, *shape))
    return IssuancePaths("PLN", steps_per_year, 1e3 * level(), needs[0], *markets, prices, needs[1])


def bond_by_bond(strategy, paths):
    """The first path, from OPENING, with every instalment of every issue as a row of its own."""
    per_year, cash, table = paths.steps_per_year, 0.0, []
    rows = [(SOURCES[2], 100.0, 0.03, 1.0, 0, per_year)]

    def fx(source, t):
        return paths.series("fx", source.currency)[t, 0]

    def index(source, t):
        return paths.prices[source.currency][t, 0] if source.kind == "linker" else 1

    for t in range(1, paths.steps + 1):
        interest, repaid, on_top, accrued = -cash * paths.short_rates["PLN"][t - 1, 0] / per_year, 0, 0, 0
        for source, face, coupon, price, issued, due in rows:
            value = face * index(source, t) * fx(source, t)
            floating = paths.short_rates[source.currency][t - 1, 0] if source.kind == "floating" else 0
            interest += value * (coupon + floating) / per_year
            accrued += value * (1 - price) / (due - issued) + value - face * index(source, t - 1) * fx(source, t)
            if due == t:
                repaid += value
                on_top += value - face * price * index(source, issued) * fx(source, t)
        rows = [row for row in rows if row[-1] > t]
        year = (t - 1) // per_year
        raised = {s: strategy.drawing_by_year(s.name, 9)[year] / per_year * fx(s, t) for s in SOURCES[-1:]}
        short = paths.primary_deficit[t, 0] + paths.other_needs[t, 0] + interest + repaid - cash - sum(raised.values())
        cash = max(-short, 0)
        for source in SOURCES:
            amount = raised.get(source, 0) + strategy.share_by_year(source.name, 9)[year] * max(short, 0)
            rate = source.spread + (0 if source.kind == "floating" else paths.yields[source.name][t, 0])
            coupon, price = (0, 1 / (1 + rate)) if source.kind == "bill" else (rate, 1)
            face = amount / (price * fx(source, t) * index(source, t) * source.instalments)
            rows += [
                (source, face, coupon, price, t, t + (source.tenor - n) * per_year) for n in range(source.instalments)
            ]
        values = np.array([row[1] * fx(row[0], t) * index(row[0], t) for row in rows])
        lives = np.array([(row[-1] - t) / per_year for row in rows])
        structure = np.array([lives, lives <= 1]) @ values / (values.sum() or 1)
        table.append([values.sum(), cash, interest + on_top, interest + accrued, *structure])
    return np.array(table).T


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1, 4, 12]))
def test_agrees_with_a_ledger_kept_bond_by_bond(seed, per_year):
    shares = np.random.default_rng(seed).dirichlet(np.ones(len(SOURCES)), 3).T
    strategy = IssuanceStrategy("any", dict(zip([s.name for s in SOURCES], shares, strict=True)), {"safe": [5, 0, 9]})
    paths = random_paths(seed, per_year, 2, years=5)
    outcome, expected = simulate_debt(OPENING, SOURCES, strategy, paths), bond_by_bond(strategy, paths)
    for name, values in zip(["debt", "cash", "cash_cost", "accrual_cost"], expected, strict=False):
        assert getattr(outcome, name)[1:, 0] == pytest.approx(values, abs=1e-9), name
    assert outcome.atm[1:, 0] == pytest.approx(expected[4, per_year - 1 :: per_year])
    assert outcome.refinancing_share[1:, 0] == pytest.approx(expected[5, per_year - 1 :: per_year])


def test_a_path_is_the_same_in_any_chunk():
    paths, strategy = random_paths(1, 1, 2600), IssuanceStrategy("mix", {"bills": 0.5, "euro linkers": 0.5})
    whole, tail = (simulate_debt(OPENING, SOURCES, strategy, each) for each in (paths, list(paths.chunks(2400))[1]))
    np.testing.assert_allclose(whole.accrual_cost[:, 2400:], tail.accrual_cost, atol=1e-10)


def test_the_identity_catches_debt_that_is_never_issued(monkeypatch):
    issue = Ledger.issue
    monkeypatch.setattr(Ledger, "issue", lambda self, step, need: issue(self, step, need * 0.999999))
    with pytest.raises(ArithmeticError, match="debt identity fails"):
        simulate_debt(OPENING, SOURCES, BILLS, flat_paths(2))


def test_a_surplus_is_held_at_the_short_rate():
    outcome = simulate_debt(OPENING, SOURCES, BILLS, flat_paths(2, deficit=-203))
    assert outcome.cash[:, 0] == pytest.approx([0, 100, 307])
    assert outcome.debt[:, 0].tolist() == [100, 0, 0]


def test_a_bond_sold_below_par_accrues_its_yield_on_book_value():
    price = 2 / 1.05 + 102 / 1.05**2
    opening = [OpeningDebt("cheap", "fixed", "PLN", 100, 2, 0.02, issue_yield=0.05, term=2)]
    outcome = simulate_debt(opening, SOURCES, BILLS, flat_paths(2, deficit=-2))
    assert outcome.accrual_cost[1:, 0] == pytest.approx([0.05 * price, 0.05 * 102 / 1.05])
    assert outcome.cash_cost[1:, 0] == pytest.approx([2, 102 - price])


def test_a_linker_repays_its_past_uplift_and_is_bridged_at_the_short_rate_in_all():
    paths = replace(flat_paths(1), prices={"PLN": np.array([[100], [103.0]])})
    outcome = simulate_debt([OpeningDebt("old", "linker", "PLN", 100, 0.5, 0, 1.2)], SOURCES, BILLS, paths)
    assert outcome.cash_cost[1, 0] - outcome.interest[1, 0] == pytest.approx(23.6)
    assert outcome.accrual_cost[1, 0] == pytest.approx(120 * (0.03 + 0.04) / 2, rel=0.01)


def test_yearly_steps_lose_interest_on_the_us_stock_unless_it_is_bridged():
    file = pd.read_csv(shared("data/debt/us-stock-2026-07-31.csv"), parse_dates=["maturity"])
    rows = [DebtRow(r.cusip, "fixed", "USD", r.outstanding / 1e9, r.maturity.date()) for r in file.itertuples()]
    opening = opening_debt(DebtStock.of(dt.date(2026, 7, 31), "USD", rows))
    sources, paths = [FundingSource("bills", "bill", 1, "USD")], flat_paths(1, currency="USD")
    free, bridged = (simulate_debt(opening, sources, BILLS, paths, bridge=bridge) for bridge in (False, True))
    assert bridged.interest[1, 0] - free.interest[1, 0] == pytest.approx(289, abs=1)
    assert free.debt[0, 0] == pytest.approx(31451.4254, abs=5e-5)
    assert free.refinancing_share[0, 0] == pytest.approx(0.33328, abs=5e-6)
    on_steps = np.average(np.ceil([row.years for row in opening]), weights=[row.face for row in opening])
    assert (on_steps, free.atm[0, 0]) == pytest.approx((6.40, 5.836), abs=5e-3)


def test_shares_of_the_stock_tend_to_shares_of_issuance_times_tenor():
    outcome = simulate_debt(
        OPENING, SOURCES, IssuanceStrategy("even", {"bills": 0.5, "fixed": 0.5}), flat_paths(60, rate=0)
    )
    assert outcome.atm[-1, 0] == pytest.approx(0.25 * 1 + 0.75 * 2)


def test_relative_cost_at_risk_of_bills_at_a_normal_rate():
    rate = np.tile(np.random.default_rng(2).normal(0.04, 0.01, 40_000), (3, 1))
    outcome = simulate_debt(OPENING, SOURCES, BILLS, replace(flat_paths(2, deficit=-3), yields={"bills": rate}))
    risk = CostAtRisk.of(outcome.yearly("cash_cost"))
    assert risk.relative[2] == pytest.approx(1.645 * 0.01 * 100, rel=0.015)
    assert risk.tail[2] - risk.mean[2] == pytest.approx(2.063 * 0.01 * 100, rel=0.015)


def test_fans_crossings_and_conditional_volatility():
    values = np.array([[50, 50, 50], [56, 50, 52], [54, 58, 53.0]])
    assert fan(values, [0.5]).tolist() == [[50, 52, 54]]
    assert crossing_chance(values, 55) == pytest.approx([0, 1 / 3, 2 / 3])
    walk = np.random.default_rng(3).normal(0, 0.3, (10, 3000)).cumsum(0)
    assert conditional_volatility(walk) == pytest.approx(0.3, rel=0.02)


def test_the_frontier_keeps_the_mixes_that_none_within_the_bounds_beats():
    mixes, paths = mix_grid({"bills": (0, 0.75), "fixed": (0, 1), "linkers": (0, 1)}, 0.25), random_paths(4, 1, 60)
    found = efficient_frontier(OPENING, SOURCES, mixes, paths, bounds={"atm": (0, 1.8)})
    assert len(mixes) == 14 and 0 < found.feasible.sum() < 14
    assert found.feasible.tolist() == (found.means["atm"] <= 1.8).tolist()
    beaten = ((found.cost < found.cost[:, None]) & (found.risk < found.risk[:, None]) & found.feasible).any(1)
    assert found.efficient.tolist() == (found.feasible & ~beaten).tolist()
    alone = simulate_debt(OPENING, SOURCES, mixes[5], paths).yearly("accrual_cost_to_gdp")[-1]
    assert (found.cost[5], found.risk[5]) == pytest.approx((alone.mean(), np.quantile(alone, 0.95) - alone.mean()))


@pytest.mark.parametrize(
    ("date", "day", "years"),
    [("2026-06-15", "2028-06-15", 2), ("2026-06-30", "2026-12-31", 0.5), ("2026-01-30", "2026-02-28", 1 / 12)],
)
def test_an_anniversary_falls_on_its_step(date, day, years):
    assert calendar_years(dt.date.fromisoformat(date), np.array([day], "M8[D]"))[0] == years


def test_a_stock_gives_its_terms_and_names_a_bill_without_a_yield():
    today, due = dt.date(2026, 6, 15), dt.date(2026, 12, 15)
    rows = [DebtRow("B", "bill", "PLN", 9, due), DebtRow("Z", "bill", "PLN", 9, due, issue_date=dt.date(2024, 12, 15))]
    with pytest.raises(InputError, match=r"B.*Z a yield at issue"):
        opening_debt(DebtStock.of(today, "PLN", rows))
    assert opening_debt(DebtStock.of(today, "PLN", rows), bill_yield=0.04) == [
        OpeningDebt("B", "bill", "PLN", 9, 0.5, issue_yield=0.04),
        OpeningDebt("Z", "fixed", "PLN", 9, 0.5, issue_yield=0.04, term=2),
    ]


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: IssuanceStrategy("s", {"bills": [1, 0.9]}), "sum to 0.9 in year 2"),
        (lambda: IssuanceStrategy("s", {"bills": 1.5, "fixed": -0.5}), "fixed needs numbers of 0 or more"),
        (lambda: OpeningDebt("old", "fixed", "PLN", np.nan, 1), "old has no face"),
        (lambda: simulate_debt(OPENING, SOURCES[1:], BILLS, flat_paths(1)), "no source is named bills"),
        (lambda: simulate_debt(OPENING, [FundingSource("bills", "bill", 0.25, "PLN")], BILLS, flat_paths(1)), "step"),
        (lambda: simulate_debt([replace(OPENING[0], currency="USD")], SOURCES, BILLS, flat_paths(1)), "no fx for USD"),
        (lambda: replace(flat_paths(1), primary_deficit=np.zeros(2)), "are shaped"),
        (lambda: flat_paths(1, deficit=np.nan), "primary_deficit hold"),
        (lambda: mix_grid({"bills": (0, 0.3), "fixed": (0, 0.6)}, 0.1), "widen"),
    ],
)
def test_bad_input_is_named(make, named):
    with pytest.raises(InputError, match=named):
        make()
