"""Caps and floors in coupons, and bonds with calls and puts. The bonds are invented."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

import option_markets as om
import tenorline as tl
from tenorline.curves import Curve
from tenorline.extend import Bonds, Context, Conventions, Quotes, RunFailed, Trade, active_registry
from tenorline.market import BondMarket, BondTerms, Market, QuoteSet
from tenorline.options import CapletSurface, hull_white_european, state_variance
from tenorline.pricing import Book, Deal
from tenorline.risk import KeyRates, Risk
from tenorline_plugins.pricers.bound_terms import strikes_of

day = dt.date.fromisoformat
TODAY = day("2025-02-10")
RULES = BondMarket(currency="EUR", calendar="TARGET", day_count="30/360", settlement_days=0, payment_roll="unadjusted")
FIXED = BondTerms("B", "EUR", "fixed", 0.03, 1, day("2035-02-10"), issue_date=TODAY)
NOTE = BondTerms("B", "EUR", "floating", None, 2, day("2029-07-16"), index="EURIBOR6M", margin=0.005)
CALLS = {"calls": "2028-02-10=100", "exercise": "coupon-dates", "volatility": 0.0085}
SWAP = {"index": "EURIBOR6M", "start": "2025-01-16", "end": "2029-07-16", "rate": 0.02, "spread": 0.005}
CURVE = Curve.from_zeros([1, 3, 12], [0.02, 0.022, 0.026])


def fixings(name, rates):
    days = np.array(list(rates), "datetime64[D]")
    one = QuoteSet.of(days[0], {f"FIXING/{name}": 0}).take(np.zeros(len(days), int))
    return replace(one, dates=days, values=np.array(list(rates.values())))


def book(kind, bond=FIXED, date=TODAY, rules=RULES, price=None, past=None, notional=100, deal=None, **columns):
    inputs = {
        Bonds("B"): {"B": (bond, rules)},
        Quotes("BOND/*"): QuoteSet.of(date, {"BOND/B": price} if price else {}),
        Quotes("FIXING/*"): past or fixings("EURIBOR6M", {"2025-01-14": 0.018}),
    }
    inputs |= {Conventions(name): active_registry().get("market", name).conventions() for name in ("EURIBOR6M", "ESTR")}
    terms = active_registry().get("pricer", kind).Settings(**columns, **({"bond": "B"} if "bond" in kind else {}))
    return Book("book", [Trade("book", "t", kind, notional, terms, deal=deal)], Context(date, None, inputs))


def market_of(curve=CURVE, volatility=None, date=TODAY, projection=None):
    roles = {"discount:EUR": "d", "projection:EURIBOR6M": "p", "projection:ESTR": "d"}
    objects = {"v": CapletSurface.flat(volatility)} if volatility else {}
    roles |= {f"caplet-volatility:{name}": "v" for name in ("EURIBOR6M", "ESTR") if objects}
    return Market(date, {"d": curve, "p": projection or curve}, roles, objects=objects)


def value(held, market=None):
    return held.values(market or market_of())[..., 0][()]


def measures(held, market=None):
    return {name: values[0] for name, values in held.measures(market or market_of()).items()}


def listed_worth(held, market):
    flows = held.cashflows(market)
    return flows["amount"] @ flows["discount"]


@pytest.mark.parametrize(
    ("columns", "strike", "expected"),
    [({}, 0, 1_042_167.23), ({"index_floor": 0}, 0, 1_051_946.14), ({"coupon_floor": 0}, -0.5, 1_045_478.91)],
)
def test_reference_10_a_floor_on_the_index_or_on_the_coupon(columns, strike, expected):
    curves, date = om.market("eur-2016"), day("2016-02-05")
    (flat,) = om.quotes("eur-2016", f"CAP/EURIBOR6M/5Y/{strike}").values()
    market = market_of(curves.discount_curve("EUR"), flat, date, curves.projection_curve("EURIBOR6M"))
    terms = {"index": "EURIBOR6M", "start": "2016-02-09", "end": "2021-02-09", "rate": 0, "spread": 0.005}
    past = fixings("EURIBOR6M", {"2016-02-05": 0.000246})
    coupons = book("irs", date=date, past=past, notional=1e6, side="pay", **terms, **columns)
    principal = 1e6 * market.curves["d"].discount((day("2021-02-09") - date).days / 365)
    assert value(coupons, market) + principal == pytest.approx(expected, abs=0.006)
    # A bond's periods run between unadjusted dates, so it differs by some days' interest.
    note = replace(NOTE, maturity=day("2021-02-09"), issue_date=day("2016-02-09"))
    dealt = Deal(trade_date=date)
    held = book("bond", note, date, past=past, notional=1e6, deal=dealt, **columns)
    assert value(held, market) == pytest.approx(expected, abs=10)


BOUNDED = [("bond", {"bond": NOTE}), ("irs", SWAP | {"side": "pay", "amortisation": "linear"})]


@pytest.mark.parametrize(("kind", "terms"), BOUNDED)
def test_a_floor_and_a_cap_at_one_level_fix_the_coupon(kind, terms):
    market, collar = market_of(volatility=0.008), book(kind, **terms, coupon_floor=0.03, coupon_cap=0.03)
    plain = book(kind, **terms).cashflows(market)
    floats = plain["leg"] == "floating"
    amounts = np.where(floats, 0.03 * plain["notional"] * plain["year_fraction"], plain["amount"])
    assert value(collar, market) == pytest.approx(amounts @ plain["discount"], abs=1e-11)
    gain = measures(collar, market)["accrued"] - measures(book(kind, **terms), market)["accrued"]
    assert gain == pytest.approx(100 * (0.03 - 0.023) * 25 / 360)


@pytest.mark.parametrize(("kind", "terms"), BOUNDED)
def test_risk_flows_and_scenarios_agree_with_the_value(kind, terms):
    market, held = market_of(volatility=0.008), book(kind, **terms, index_floor=0.02, coupon_cap=0.035)
    assert listed_worth(held, market) == pytest.approx(value(held, market), abs=1e-11)
    for moves in (KeyRates(market, name, [1, 3, 5]) for name in "dp"):
        bumped = [50 * (value(held, moves.moved(n, 0.01)) - value(held, moves.moved(n, -0.01))) for n in range(3)]
        assert Risk(held, market).to(moves)[0] == pytest.approx(bumped, abs=1e-9)
    up, down = (value(held, market_of(volatility=0.008 + step)) for step in (1e-6, -1e-6))
    assert held.gradient(market).nodes["v"].sum() == pytest.approx((up - down) / 2e-6)
    zeros = np.array([[0.0], [0.04]])
    each = [value(held, market_of(Curve.from_zeros([1], row), 0.008)) for row in zeros]
    assert value(held, market_of(Curve.from_zeros([1], zeros), 0.008)) == pytest.approx(each)
    with pytest.raises(RunFailed, match="caplet-surface"):
        value(held)


def test_a_floored_floater_is_marked_to_its_price():
    market, held = market_of(volatility=0.008), book("bond", NOTE, price=101, index_floor=0.025)
    assert value(held.marked(market), market) == pytest.approx(101 + 100 * 0.03 * 25 / 360, abs=1e-9)
    assert measures(held, market)["coupon_rate"] == pytest.approx(0.03)


def test_a_series_floor_is_flagged_only_without_volatilities():
    rules = BondMarket(**dict(RULES) | {"floaters": {"B": {"index": "EURIBOR6M", "floor": 0.025}}})
    held, market = book("bond", replace(NOTE, name="B1"), rules=rules), market_of(volatility=0.008)
    compiled = held._parts[0].compiled
    assert [finding.code for finding in compiled.scenario_findings(market_of())] == ["unvalued-floor"]
    assert value(held) == value(book("bond", NOTE))
    assert not compiled.scenario_findings(market)
    assert value(held, market) == value(book("bond", NOTE, coupon_floor=0.025), market) > value(held)


def test_an_overnight_floor_is_on_the_compounded_rate():
    terms = {"index": "ESTR", "start": "2026-02-10", "end": "2027-02-10", "rate": 0, "side": "pay"}
    market = market_of(volatility=0.008)
    (flows,) = np.flatnonzero((plain := book("ois", **terms).cashflows(market))["leg"] == "floating")
    floored = value(book("ois", **terms, index_floor=plain["rate"][flows]), market)
    at_the_money = 100 * 365 / 360 * plain["discount"][flows] * 0.008 * np.sqrt((1 + 1 / 3) / (2 * np.pi))
    assert floored - value(book("ois", **terms), market) == pytest.approx(at_the_money)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.02, 0.05), min_size=6, max_size=6), st.lists(st.booleans(), min_size=4, max_size=4))
def test_strikes_bound_the_index_and_then_the_coupon(numbers, stated):
    (rate, margin), levels = numbers[:2], [*sorted(numbers[2:4]), *sorted(numbers[4:])]
    levels = [level if is_stated else None for level, is_stated in zip(levels, stated, strict=True)]
    wide = [far if level is None else level for level, far in zip(levels, [-1, 1, -1, 1], strict=True)]
    options = sum(
        max(strike - rate, 0) if is_floor else -max(rate - strike, 0)
        for is_floor, (strike,) in strikes_of(tuple(levels), np.array([margin]))
    )
    assert rate + margin + options == pytest.approx(np.clip(np.clip(rate, *wide[:2]) + margin, *wide[2:]), abs=1e-15)


@cache
def estr():
    return market_of(om.market("eur-2025").discount_curve("EUR"))


def test_reference_17_a_callable_bond_and_its_spread():
    on_curve = measures(book("callable-bond", **CALLS), estr())
    assert on_curve["straight_price"] == pytest.approx(107.0420, abs=5e-5)
    assert on_curve["clean_price"] == pytest.approx(100.8533, abs=1e-4)
    assert value(book("callable-bond", **CALLS), estr()) == pytest.approx(on_curve["dirty_price"])
    held = book("callable-bond", price=99, **CALLS)
    quoted, marked = measures(held, estr()), held.marked(estr())
    assert quoted["option_adjusted_spread"] == pytest.approx(35.48e-4, abs=0.006e-4)
    down, price, up = (value(marked, estr().with_curves(lambda c: c.shifted([1], [s]))) for s in (-1e-3, 0, 1e-3))  # noqa: B023
    assert price == pytest.approx(99) == listed_worth(marked, estr())
    assert quoted["effective_duration"] == pytest.approx((down - up) / 0.198)
    assert quoted["effective_convexity"] == pytest.approx((down + up - 198) / 99e-6, rel=1e-5)


def test_one_date_gives_the_european_and_a_call_with_a_put_is_certain():
    years = np.array([(dt.date(year, 2, 10) - TODAY).days / 365 for year in range(2030, 2036)])
    called = np.array([-100, 3, 3, 3, 3, 103]) * CURVE.discount(years)
    zeta, straight = state_variance(0.03, [0.0085], years[0] - 30 / 365), value(book("bond"))
    terms, once = {"volatility": 0.0085, "notice_days": 30}, "2030-02-10=100"
    for column, side in ("calls", 1), ("puts", -1):
        european = hull_white_european(side * called, years, 0.03, zeta)
        assert straight - value(book("callable-bond", **terms, **{column: once})) == pytest.approx(
            side * european, 1e-5
        )
    both = book("callable-bond", **terms, calls=once, puts=once)
    assert value(both) == pytest.approx(straight - called.sum(), abs=1e-3)


@pytest.mark.parametrize("date", [TODAY, day("2026-02-05")])
def test_a_call_slides_over_the_record_day_and_the_coupon_date_without_a_jump(date):
    rules, market = RULES.model_copy(update={"record_days": 5}), market_of(date=date)
    rich = replace(FIXED, coupon=0.06)
    days = [day("2026-02-06") + dt.timedelta(n) for n in range(9)] if date > TODAY else []
    days = days or [day("2028-01-31") + dt.timedelta(n) for n in range(15)]
    held = [book("callable-bond", rich, date, rules, calls=f"{call}=100", volatility=0.0085) for call in days]
    prices = [measures(each, market)["clean_price"] for each in held]
    assert np.abs(np.diff(prices)).max() < 6 / 360  # a day's interest
    assert date == TODAY or prices[0] == pytest.approx(100, abs=0.02)


def test_an_amortising_bond_is_called_on_what_is_left():
    halved = replace(FIXED, repayments=((day("2027-02-10"), 0.5),))
    whole, half = (measures(book("callable-bond", bond, **CALLS))["option_value"] for bond in (FIXED, halved))
    assert half == pytest.approx(whole / 2)


def test_a_fit_to_the_cube_prices_the_call_as_a_swaption_is_priced():
    cube = '[curves.vol]\nuse = "swaption-cube"\nquotes = "SWAPTION/EURIBOR6M/*"\ncurves = "eur"\n'
    market = om.market("eur-2025", cube, "SWAPTION/EURIBOR6M/*Y/5Y", "SWAPTION/EURIBOR6M/*Y/10Y")
    curve = market.discount_curve("EUR")
    discounts = curve.discount([(dt.date(year, 2, 10) - TODAY).days / 365 for year in range(2030, 2041)])
    bond = replace(FIXED, maturity=day("2040-02-10"), coupon=(discounts[0] - discounts[-1]) / discounts[1:].sum())
    once = {"calls": "2030-02-10=100", "volatility_index": "EURIBOR6M"}
    held = book("callable-bond", bond, **once)
    bachelier = 100 * discounts[1:].sum() * 71.1454e-4 * np.sqrt(5 / (2 * np.pi))
    assert -measures(held, market)["option_value"] == pytest.approx(bachelier, rel=0.005)
    assert not held.market_findings(market)
    longer = book("callable-bond", replace(bond, maturity=day("2045-02-10")), **once)
    assert [finding.code for finding in longer.market_findings(market)] == ["unquoted-volatility"]
    moves = np.array([[-0.01], [0.01]])
    each = [value(held, market.with_curves(lambda c: c.shifted([1], move))) for move in moves]  # noqa: B023
    assert value(held, market.with_curves(lambda c: c.shifted([1], moves))) == pytest.approx(each)


def test_notice_and_redemption_as_time_passes():
    rich, terms = replace(FIXED, coupon=0.06), {"calls": "2027-08-10=101", "notice_days": 30, "volatility": 0.0085}
    noticed, after = (market_of(date=day(date)) for date in ("2027-08-01", "2027-08-11"))
    certain = (101 + 3) * CURVE.discount(9 / 365)
    earlier, unknown = book("callable-bond", rich, **terms), book("callable-bond", rich, noticed.date, **terms)
    assert value(earlier, noticed) == pytest.approx(certain)
    for held, market, codes in (earlier, noticed, 0), (earlier, after, 1), (unknown, noticed, 1):
        found = held._parts[0].compiled.scenario_findings(market)
        assert [finding.code for finding in found] == ["redemption-unknown"] * codes
    stated = book("callable-bond", rich, redeemed_on="2027-08-10", **terms)
    assert value(stated) == value(earlier) == pytest.approx(listed_worth(stated, market_of()))
    assert value(stated, noticed) == pytest.approx(certain)
    assert stated.cashflows(noticed)["amount"].tolist() == [104]
    assert stated.cashflows(noticed)["principal"].tolist() == [101]
    assert value(stated, after) == pytest.approx(0, abs=1e-12)


def test_a_floor_typed_as_a_decimal_is_flagged():
    cap = '[curves.vol]\nuse = "caplet-surface"\nquotes = "CAP/EURIBOR6M/*"\ncurves = "eur"\n'
    market = om.market("eur-2025", cap, "CAP/EURIBOR6M/5Y/*")
    swap = tl.trade("irs", 1e6, index="EURIBOR6M", start="spot", end="5Y", rate=0.02, index_floor=0.00015)
    with pytest.warns(UserWarning):
        assert "trade-unit" in [finding.code for finding in tl.price(swap, market).findings]


def test_bad_terms_are_refused():
    for columns in ({"calls": "2028-02-10=1"}, {"calls": "2028-02-10"}, {"volatility": None}, {"volatility": 0.2}):
        with pytest.raises(ValidationError):
            book("callable-bond", **CALLS | columns)
    for bond, columns, text in (
        (FIXED, {"calls": "2035-02-10=100"}, "outside its bond's life"),
        (FIXED, {"redeemed_on": "2028-02-11"}, "List that day"),
        (FIXED, {"volatility": None, "volatility_index": "EURIBOR6M"}, "swaption-volatility:EURIBOR6M"),
        (NOTE, {}, "neither fixed nor zero"),
    ):
        with pytest.raises(RunFailed, match=text):
            value(book("callable-bond", bond, **CALLS | columns))
    with pytest.raises(RunFailed, match="unless the bond is of kind floating"):
        book("bond", index_floor=0)
    with pytest.raises(tl.InputError, match="Swap them"):
        tl.price(tl.trade("irs", 1, **SWAP, index_floor=0.03, index_cap=0.02), om.market("eur-2025"))
