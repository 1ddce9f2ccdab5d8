import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import tenorline as tl
from support import BOND_HEADER, ql_date
from tenorline.curves import Curve
from tenorline.extend import Bonds, Context, Conventions, Quotes, RunFailed, Trade, active_registry
from tenorline.market import BondTerms, Market, QuoteSet
from tenorline_plugins.pricers.bonds.pricer import BondPosition, BondPricer

PRICER, DAY = BondPricer(), dt.date(2024, 3, 12)
RULES = tl.bond_market("PL-GOVT").model_copy(update={"accrued_decimals": None})
YEARS, ZEROS = np.array([1.0, 3, 12]), np.array([0.04, 0.05, 0.055])
CURVES = {"pl": Curve.from_zeros(YEARS, ZEROS), "6m": Curve.from_zeros(YEARS, ZEROS[::-1])}
MARKET = Market(DAY, CURVES, {"issuer:PL": "pl", "projection:WIBOR6M": "6m", "projection:POLONIA": "6m"})
# Every coupon date is a business day, where QuantLib projects over the same dates.
TERMS = {
    "F": BondTerms("F", "PLN", "floating", None, 2, dt.date(2026, 7, 23), issue_date=dt.date(2023, 1, 23)),
    "A": BondTerms("A", "PLN", "fixed", 0.06, 1, dt.date(2031, 10, 25)),
}


def compiled(fixings=None, **terms):
    inputs = {
        Bonds("F"): {name: (each, RULES) for name, each in TERMS.items()},
        Quotes("BOND/*"): QuoteSet.of(DAY, {"BOND/F": 99.2}),
        Quotes("FIXING/*"): fixings or QuoteSet.of("2024-01-19", {"FIXING/WIBOR6M": 0.058}),
    }
    for name in ("WIBOR6M", "WIBOR3M", "EURIBOR6M", "POLONIA"):
        inputs[Conventions(name)] = active_registry().get("market", name).conventions()
    own = BondPosition(**{"bond": "F", "index": "WIBOR6M", "spread": 0.004} | terms)
    trades = [Trade("book", "a", "bond", 5e5, BondPosition(bond="A")), Trade("book", "f", "bond", 1e6, own)]
    return PRICER.compile(trades, Context(DAY, None, inputs))


@pytest.mark.parametrize("day_count", [None, "ACT/ACT ICMA"])
def test_value_accrued_and_spread_agree_with_quantlib(day_count):
    today = ql.Settings.instance().evaluationDate = ql_date(DAY)
    nodes, actual = [today + int(365 * years) for years in (0, *YEARS)], ql.Actual365Fixed()
    issuer, forward = (ql.DiscountCurve(nodes, [1, *c.discount(YEARS)], actual) for c in CURVES.values())
    index = ql.Wibor(ql.Period("6M"), ql.YieldTermStructureHandle(forward))
    index.addFixing(ql_date("2024-01-19"), 0.058)
    dates = ql.MakeSchedule(ql_date("2023-01-23"), ql_date("2026-07-23"), ql.Period("6M"), calendar=ql.Poland())
    count = ql.ActualActual(ql.ActualActual.ISMA) if day_count else actual
    bond = ql.FloatingRateBond(2, 1e6, dates, index, count, spreads=[0.004])
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(issuer)))
    price = ql.BondPrice(99.2, ql.BondPrice.Clean)
    spread = ql.BondFunctions.zSpread(bond, price, issuer, actual, ql.Continuous, ql.Annual, today + 2, 1e-14)
    wider = ql.ZeroSpreadedTermStructure(ql.YieldTermStructureHandle(issuer), ql.QuoteHandle(ql.SimpleQuote(spread)))
    expected = bond.NPV(), 1e4 * bond.accruedAmount(today), ql.CashFlows.npv(bond.cashflows(), wider, False)
    index.clearFixings()

    held = compiled(day_count=day_count)
    measures, marked = PRICER.measures(held, MARKET), PRICER.value(PRICER.marked(held, MARKET), MARKET)
    assert (PRICER.value(held, MARKET)[1], measures["accrued"][1], marked[1]) == pytest.approx(expected, abs=1e-6)
    assert measures["z_spread"][1] == pytest.approx(spread, abs=1e-12)


def test_an_overnight_floater_on_its_own_curve_is_worth_what_it_has_earned():
    days = tl.calendar("PL").business_days("2024-01-23", DAY)
    fixings = QuoteSet.join([QuoteSet.of(day, {"FIXING/POLONIA": 0.05}) for day in days[:-1]])
    market = replace(MARKET, roles=dict.fromkeys(MARKET.roles, "pl"))
    grown = np.prod(1 + 0.05 * np.diff(days).astype(int) / 365)
    assert PRICER.value(compiled(fixings, index="POLONIA", spread=0), market)[1] == pytest.approx(1e6 * grown, abs=1e-6)


def test_gradient_and_flows_of_a_marked_floater():
    held = PRICER.marked(compiled(), MARKET)
    exposures, flows = PRICER.gradient(held, MARKET).exposures, PRICER.cashflows(held, MARKET)
    assert np.bincount(flows["trade"], flows["amount"] * flows["discount"]) == pytest.approx(PRICER.value(held, MARKET))
    for name, curve in CURVES.items():
        moved = Curve.from_zeros(YEARS, curve.zeros + 1e-6 * np.stack([np.eye(3), -np.eye(3)]))
        up, down = PRICER.value(held, replace(MARKET, curves=CURVES | {name: moved}))
        exact = sum(each.by_trade @ curve.jacobian(each.years) for each in exposures if each.curve == name)
        assert exact == pytest.approx((up - down).T / 2e-6, rel=1e-8, abs=1e-3)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"index": None}, r"f \(floating\). Give a floating bond's trade the column `index`"),
        ({"bond": "A"}, r"f \(fixed\). Leave `index` and `spread` empty"),
        ({"index": "WIBOR3M"}, "frequency of 2, which is not that of WIBOR3M"),
        ({"index": "EURIBOR6M"}, "F is in PLN, but EURIBOR6M is in EUR"),
        ({"fixings": QuoteSet.of(DAY, {"FIXING/WIBOR6M": 0.05})}, "WIBOR6M fixing of 2024-01-19 is missing.*trade f"),
    ],
)
def test_faults_are_named(terms, message):
    with pytest.raises(RunFailed, match=message):
        PRICER.value(compiled(**terms), MARKET)


def test_from_files_to_a_value_at_market(make):
    config = '[curves.z]\nuse = "zeros"\nquotes = ["ZERO/X/*"]\n'
    config += '[analyses.v]\nuse = "valuation"\nportfolio = "book"\ncurves = ["z"]\nat_market = true'
    workspace = make(
        config,
        f"{BOND_HEADER}\nF,PL,PLN,floating,,2,2026-07-23",
        "date,key,value\n2024-03-12,ZERO/X/5Y,4\n2024-03-12,BOND/F,99\n2024-01-19,FIXING/WIBOR6M,5.8",
        "portfolio,id,type,notional,bond,index,spread\nbook,1,bond,100,F,WIBOR6M,40",
    )
    workspace.run("v")
    found = workspace.sql("SELECT measure, value FROM valuations").set_index("measure").value
    dirty = 99 + round(6.2 * 51 / 365, tl.bond_market("PL-GOVT").accrued_decimals)
    assert found["value"] == pytest.approx(dirty * np.exp(-(0.04 + found["z_spread"]) * 2 / 365), abs=1e-10)
