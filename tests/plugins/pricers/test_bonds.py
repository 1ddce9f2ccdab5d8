import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from support import BOND_HEADER, ql_date
from tenorline.curves import Curve
from tenorline.extend import Bonds, Book, Context, Quotes, RunFailed, Trade
from tenorline.market import BondTerms, Market, QuoteSet
from tenorline_plugins.pricers.bonds.pricer import BondPosition, BondPricer

PRICER = BondPricer()
# As QuantLib counts accrued interest.
RULES = tl.bond_market("PL-GOVT").model_copy(update={"accrued_decimals": None, "ex_coupon_accrued": "negative"})
YEARS, ZEROS = np.array([1.0, 3, 12]), np.array([0.04, 0.05, 0.055])
TERMS = [
    BondTerms("A", "PLN", "fixed", 0.06, 1, dt.date(2031, 10, 25), issue_date=dt.date(2020, 10, 25), record_days=6),
    BondTerms("Z", "PLN", "zero", None, None, dt.date(2026, 7, 24), issuer="BGK"),
    BondTerms("I", "PLN", "indexed", 0.02, 1, dt.date(2036, 8, 25)),
]


def setting(day, prices, names="AZ"):
    day = dt.date.fromisoformat(day)
    quoted = QuoteSet.of(day, {f"BOND/{name}": price for name, price in prices.items()})
    context = Context(day, None, {Bonds(names): {t.id: (t, RULES) for t in TERMS}, Quotes("BOND/*"): quoted})
    curves = {"pl": Curve.from_zeros(YEARS, ZEROS), "bgk": Curve.from_zeros(YEARS, ZEROS + 0.004)}
    trades = [Trade("book", name, "bond", 1e6, BondPosition(bond=name)) for name in names]
    return trades, context, Market(day, curves, {"issuer:PL": "pl", "issuer:BGK": "bgk"})


def compiled_on(day, prices):
    trades, context, market = setting(day, prices)
    return PRICER.compile(trades, context), market


# The record day is 17 October: the second trade settles on it, and the third without the coupon.
@pytest.mark.parametrize("day", ["2024-03-12", "2024-10-15", "2024-10-16", "2024-10-23"])
def test_z_spread_agrees_with_quantlib(day):
    compiled, market = compiled_on(day, {"A": 98.5})
    today = ql.Settings.instance().evaluationDate = ql_date(day)
    nodes = [today + int(365 * years) for years in (0, *YEARS)]
    curve = ql.DiscountCurve(nodes, [1, *np.exp(-YEARS * ZEROS)], ql.Actual365Fixed())
    dates = ql.MakeSchedule(ql_date("2020-10-25"), ql_date("2031-10-25"), ql.Period("1Y"))
    count, poland = ql.ActualActual(ql.ActualActual.ISMA), ql.Poland()
    ex_coupon = (ql.Period("5D"), poland, ql.Unadjusted, False)
    bond = ql.FixedRateBond(2, 100, dates, [0.06], count, ql.Following, 100, ql.Date(), poland, *ex_coupon)
    price, settlement = ql.BondPrice(98.5, ql.BondPrice.Clean), ql_date(RULES.settlement(day))
    expected = ql.BondFunctions.zSpread(
        bond, price, curve, ql.Actual365Fixed(), ql.Continuous, ql.Annual, settlement, 1e-14
    )
    spreads = PRICER.measures(compiled, market)["z_spread"]
    assert spreads[0] == pytest.approx(expected, abs=1e-12)
    assert np.isnan(spreads[1])


@given(st.floats(30, 130))
def test_a_marked_zero_is_worth_its_price_at_settlement(price):
    compiled, market = compiled_on("2024-03-12", {"Z": price})
    marked = PRICER.marked(compiled, market)
    to_settlement = market.curves["bgk"].discount(2 / 365) * np.exp(-marked.spreads[1] * 2 / 365)
    assert PRICER.value(marked, market) == pytest.approx(
        [PRICER.value(compiled, market)[0], 1e4 * price * to_settlement], rel=1e-12
    )
    assert marked.notes == ["No market price, so valued on the curve alone: A."]


def test_the_holder_keeps_a_coupon_that_the_buyer_goes_without():
    values = []
    for day in ("2024-10-15", "2024-10-16"):
        compiled, market = compiled_on(day, {"A": 98.5})
        values.append(PRICER.value(PRICER.marked(compiled, market), market)[0])
    assert values[1] == pytest.approx(values[0], rel=5e-4)


def test_the_spread_is_held_under_scenarios_on_a_later_date():
    compiled, market = compiled_on("2024-10-16", {"A": 90, "Z": 85})
    marked, shifts = PRICER.marked(compiled, market), np.array([[0.01], [-0.02]])
    later = replace(market, date=dt.date(2024, 11, 5))
    values = PRICER.value(marked, later.with_curves(lambda curve: curve.shifted([1], shifts)))
    for trade, spread in enumerate(marked.spreads):
        wider = later.with_curves(lambda curve, spread=spread: curve.shifted([1], shifts + spread))
        assert values[:, trade] == pytest.approx(PRICER.value(compiled, wider)[:, trade], rel=1e-13)


@pytest.mark.parametrize("at_market", [False, True])
def test_gradient_agrees_with_finite_differences(at_market):
    compiled, market = compiled_on("2024-03-12", {"A": 90, "Z": 85})
    compiled = PRICER.marked(compiled, market) if at_market else compiled
    exposures = PRICER.gradient(compiled, market).exposures
    assert {each.curve for each in exposures} == {"pl", "bgk"}
    for each in exposures:
        zeros = market.curves[each.curve].zeros + 1e-6 * np.stack([np.eye(3), -np.eye(3)])
        moved = replace(market, curves=market.curves | {each.curve: Curve.from_zeros(YEARS, zeros)})
        up, down = PRICER.value(compiled, moved)
        exact = each.by_trade @ market.curves[each.curve].jacobian(each.years)
        assert exact == pytest.approx((up - down).T / 2e-6, rel=1e-8, abs=1e-3)


def test_a_price_that_settles_at_maturity_gives_no_spread():
    compiled, market = compiled_on("2026-07-22", {"Z": 99.99})
    assert np.isnan(PRICER.measures(compiled, market)["z_spread"]).all()


def test_an_inflation_linked_bond_is_named_and_refused():
    trades, context, _ = setting("2024-03-12", {}, "AI")
    with pytest.raises(RunFailed, match=r"no total: I \(indexed\)"):
        Book("book", trades, context)


def test_a_price_under_the_isin_marks_a_trade_by_id(make):
    config = '[curves.z]\nuse = "zeros"\nquotes = ["ZERO/X/*"]\n'
    config += '[analyses.v]\nuse = "valuation"\nportfolio = "book"\ncurves = ["z"]'
    workspace = make(
        config,
        f"{BOND_HEADER},isin\nZ,PL,PLN,zero,0,0,2026-03-13,PL0000113783",
        "date,key,value\n2024-03-11,ZERO/X/1Y,4\n2024-03-11,BOND/PL0000113783,90",
        "portfolio,id,type,notional,bond\nbook,1,bond,100,Z",
    )
    workspace.run("v")
    spread = workspace.sql("SELECT value FROM valuations WHERE measure = 'z_spread'").value[0]
    assert spread == pytest.approx(-np.log(0.9) / 2 - 0.04, abs=1e-13)
