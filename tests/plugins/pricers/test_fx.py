import datetime as dt
import tomllib
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import ROOT, ql_date
from tenorline.curves import Curve
from tenorline.dates import calendar
from tenorline.extend import Context, Conventions, RunFailed, Trade, active_registry
from tenorline.market import Market, QuoteSet, matching, unit_of
from tenorline.market.convention_book import ConventionBook

DAY, SPOT, RATE = dt.date(2013, 5, 10), dt.date(2013, 5, 14), 4.14
DEMO = tomllib.loads((ROOT / "config.toml").read_text())
ROWS = pd.read_csv(ROOT / "plugins/tenorline_plugins/sources/demo_data/pln-eur-illustrative.csv")
QUOTES = {k: v / {"%": 100, "bp": 1e4}.get(unit_of(k), 1) for k, v in zip(ROWS.key, ROWS.value, strict=True)}
BOTH = ql.JointCalendar(ql.TARGET(), ql.Poland())
BASIS = {"pair": "EURPLN", "fx_rate": RATE, "index": "WIBOR3M", "other_index": "EURIBOR3M", "start": SPOT}
FIXED = BASIS | {"index": None, "rate": 0.03, "fixed_day_count": "ACT/ACT ISDA"}
SEASONED = {"start": "2012-03-20", "end": "2017-03-20", "fx_rate": 4.05}
PAST = [
    ("2013-03-18", {"FIXING/WIBOR3M": 0.034, "FIXING/EURIBOR3M": 0.0021, "FX/EURPLN": 4.19}),
    ("2013-03-19", {"FX/EURPLN": 9.0}),
]


@cache
def market_of(resetting=None):
    """The demo's illustrative curves."""
    solve = {f"e{name}": own for name, own in DEMO["curves"]["eur"]["solve"].items()} | DEMO["curves"]["pln"]["solve"]
    solve |= {name: solve[name] | {"discount": "eois"} for name in ("e3m", "e6m")}
    solve["in_eur"] = solve["in_eur"] | {"foreign": "eois", "resetting": resetting}
    built = tl.build(DAY, QUOTES, "multicurve", DEMO["index"], solve=solve)
    return Market.of(DAY, [built.curve_set], QuoteSet.of(DAY, QUOTES))


def priced(kind, *terms, past=PAST, day=DAY, today=QUOTES):
    """The pricer, and trades of a million compiled on what it declares."""
    pricer, book = active_registry().get("pricer", kind), ConventionBook({"index": DEMO["index"]}, active_registry())
    trades = [Trade("book", f"t{n}", kind, 1e6, pricer.Settings(**own)) for n, own in enumerate(terms)]
    known = QuoteSet.join([QuoteSet.of(*each) for each in (*past, (day, today))])

    def matched(each):
        if isinstance(each, Conventions):
            return book.get(each.name)
        own = np.isin(known.keys, matching(each.patterns, known.keys))
        return known.take(own & (known.dates >= np.datetime64(min(each.since or day, day))))

    return pricer, pricer.compile(trades, Context(day, None, {each: matched(each) for each in pricer.needs(trades)}))


def value(kind, *terms, market=None):
    pricer, compiled = priced(kind, *terms)
    return pricer.value(compiled, market or market_of())


def par(kind, *terms):
    pricer, compiled = priced(kind, *terms)
    return pricer.measures(compiled, market_of())["par_rate"]


def after(years):
    return {"end": SPOT.replace(year=SPOT.year + years)}


def test_the_reference_forwards_and_par_rates():
    ends = after(5), after(10)
    forwards = par("fx-forward", *({"pair": "EURPLN", "fx_rate": 4} | end for end in ends))
    assert forwards == pytest.approx([4.503065, 4.672741], abs=5e-7)
    assert 100 * par("xccy", *(FIXED | end for end in ends)) == pytest.approx([2.365857, 2.730292], abs=5e-7)
    margins = par("xccy", *(BASIS | end | {"resetting": "EUR"} for end in ends))
    assert 1e4 * margins == pytest.approx([-25.7847, -18.0990], abs=5e-5)


@pytest.mark.parametrize("resetting", [None, "EUR", "PLN"])
def test_a_curves_own_swaps_are_worth_nothing(resetting):
    market, own = market_of(resetting), BASIS | {"resetting": resetting}
    swaps = [own | after(n) | {"spread": QUOTES[f"XCCY/WIBOR3M-EURIBOR3M/{n}Y"]} for n in range(2, 11)]
    assert value("xccy", *swaps, market=market) == pytest.approx(0, abs=1e-5)
    near = {"pair": "EURPLN", "fx_rate": RATE, "start": SPOT}
    swaps = [
        near | {"end": calendar("TARGET+PL").advance(SPOT, key[14:]), "far_rate": RATE + QUOTES[key] / 1e4}
        for key in matching(["FXSWAP/*"], QUOTES)
    ]
    assert value("fx-swap", *swaps, market=market) == pytest.approx(np.zeros(7), abs=1e-5)


@pytest.fixture
def peer():
    """The same curves in QuantLib, which interpolates them the same way."""
    today = ql.Settings.instance().evaluationDate = ql_date(DAY)
    found = {}
    for name, curve in market_of().curves.items():
        days = [today + round(365 * years) for years in (0, *curve.years)]
        own = ql.DiscountCurve(days, [1, *curve.discount(curve.years)], ql.Actual365Fixed())
        found[name] = ql.YieldTermStructureHandle(own)
    for name, currency, days, count, curve in (
        ("WIBOR3M", ql.PLNCurrency(), ql.Poland(), ql.Actual365Fixed(), "3m_eur"),
        ("EURIBOR3M", ql.EURCurrency(), ql.TARGET(), ql.Actual360(), "e3m"),
    ):
        rules = ql.Period("3M"), 2, currency, days, ql.ModifiedFollowing, False, count
        found[name] = ql.IborIndex(name, *rules, found[curve])
        found[name].addFixing(ql_date(PAST[0][0]), PAST[0][1][f"FIXING/{name}"])
    found["spot"] = ql.QuoteHandle(ql.SimpleQuote(RATE))
    found["engine"] = ql.PLNCurrency(), found["in_eur"], ql.EURCurrency(), found["eois"], found["spot"]
    found["engine"] += False, today, today, ql_date(SPOT)
    yield found
    ql.IndexManager.instance().clearHistories()


def dates(terms, period="3M"):
    ends = ql_date(terms["start"]), ql_date(terms["end"])
    return ql.MakeSchedule(*ends, ql.Period(period), calendar=BOTH, convention=ql.ModifiedFollowing)


def test_a_forward_agrees_with_quantlib(peer):
    forward = ql.FxForward(1e6, ql.EURCurrency(), ql.PLNCurrency(), 4.3, ql_date("2016-02-10"), False, 2, BOTH)
    forward.setPricingEngine(ql.DiscountingFxForwardEngine(peer["eois"], peer["in_eur"], peer["spot"]))
    terms = {"pair": "EURPLN", "fx_rate": 4.3, "end": "2016-02-10"}
    assert par("fx-forward", terms) == pytest.approx(forward.fairForwardRate(), rel=1e-13)
    expected = 1e6 * (forward.fairForwardRate() - 4.3) * peer["in_eur"].discount(ql_date(terms["end"]))
    assert value("fx-forward", terms, terms | {"side": "sell"}) == pytest.approx([expected, -expected], abs=1e-6)


@pytest.mark.parametrize("when", [SEASONED, {"start": "2014-03-20", "end": "2017-03-20", "fx_rate": 4.2}])
def test_constant_notionals_agree_with_quantlib(peer, when):
    euros = 1e6, ql.EURCurrency(), dates(when), peer["EURIBOR3M"], 0.001
    zloty = 1e6 * when["fx_rate"], ql.PLNCurrency()
    basis = ql.ConstNotionalCrossCurrencyBasisSwap(*euros, 1, *zloty, dates(when), peer["WIBOR3M"], -0.002, 1)
    paid, count = (ql.Following, 0, BOTH), ql.ActualActual(ql.ActualActual.ISDA)
    fixed = ql.ConstNotionalCrossCurrencyFixedVsFloatingSwap(
        ql.Swap.Payer, *zloty, dates(when, "1Y"), 0.03, count, *paid, *euros, *paid
    )
    for swap in (basis, fixed):
        swap.setPricingEngine(ql.DiscountingConstNotionalCrossCurrencySwapEngine(*peer["engine"]))
    when = when | {"other_spread": 0.001}
    ours = value("xccy", BASIS | when | {"spread": -0.002}, FIXED | when | {"side": "pay"})
    assert ours == pytest.approx([basis.NPV(), fixed.NPV()], abs=1e-5)


def test_a_seasoned_resetting_swap_agrees_with_quantlib(peer):
    fixed_on, rates = ql_date(PAST[0][0]), ql.ExchangeRateManager.instance()
    rates.add(ql.ExchangeRate(ql.EURCurrency(), ql.PLNCurrency(), 4.19), fixed_on, fixed_on)
    euros = 1e6, ql.EURCurrency(), dates(SEASONED), peer["EURIBOR3M"], 0, 1
    zloty = 4.05e6, ql.PLNCurrency(), dates(SEASONED), peer["WIBOR3M"], -0.002, 1
    swap = ql.MtMCrossCurrencyBasisSwap(ql.MtMCrossCurrencyBasisSwap.PayFxBaseCurrency, *euros, *zloty, True, 2, BOTH)
    swap.setPricingEngine(ql.DiscountingMtMCrossCurrencyBasisSwapEngine(*peer["engine"]))
    expected = swap.NPV()
    rates.clear()
    assert value("xccy", BASIS | SEASONED | {"spread": -0.002, "resetting": "EUR"}) == pytest.approx(expected, abs=1e-5)


def test_flows_are_in_their_own_currencies_and_interest_accrues_on_both_legs():
    pricer, compiled = priced("xccy", BASIS | SEASONED | {"resetting": "EUR"})
    flows = pd.DataFrame(pricer.cashflows(compiled, market_of()))
    euros, next_ones = 4.05e6 / 4.19, flows[flows.pay_date == "2013-06-20"].set_index(["leg", "currency"]).amount
    assert next_ones["index", "PLN"] == pytest.approx(4.05e6 * 0.034 * 92 / 365)
    assert next_ones["other_index", "EUR"] == pytest.approx(-euros * 0.0021 * 92 / 360)
    accrued = 4.05e6 * 0.034 * 51 / 365 - RATE * euros * 0.0021 * 51 / 360
    assert pricer.measures(compiled, market_of())["accrued"] == pytest.approx(accrued)


@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        ("fx-forward", {"pair": "PLNEUR", "fx_rate": 0.23, "end": "2016-02-10", "collateral": "EUR"}),
        ("fx-swap", {"pair": "EURPLN", "far_rate": 4.4} | SEASONED),
        ("xccy", FIXED | SEASONED),
        ("xccy", BASIS | SEASONED | {"resetting": "EUR"}),
        ("xccy", BASIS | after(4) | {"resetting": "PLN"}),
    ],
)
def test_gradients_agree_with_finite_differences(kind, terms):
    (pricer, compiled), market = priced(kind, terms), market_of()
    gradient = pricer.gradient(compiled, market)
    for name, curve in market.curves.items():
        bumps = 4e-5 * np.stack([np.eye(len(curve.years)), -np.eye(len(curve.years))])
        moved = replace(market, curves=market.curves | {name: Curve.from_zeros(curve.years, curve.zeros + bumps)})
        up, down = pricer.value(compiled, moved)[..., 0]
        exact = sum((e.by_trade @ curve.jacobian(e.years))[0] for e in gradient.exposures if e.curve == name)
        assert exact + 0 * up == pytest.approx((up - down) / 8e-5, rel=1e-7, abs=0.01)
    up, down = (pricer.value(compiled, replace(market, fx_rates={"EURPLN": RATE + by})) for by in (5e-4, -5e-4))
    assert gradient.quotes["FX/EURPLN"] == pytest.approx((up - down) / 1e-3, rel=1e-7, abs=1e-3)


@pytest.mark.parametrize(("pair", "day"), [("EURUSD", dt.date(2017, 7, 3)), ("EURPLN", dt.date(2017, 6, 30))])
def test_spot_over_split_holidays_is_the_day_on_which_the_forward_is_the_spot_rate(pair, day):
    terms = [{"pair": pair, "fx_rate": 1, "end": f"2017-07-0{n}", "collateral": "none"} for n in (5, 6)]
    pricer, compiled = priced("fx-forward", *terms, day=day)
    curves = {"a": Curve.from_zeros([1], [0.0]), "b": Curve.from_zeros([1], [0.05])}
    market = Market(day, curves, {f"discount:{pair[:3]}": "a", f"discount:{pair[3:]}": "b"}, {pair: 2.0})
    assert pricer.measures(compiled, market)["par_rate"] == pytest.approx([2, 2 * np.exp(0.05 / 365)], rel=1e-13)
    with pytest.raises(RunFailed, match="t0 needs a discount curve for each"):
        pricer.value(compiled, Market(day, {"a": curves["a"]}, fx_rates={pair: 2.0}))


@settings(max_examples=15)
@given(st.floats(3, 6), st.integers(1, 9), st.sampled_from([None, "EUR", "PLN"]))
def test_a_swap_is_worth_the_same_in_either_currency(rate, years, resetting):
    terms = BASIS | after(years) | {"fx_rate": rate, "resetting": resetting, "collateral": "EUR"}
    in_zloty, in_euros = value("xccy", terms, terms | {"pair": "PLNEUR", "fx_rate": 1 / rate})
    zloty, euro = (market_of().curves[name].discount(4 / 365) for name in ("in_eur", "eois"))
    assert in_zloty == pytest.approx(rate * in_euros * RATE * zloty / euro, abs=1e-6)


def test_missing_rates_and_wrong_currencies_are_named():
    terms = BASIS | SEASONED | {"resetting": "EUR"}
    pricer, compiled = priced("xccy", terms, past=[(PAST[0][0], {"FIXING/WIBOR3M": 0.03, "FIXING/EURIBOR3M": 0})])
    with pytest.raises(RunFailed, match=r"EURPLN fixing of 2013-03-18 is missing.*t0"):
        pricer.value(compiled, market_of())
    with pytest.raises(RunFailed, match="no rate FX/EURPLN on 2013-05-10"):
        priced("xccy", terms, today={})
    with pytest.raises(RunFailed, match="t0. The legs are in PLN and USD"):
        priced("xccy", terms | {"other_index": "SOFR"})
