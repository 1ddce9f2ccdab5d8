"""Loans against a plain loop, cash flows, caps and floors, and the worked bank. All are invented."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tenorline.banking import (
    FlowScenario,
    RunOff,
    at_midpoints,
    decays,
    net_interest_income,
    repricing_gap,
)
from tenorline.curves import Curve
from tenorline.extend import Assumptions, Context, Conventions, Quotes, RunFailed, Trade, active_registry
from tenorline.market import Market, QuoteSet
from tenorline.options import CapletSurface
from tenorline.pricing import Assumption, Book
from tenorline.pricing.checks.book import book_findings

TODAY = dt.date(2025, 2, 10)
CURVE, FORWARDS = (Curve.from_zeros([1, 3, 12], np.array([0.02, 0.022, 0.026]) + more) for more in (0, 0.003))
INDICES = "EURIBOR3M", "EURIBOR6M", "ESTR"
PAST = np.arange("2023-01-01", "2025-02-11", dtype="datetime64[D]")
NEW = {"start": TODAY, "end": "2030-02-10"}
OLD = {"start": "2023-05-20", "end": "2031-05-20", "balance_date": "2025-01-31"}
FIXED = {"currency": "EUR", "rate": 0.06, "repayment": "annuity"}
FLOATING = {"index": "EURIBOR6M", "spread": 0.02, "repayment": "linear"}
FORMS = [
    OLD | FIXED,
    NEW | FIXED | {"repayment": "bullet", "period": "1Y", "day_count": "ACT/360", "side": "pay"},
    FIXED | {"start": "2025-06-03", "end": "2028-01-31", "period": "3M"},
    OLD | FLOATING | {"index_floor": 0.03, "coupon_cap": 0.055},
    OLD | FLOATING | {"repayment": "annuity", "rate": 0.05, "next_reset": "2025-04-20", "coupon_floor": 0.04},
    OLD | FLOATING | {"rate": 0.04, "fixed_until": "2028-05-20", "index_cap": 0.03},
    OLD | FLOATING | {"index": "ESTR", "period": "3M", "index_floor": 0.02},
    FLOATING | {"start": "2025-06-03", "end": "2028-06-03", "repayment": "annuity"},
]
PRICER = active_registry().get("pricer", "loan")


def fixing(days):
    return 0.02 + 1e-5 * (np.asarray(days, "datetime64[D]") - PAST[0]).astype(int)


def context(date=TODAY, tables=None, past=PAST):
    inputs = {Conventions(name): active_registry().get("market", name).conventions() for name in INDICES}
    for name in INDICES:
        one = QuoteSet.of(past[0], {f"FIXING/{name}": 0}).take(np.zeros(len(past), int))
        inputs[Quotes(f"FIXING/{name}")] = replace(one, dates=past, values=fixing(past))
    return Context(date, None, inputs | {Assumptions("loan"): tables or {}})


def trades(*rows, kind="loan", notional=100.0):
    terms = active_registry().get("pricer", kind).Settings
    return [Trade("book", f"t{n}", kind, notional, terms(**row), {"n": str(n)}) for n, row in enumerate(rows)]


def market_of(curve=CURVE, projection=FORWARDS, volatility=0.007, date=TODAY):
    roles = {"discount:EUR": "d"} | {f"projection:{name}": "p" for name in INDICES}
    roles |= {f"caplet-volatility:{name}": "v" for name in INDICES if volatility}
    objects = {"v": CapletSurface.flat(volatility)} if volatility else {}
    return Market(date, {"d": curve, "p": projection}, roles, objects=objects)


def compiled(*rows, **more):
    return PRICER.compile(trades(*rows), context(**more))


def listed(row, leg=None):
    flows = pd.DataFrame(Book("book", trades(row), context()).cashflows(market_of()))
    return flows[flows["leg"] == leg].sort_values("pay_date") if leg else flows


def by_trade(projected, amounts):
    return np.bincount(projected.positions.trade, amounts, len(projected.options))


def worth(projected, flows, market):
    return by_trade(projected, flows.present_values(projected.positions, market)) + projected.options


def by_hand(balance, rate, count, repayment, prepayment, period):
    """Interest, scheduled principal and prepayment, from today's balance each time."""
    for left in range(count, 0, -1):
        i = rate * period
        level = balance * i / ((1 + i) ** left - 1) if i else balance / left
        scheduled = {"annuity": level, "linear": balance / left, "bullet": balance * (left == 1)}[repayment]
        prepaid = (balance - scheduled) * (1 - (1 - prepayment) ** period)
        yield balance * i, scheduled, prepaid
        balance -= scheduled + prepaid


def test_the_worked_banks_mortgage():
    loan, years = RunOff.of([400], decays(["annuity"], [0.065 / 12]), [120], 1 / 12, [0.08]), np.arange(1, 121) / 12

    def value(shift, multiplier):
        opening, closing = loan.balances(multiplier)
        return (opening * (1 + 0.065 / 12) - closing) @ np.exp(-(0.04 + 0.001 * years + shift) * years)

    opening, closing = loan.balances()
    scheduled = loan.scheduled(opening)[0]
    assert (scheduled, 400 - scheduled - closing[0]) == pytest.approx((2.3753, 2.7533), abs=1e-4)
    changes = value(0.025, 0.8) - (base := value(0, 1)), value(-0.025, 1.2) - base
    assert (base, *changes) == pytest.approx((428.7075, -37.1245, 38.7820), abs=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from(["annuity", "linear", "bullet"]),
    st.sampled_from([-0.005, 0.0, 0.065, 0.3]),
    st.sampled_from([1, 3, 12]),
    st.integers(1, 30),
    st.sampled_from([0.0, 0.08, 0.9, 1.0]),
    st.sampled_from([0.8, 1.0, 1.2]),
)
def test_a_fixed_loan_pays_what_a_plain_loop_gives(repayment, rate, months, years, prepayment, multiplier):
    row = {"repayment": repayment, "rate": rate, "period": f"{months}M", "prepayment_rate": prepayment}
    loans = compiled(FIXED | row | {"start": TODAY, "end": TODAY.replace(year=2025 + years)})
    PRICER.project(loans, FlowScenario(market_of()))  # which must leave no trace in the next
    flows = PRICER.project(loans, FlowScenario(market_of(), multiplier)).payments
    rows = by_hand(100, rate, 12 * years // months, repayment, min(1, multiplier * prepayment), months / 12)
    interest, scheduled, prepaid = np.array(list(rows)).T
    np.testing.assert_allclose([flows.interest, flows.principal], [interest, scheduled + prepaid], atol=1e-9)
    np.testing.assert_allclose(flows.balance, 100 - np.cumsum(scheduled + prepaid), atol=1e-9)


def test_with_no_behaviour_a_loan_is_its_cash_flows():
    days = pd.date_range("2025-02-01", "2031-05-01", freq="MS") + pd.Timedelta(days=19)
    instalment = 100 * 0.005 / (1 - 1.005 ** -len(days))
    flows = trades(*({"currency": "EUR", "pay_date": day.date()} for day in days), kind="cashflow", notional=instalment)
    books, moved = [Book("book", held, context()) for held in (trades(OLD | FIXED), flows)], market_of(FORWARDS)
    for market in market_of(), moved:
        assert books[0].total(market) == pytest.approx(books[1].total(market), rel=1e-12)


@pytest.mark.parametrize("multiplier", [0.8, 1.0, 1.2, 20.0])
def test_principal_is_conserved(multiplier):
    loans = compiled(*(row | {"prepayment_rate": 0.1} for row in FORMS))
    projected = PRICER.project(loans, FlowScenario(market_of(FORWARDS, CURVE), multiplier))
    owed = [100, -100, 0, 100, 100, 100, 100, 0]
    for flows in projected.payments, projected.repricing:
        repaid = by_trade(projected, np.bincount(flows.position, flows.principal, len(projected.positions)))
        np.testing.assert_allclose(repaid, owed, atol=1e-10)
    np.testing.assert_allclose(PRICER.measures(loans, market_of())["balance"], owed, atol=1e-10)


@pytest.mark.parametrize("volatility", [0.007, None])
def test_the_projection_and_the_listed_flows_are_worth_the_value(volatility):
    rows, market = [row | {"prepayment_rate": 0.1} for row in FORMS], market_of(volatility=volatility)
    values = PRICER.value(loans := compiled(*rows), market)
    projected, flows = PRICER.project(loans, FlowScenario(market)), PRICER.cashflows(loans, market)
    np.testing.assert_allclose(worth(projected, projected.payments, market), values, rtol=1e-11)
    np.testing.assert_allclose(loans.payments.value(market), values, rtol=1e-11)
    np.testing.assert_allclose(np.bincount(flows["trade"], flows["amount"] * flows["discount"]), values, rtol=1e-11)
    np.testing.assert_allclose([PRICER.value(compiled(row), market)[0] for row in rows], values, rtol=1e-12)


def crowd(rng, shared):
    """Loans on few days, so that many share their steps. Some have a stub, are young, are undrawn or are over."""
    rows, floats = [], "index" in shared
    for _ in range(240):
        end = f"{rng.choice([2024, 2026, 2027, 2031], p=[0.02, 0.3, 0.38, 0.3])}-{rng.choice(['12-31', '07-17'])}"
        start = rng.choice(["2023-03-17", "2024-12-05", "2025-01-17", "2025-02-03", "2025-08-17"], p=[0.8, *[0.05] * 4])
        own = {"start": "2023-03-17" if end < "2025" else str(start), "end": end, "rate": rng.uniform(-0.01, 0.2)}
        own |= {
            "repayment": str(rng.choice(["annuity", "linear", "bullet"])),
            "side": str(rng.choice(["pay", "receive"])),
        }
        if floats:
            own["spread"] = rng.uniform(0.01, 0.03)
            odd = [{"fixed_until": "2026-01-17"}, {"next_reset": "2025-04-17"}, {"rate": None, "repayment": "linear"}]
            odd += [{"index_floor": 0.03}, {"coupon_cap": 0.045}, {"balance_date": "2024-06-30"}]
            own |= odd[choice] if (choice := rng.integers(0, 20)) < len(odd) else {}
        rows.append({"currency": "EUR"} | shared | own)
    return [replace(trade, notional=rng.uniform(10, 1000)) for trade in trades(*rows)]


CROWDS = [{"period": "1M"}, {"period": "1Y", "day_count": "ACT/360"}, {"period": "3M", "day_count": "30E/360"}]
CROWDS += [{"index": "EURIBOR6M"}, {"index": "EURIBOR3M", "period": "3M", "reset": "1Y"}, {"index": "ESTR"}]


@pytest.mark.parametrize("shared", CROWDS, ids=str)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(seed=st.integers(1, 1000), prepayment=st.sampled_from([0.08, 0.0, 1.0]))
def test_loans_that_share_their_steps_project_as_each_does_alone(shared, seed, prepayment):
    held, inputs = crowd(np.random.default_rng(seed), shared | {"prepayment_rate": prepayment}), context()
    scenario = FlowScenario(market := market_of(FORWARDS, CURVE), 1.2, volatility=1.25, base=market_of())

    def by_loan(projected):
        positions, repricing = projected.positions, projected.repricing
        yield worth(projected, projected.payments, market)
        yield by_trade(projected, repricing.present_values(positions, market, at_midpoints(repricing.years)))
        yield by_trade(projected, repricing.principal_by_position(len(positions)))
        yield by_trade(projected, net_interest_income(projected, scenario).by_position)

    def in_all(projected):
        yield net_interest_income(projected, scenario, 30).by_month["EUR"]
        yield from vars(repricing_gap(projected, is_derivative=is_undrawn)["EUR"]).values()

    loans, is_undrawn = PRICER.compile(held, inputs), np.array([trade.terms.start > TODAY for trade in held])
    sums, rows = PRICER.project_sums(loans, scenario), PRICER.project(loans, scenario)
    for summed, listed in zip([*by_loan(sums), *in_all(sums)], [*by_loan(rows), *in_all(rows)], strict=True):
        np.testing.assert_allclose(summed, listed, rtol=1e-11, atol=1e-8)
    alone = [list(by_loan(PRICER.project(PRICER.compile([trade], inputs), scenario))) for trade in held[::5]]
    np.testing.assert_allclose(np.array(list(by_loan(sums)))[:, ::5], np.hstack(alone), rtol=1e-11, atol=1e-9)
    np.testing.assert_allclose(PRICER.value(loans, market), loans.payments.value(market), rtol=1e-11, atol=1e-9)


def test_on_one_curve_a_floater_is_worth_its_repricing_flows():
    market = market_of(CURVE, CURVE)
    loans = compiled(*(row for row in FORMS if "index" in row))
    projected = PRICER.project(loans, FlowScenario(market))
    # Not exactly: these pay their 6M rate monthly, and on holidays too.
    np.testing.assert_allclose(worth(projected, projected.repricing, market), PRICER.value(loans, market), atol=0.05)
    flows, trade = projected.repricing, projected.positions.trade[projected.repricing.position]
    last = [round(365 * flows.times[(trade == n) & (flows.principal > 0)].max()) for n in range(5)]
    resets = "2025-05-20", "2025-04-20", "2028-05-20", "2025-02-10", "2025-06-03"
    assert last == [(dt.date.fromisoformat(day) - TODAY).days for day in resets]


def test_a_monthly_loan_keeps_its_rate_between_resets():
    interest = listed(OLD | FLOATING, "interest")
    assert interest["rate"][:4].tolist() == pytest.approx([fixing("2024-11-18") + 0.02] * 4)
    assert interest["is_fixed"].tolist()[:6] == [True] * 4 + [False] * 2
    forward = (FORWARDS.discount(99 / 365) / FORWARDS.discount(283 / 365) - 1) * 360 / 184
    assert interest["rate"][4:10].tolist() == pytest.approx([forward + 0.02] * 6)
    stated = listed(OLD | FLOATING | {"rate": 0.07}, "interest")["rate"]
    assert stated[:5].tolist() == pytest.approx([0.07] * 4 + [forward + 0.02])


@pytest.mark.parametrize(
    ("start", "end", "first", "count"),
    [
        ("2025-03-31", "2026-02-28", ["2025-04-30", "2025-05-31"], 11),
        ("2025-03-15", "2026-03-17", ["2025-04-17", "2025-05-17"], 12),
        ("2025-03-01", "2026-03-25", ["2025-03-25", "2025-04-25"], 13),
        ("2025-03-01", "2025-03-05", ["2025-03-05"], 1),
    ],
)
def test_dates_count_back_from_the_end(start, end, first, count):
    interest = listed(FIXED | {"start": start, "end": end, "day_count": "ACT/365F"}, "interest")
    assert (interest["pay_date"][:2].astype(str).tolist(), len(interest)) == (first, count)
    assert interest["amount"].iloc[0] == pytest.approx(6 * (pd.Timestamp(first[0]) - pd.Timestamp(start)).days / 365)


def test_a_floor_is_the_trade_floor_and_follows_the_scenarios_volatility():
    life = {"index": "EURIBOR6M", "start": "2025-03-12", "end": "2026-03-12"}
    loans = compiled(life | {"repayment": "bullet", "period": "6M", "spread": 0.02, "index_floor": 0.025})
    floor = Book("book", trades(life | {"rate": 0.025}, kind="floor"), context())
    assert PRICER.measures(loans, market_of())["option_value"] == pytest.approx(floor.values(market_of()))
    options = PRICER.project(loans, FlowScenario(market_of(), volatility=1.25)).options
    assert options == pytest.approx(floor.values(market_of(volatility=1.25 * 0.007)))
    assert not loans.market_findings(market_of())
    assert [doubt.code for doubt in loans.market_findings(market_of(volatility=None))] == ["intrinsic-only"]


def test_only_fixed_rates_prepay_by_scenario():
    rows = [row | {"prepayment_rate": 0.1, "repayment": "bullet"} for row in (NEW | FIXED, NEW | FLOATING)]
    rows.append(rows[1] | {"rate": 0.04, "fixed_until": "2026-02-10"})
    projected = PRICER.project(compiled(*rows), FlowScenario(market_of(), 1.2))
    flows = projected.payments
    balances = flows.balance[flows.times == 2]
    assert balances.tolist() == pytest.approx([100 * 0.88**2, 100 * 0.9**2, 100 * 0.88 * 0.9])


@pytest.mark.parametrize("volatility", [0.007, None])
def test_risk_is_that_of_a_bump(volatility):
    loans = compiled(*FORMS)
    exposures = PRICER.gradient(loans, market_of(volatility=volatility)).exposures
    exact = sum(exposure.by_trade @ exposure.years for exposure in exposures)
    up, down = (
        PRICER.value(loans, market_of(CURVE.shifted([1], [size]), FORWARDS.shifted([1], [size]), volatility))
        for size in (1e-7, -1e-7)
    )
    np.testing.assert_allclose(exact, (up - down) / 2e-7, rtol=1e-5, atol=1e-5)


def test_a_loan_compiled_later_has_run_off_as_expected():
    rows = [row | {"prepayment_rate": 0.1, "balance_date": "2025-01-31"} for row in FORMS[:6]]
    later = market_of(date=dt.date(2025, 3, 25))
    values = [PRICER.value(compiled(*rows, date=date), later) for date in (TODAY, later.date)]
    np.testing.assert_allclose(*values, rtol=1e-12)


@pytest.mark.parametrize(
    ("row", "codes"),
    [
        *((row, []) for row in FORMS),
        (OLD | FIXED | {"end": "2025-01-20"}, ["past-maturity"]),
        (OLD | FIXED | {"end": "2025-01-20", "balance_date": None}, ["past-maturity"]),
        (OLD | FIXED | {"end": "2025-02-05"}, []),
        (OLD | FIXED | {"balance_date": None}, ["loan-balance"]),
        (OLD | FIXED | {"balance_date": "2025-03-31"}, ["loan-balance"]),
        (OLD | FLOATING | {"spread": 2e-4}, ["trade-unit"]),
        (OLD | FIXED | {"prepayment_rate": 0.0004}, ["trade-unit"]),
    ],
)
def test_doubtful_loans_are_named(row, codes):
    findings = compiled(NEW | FIXED, row).findings
    assert [finding.code for finding in findings] == codes
    assert all("t1" in finding and "t0" not in finding for finding in findings)


def test_a_rate_typed_as_a_decimal_is_named_though_the_loan_began_in_years_of_zero_rates():
    rows = (OLD | FIXED | {"start": "2021-05-20", "rate": rate} for rate in (0.009, 0.00031))
    (finding,) = book_findings(Book("book", trades(*rows), context()), market_of(), 1.0, {})
    assert (finding.code, finding.subjects) == ("trade-unit", ("t1",))


@pytest.mark.parametrize("prepayment", [0.3, 1.0])
def test_fast_prepayment_is_no_slip_of_unit(prepayment):
    rows = OLD | FIXED | {"prepayment_rate": prepayment}, OLD | FIXED | {"rate": 0.6}
    (finding,) = book_findings(Book("book", trades(*rows), context()), market_of(), 1.0, {})
    assert (finding.code, finding.subjects) == ("trade-unit", ("t1",))


def test_a_token_floor_on_the_index_is_sound_in_years_of_zero_rates():
    floored = OLD | FLOATING | {"index_floor": 0.0001}
    rows = floored | {"start": "2021-05-20"}, floored
    (finding,) = book_findings(Book("book", trades(*rows), context()), market_of(), 1.0, {})
    assert (finding.code, finding.subjects) == ("trade-unit", ("t1",))


def test_a_loan_lists_no_flows_for_the_bounds_of_others():
    rows = [OLD | FLOATING | bound for bound in ({}, {"index_floor": 0.03}, {"index_cap": 0.02})]
    flows = pd.DataFrame(dict(PRICER.cashflows(compiled(*rows), market_of())))
    options = flows[flows["leg"].isin(["floor", "cap"])]
    assert options.groupby(["trade", "leg"]).size().to_dict() == {(1, "floor"): 76, (2, "cap"): 76}


def test_matured_loans_alone_are_worth_nothing():
    loans = compiled(*(OLD | row | {"end": "2025-02-05"} for row in (FIXED, FLOATING | {"index_floor": 0})))
    projected = PRICER.project(loans, FlowScenario(market := market_of()))
    assert PRICER.value(loans, market).tolist() == worth(projected, projected.repricing, market).tolist() == [0, 0]
    assert loans.notes == ["Matured, so worth nothing: t0, t1."]


def test_assumptions_reach_loans_by_tag():
    tables = {"retail": Assumption(where={"n": "0"}, prepayment_rate=0.08, new_margin=0.02)}
    loans = compiled(NEW | FIXED, NEW | FIXED | {"prepayment_rate": 0.08}, NEW | FIXED, tables=tables)
    tagged, stated, overlooked = PRICER.value(loans, market_of())
    assert tagged == stated < overlooked
    assert [(finding.code, "t2" in finding) for finding in loans.findings] == [("no-assumption", True)]
    positions = PRICER.project(loans, FlowScenario(market_of())).positions
    assert (positions.margin[0], positions.term[0], positions.period[0]) == pytest.approx((0.02, 5, 1 / 12))


def test_terms_that_contradict_are_refused():
    for row in FIXED | {"index_floor": 0}, FLOATING | {"fixed_until": "2027-01-01"}, FIXED | {"period": "2W"}:
        with pytest.raises(ValidationError):
            trades(NEW | row)
    for row, cure in ({"currency": "PLN"}, "Correct `currency`"), ({"period": "1Y"}, "Make `reset`"):
        with pytest.raises(RunFailed, match=f"t0.*{cure}"):
            compiled(NEW | FLOATING | row)
    with pytest.raises(RunFailed, match=r"2024-11-18 is missing.*t1 needs it"):
        PRICER.project(compiled(NEW | FIXED, OLD | FLOATING, past=PAST[-5:]), FlowScenario(market_of()))


def test_profit_and_loss_takes_repayments_from_the_tapes_balances(make):
    config = """
        curves.p = { use = "zeros", quotes = "ZERO/P/*", currency = "PLN" }
        analyses.x = { use = "pnl-explain", portfolio = "book", curves = ["p"] }
        assumptions.all = { prepayment_rate = 0.2 }
    """
    held = [("06-10", "part", 1000), ("06-10", "gone", 500), ("06-20", "part", 700), ("06-20", "new", 200)]
    tapes = "as_of,balance_date,id,notional,portfolio,type,currency,start,end,rate,repayment\n" + "\n".join(
        f"2025-{day},2025-{day},{name},{owed},book,loan,PLN,2025-01-15,2027-01-15,4,bullet" for day, name, owed in held
    )
    workspace = make(config, tapes, "date,ZERO/P/1Y,ZERO/P/10Y\n2025-06-10,4,4\n2025-06-20,4,4")
    workspace.run("x")
    cash = workspace.sql("SELECT value FROM metrics WHERE job = 'x' AND name = 'cash'").value.sum()
    assert cash == pytest.approx(300 + 500 - 200 + 1500 * 0.04 / 12)
    totals = workspace.sql("SELECT value FROM results WHERE job = 'x' AND name = 'total'").value
    assert len(totals) == 3 and totals.abs().max() < 1.5  # Ten days' interest, and no principal.
