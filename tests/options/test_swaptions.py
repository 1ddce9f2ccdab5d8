"""Swaptions against the reference values, against swaps, and through their expiry."""

import datetime as dt
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import option_markets as om
import tenorline as tl
from tenorline.market import QuoteSet
from tenorline.options import Underlyings, black_from_normal, par_yield_annuity
from tenorline_plugins.analyses.portfolio.moved_markets import rolled
from tenorline_plugins.analyses.portfolio.pnl_parts import cash_paid

CUBE = '[curves.cube]\nuse = "swaption-cube"\nquotes = "SWAPTION/{}/*"\ncurves = ["{}"]\n'
FIVE_BY_TEN = {"expiry": "5Y", "end": "10Y", "rate": "par", "side": "pay"}
pytestmark = pytest.mark.filterwarnings("error::tenorline.FindingWarning")


def quoted(name="eur-2025"):
    index, job = ("SOFR", "usd") if name == "usd-2025" else ("EURIBOR6M", "eur")
    return om.market(name, CUBE.format(index, job), f"SWAPTION/{index}/*")


def swaption(notional=1e6, index="EURIBOR6M", **columns):
    return tl.trade("swaption", notional, index=index, **columns)


def swap(**columns):
    return tl.trade("irs", 1e6, index="EURIBOR6M", **columns)


def price(trades, market):
    """Whatever the shared files' smiles raise is the cube's matter."""
    with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
        priced = tl.price(trades, market)
    assert priced.findings == market.findings
    return priced


@cache
def small(date="2025-02-10"):
    """A synthetic market, with a smile."""
    rates = {f"OIS/ESTR/{n}Y": 0.02 + n / 4000 for n in (1, 5, 15)}
    rates |= {f"IRS/EURIBOR6M/{n}Y": 0.023 + n / 3000 for n in (1, 5, 15)}
    smile = {"": 0, "/-100": 3e-4, "/+100": 8e-4}
    for expiry, tenor in ((1, 1), (1, 10), (10, 1), (10, 10)):
        rates |= {f"SWAPTION/EURIBOR6M/{expiry}Y/{tenor}Y{at}": 0.009 - tenor / 5e3 + up for at, up in smile.items()}
    config = """[curves.eur]
        use = "multicurve"
        solve.ois = { index = "ESTR", quotes = ["OIS/ESTR/*"] }
        solve.6m = { index = "EURIBOR6M", quotes = ["IRS/EURIBOR6M/*"], discount = "ois" }\n"""
    fixings = {"EURIBOR6M": {day: 0.024 for day in ("2025-02-13", "2026-02-13") if day < date}}
    return tl.build_market(date, rates, config + CUBE.format("EURIBOR6M", "eur"), fixings=fixings)


def test_reference_1_a_physical_payer_at_the_money():
    priced = price(swaption(**FIVE_BY_TEN), quoted())
    measures, terms = priced.measures, priced.trades[0].terms
    assert terms.expiry == dt.date(2030, 2, 11)
    assert 100 * terms.rate == pytest.approx(2.45629159, abs=5e-9)
    assert priced.value == pytest.approx(50_390.10, abs=0.005)
    assert 1e4 * measures["normal_volatility"] == pytest.approx(71.1454, abs=5e-5)
    assert measures["vega"] == pytest.approx(708.27, abs=0.005)
    assert measures["forward_gamma"] == pytest.approx(1.98887, abs=5e-6)
    index = priced._context.conventions("EURIBOR6M")
    swaps = Underlyings.quoted("EURIBOR6M", index, priced.market.date, ["5Y"], ["10Y"])
    assert swaps.rates(priced.market).annuity == pytest.approx(7.93533875, abs=5e-9)


def test_reference_2_the_par_yield_annuity_is_discounted_to_today_on_the_curve():
    values = price([swaption(**FIVE_BY_TEN, settlement=how) for how in ("par-yield", "cash")], quoted()).values["value"]
    assert values.tolist() == pytest.approx([50_338.87, 50_390.10], abs=0.005)
    rates = np.array([-1e-9, 0, 0.04])
    summed = [sum((1 + rate / 2) ** -k / 2 for k in range(1, 21)) for rate in rates]
    assert par_yield_annuity(rates, np.full(3, 20), 2) == pytest.approx(summed, rel=1e-13)


@pytest.mark.parametrize(
    ("name", "columns", "forward", "volatility", "value"),
    [
        ("eur-2025", FIVE_BY_TEN | {"rate": 0.0345629159}, 2.45629159, 75.7220, 23_036.06),
        (
            "usd-2025",
            {"index": "SOFR", "expiry": "1Y", "end": "5Y", "rate": 0.0351326371},
            4.01326371,
            103.286,
            9_050.84,
        ),
    ],
)
def test_references_3_and_4_on_the_smile(name, columns, forward, volatility, value):
    measures = price(swaption(**{"side": "receive"} | columns), quoted(name)).measures
    assert 100 * measures["par_rate"] == pytest.approx(forward, abs=5e-9)
    assert 1e4 * measures["normal_volatility"] == pytest.approx(volatility, abs=5e-5)
    assert measures["value"] == pytest.approx(value, abs=0.005)


def test_reference_5_a_negative_strike():
    market = om.market("eur-2016", CUBE.format("EURIBOR6M", "eur"), "SWAPTION/EURIBOR6M/1Y/2Y")
    trade = swaption(expiry="1Y", end="2Y", rate=-0.0025, side="receive")
    priced = price(trade, market)
    assert 100 * priced.measures["par_rate"] == pytest.approx(-0.01210839, abs=5e-9)
    assert priced.value == pytest.approx(1_304.91, abs=0.005)
    normal = tl.implied_volatility(trade, om.market("eur-2016"), priced.value)
    assert 1e4 * normal == pytest.approx(38.89, abs=1e-7)
    years = (priced.trades[0].terms.expiry - market.date).days / 365
    black = black_from_normal(normal, priced.measures["par_rate"], -0.0025, years, shift=0.03)
    assert 100 * black == pytest.approx(13.573746, abs=5e-7)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(1, 60), st.integers(7, 100), st.floats(0.01, 0.05), st.sampled_from([None, "linear"]))
def test_a_payer_less_a_receiver_is_the_swap_on_two_curves(wait, length, rate, amortisation):
    terms = {"start": f"{wait}M", "end": f"{length}M", "rate": rate, "amortisation": amortisation, "payment_lag": 1}
    book = [swaption(**terms, side="pay"), swaption(-1e6, **terms, side="receive"), swap(**terms, side="receive")]
    assert tl.price(book, small()).value == pytest.approx(0, abs=1e-7)


def test_an_amortising_swaption_is_close_to_its_level_parts():
    terms = {"start": "2027-02-15", "rate": "par", "side": "pay"}
    parts = tl.price([swaption(5e5, end=end, **terms) for end in ("2029-02-15", "2037-02-15")], small()).value
    whole = tl.price(swaption(end="2037-02-15", amortisation="2029-02-15=50", **terms), small()).value
    assert whole == pytest.approx(parts, rel=0.003)


RUNNING = {"start": "2025-02-17", "end": "2030-02-17", "rate": 0.021, "side": "pay"}


def test_risk_by_quote_is_that_of_building_again():
    terms, market = {"start": "2028-03-15", "end": "2035-03-15", "rate": 0.03, "side": "receive"}, small("2025-03-10")
    varied = {}, {"settlement": "par-yield"}, {"amortisation": "linear"}, {"exercise": "bermudan"}
    priced = tl.price([*(swaption(**terms, **more) for more in varied), swaption(**RUNNING, exercised=True)], market)
    risk = priced.sensitivities.pivot(index="trade", columns="key", values="value").fillna(0)
    for key in ("OIS/ESTR/5Y", "IRS/EURIBOR6M/15Y", "SWAPTION/EURIBOR6M/1Y/10Y/+100", "SWAPTION/EURIBOR6M/10Y/1Y"):
        moved = [market.with_quotes({key: market.quotes[key] + step}) for step in (1e-6, -1e-6)]
        if not key.startswith("SWAPTION"):  # delta holds the volatility at the strike
            moved = [each.replacing(market.objects) for each in moved]
        up, down = map(priced._book.values, moved)
        np.testing.assert_allclose(risk[key], (up - down) * 50, rtol=2e-4, atol=1e-4)


def test_an_exercised_swaption_is_its_swap_and_a_lapsed_one_nothing():
    book = [swaption(**RUNNING, exercised=True), swap(**RUNNING), swaption(**RUNNING, exercised=False)]
    priced = tl.price(book, small("2025-03-10"))
    assert priced.values["value"].tolist() == pytest.approx([tl.price(book[1], priced.market).value] * 2 + [0])
    flows = priced.cashflows.set_index("trade")
    assert flows.loc["swaption-1"].reset_index(drop=True).equals(flows.loc["irs-2"].reset_index(drop=True))
    assert "swaption-3" not in flows.index


def test_the_market_decides_on_the_day_of_expiry_and_later_only_with_a_flag():
    book = [swaption(**RUNNING), swaption(**RUNNING | {"side": "receive"}), swaption(**RUNNING, settlement="cash")]
    entered = tl.price(swap(**RUNNING), small("2025-02-13")).value
    values = tl.price(book, small("2025-02-13")).values["value"].tolist()
    assert values == pytest.approx([entered, 0, entered], rel=1e-12)
    with pytest.warns(tl.FindingWarning, match="swaption-1, swaption-2 expired with no outcome") as raised:
        later = tl.price(book, small("2025-03-10"))
    assert [finding.code for finding in later.findings] == ["exercise-assumed"] and len(raised) == 1
    assert later.values["value"].tolist() == pytest.approx([tl.price(swap(**RUNNING), later.market).value, 0, 0])


def test_cash_and_value_add_up_as_time_passes():
    """On curves that follow their forwards, what is paid and what is left make up today's value."""
    deep = RUNNING | {"rate": 0.012}
    varied = {}, {"settlement": "cash"}, {"settlement": "cash", "settlement_amount": 700.0}, {"side": "receive"}
    priced = tl.price([swaption(**deep | more) for more in varied], small())
    book, market, end = priced._book, priced._market, dt.date(2025, 9, 1)
    coupon, rate = (
        tl.price(swap(**deep), small()).cashflows.query("pay_date < '2025-09-01'")[["amount", "rate"]].iloc[0]
    )
    fixings = QuoteSet.of("2025-02-13", {"FIXING/EURIBOR6M": rate})
    cash = cash_paid(book, market, end, fixings)
    paid, today = cash.worth(market, "EUR"), priced.values["value"].to_numpy()
    assert paid == pytest.approx([coupon, today[1], 700, 0], rel=1e-3)
    later = QuoteSet.of("2025-08-14", {"FIXING/EURIBOR6M": small().forward_rate("EURIBOR6M", "2025-08-18")})
    left = book.values(replace(rolled(market, end), fixings=QuoteSet.join([fixings, later])))
    assert left[1:].tolist() == [0, 0, 0]
    assert (left[0] + coupon) * small().discount_curve("EUR").discount("2025-09-01") == pytest.approx(
        today[0], rel=1e-3
    )


def test_a_bermudan_runs_on_until_it_is_exercised():
    bermudan, market = RUNNING | {"exercise": "bermudan"}, small("2026-03-10")
    entered = RUNNING | {"start": "2026-02-17"}
    book = [swaption(**bermudan, exercise_date="2026-02-13"), swap(**entered)]
    book += [swaption(**bermudan), swaption(**bermudan | {"start": "2027-02-17"})]
    priced = tl.price(book, market)
    values = priced.values["value"].to_numpy()
    assert values[[0, 2]] == pytest.approx(values[[1, 3]], rel=1e-12)
    assert "taken as not exercised: swaption-3." in priced.notes[0]
    with pytest.raises(tl.RunFailed, match="nearest to 2026-02-17 is 2026-02-13"):
        tl.price(swaption(**bermudan, exercise_date="2026-02-17"), market)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"expiry": "2025-03-01"}, "is after `start`"),
        ({"start": None}, "needs `expiry`, `start` or both"),
        ({"side": None}, "needs `side`"),
        ({"reversion": 0.1}, "is for Bermudans"),
        ({"exercise": "bermudan", "exercised": True}, "needs its `exercise_date`"),
        ({"settlement": "par-yield", "amortisation": "linear"}, "level notional"),
        ({"settlement_amount": 5.0}, "is for cash settlement"),
    ],
)
def test_columns_that_disagree_are_refused(columns, message):
    with pytest.raises(tl.InputError, match=message):
        swaption(**RUNNING | columns)


def test_a_volatility_that_is_not_quoted_gives_no_quiet_value():
    with pytest.raises(tl.RunFailed, match="swaption-volatility:EURIBOR6M"):
        tl.price(swaption(**FIVE_BY_TEN), om.market("eur-2025"))
    book = [swaption(expiry="1Y", end="13Y", rate=0.03, side="pay"), swaption(**RUNNING | {"start": "2Y"}, expiry="1Y")]
    with pytest.warns(tl.FindingWarning):
        findings = tl.price(book, small()).findings
    assert {(finding.code, *finding.subjects) for finding in findings} == {
        ("unquoted-volatility", f"swaption-{n}") for n in (1, 2)
    }


def test_a_price_implies_its_volatility_or_says_why_not():
    sold = swaption(-1e6, expiry="2Y", end="5Y", rate=0.035, side="pay", settlement="par-yield")
    measures = tl.price(sold, small()).measures
    assert tl.implied_volatility(sold, small(), measures["value"]) == pytest.approx(measures["normal_volatility"])
    with pytest.raises(tl.InputError, match="negative if it is sold"):
        tl.implied_volatility(sold, small(), 5000)
    with pytest.raises(tl.InputError, match="does not depend on a volatility"):
        tl.implied_volatility(swap(**RUNNING), small(), 5000)


EXPIRING = """portfolio,id,type,notional,index,expiry,start,end,rate,side,settlement,exercised,settlement_amount
book,taken,swaption,1000000,ESTR,2025-02-13,,2030-02-17,1.5,pay,,true,
book,swap,ois,1000000,ESTR,,2025-02-17,2030-02-17,1.5,pay,,,
book,lapsed,swaption,1000000,ESTR,2025-02-13,,2030-02-17,2,receive,,false,
book,paid,swaption,-1000000,ESTR,2025-02-13,,2030-02-17,2,pay,cash,,4000
book,unstated,swaption,1000000,ESTR,2025-02-13,,2030-02-17,2,pay,cash,,"""
EXPLAINED = """
[curves]
eur = { use = "bootstrap", quotes = "OIS/ESTR/*" }
cube = { use = "swaption-cube", quotes = "SWAPTION/*", curves = ["eur"] }
[analyses]
x = { use = "pnl-explain", portfolio = "book", curves = ["eur", "cube"] }
"""


def test_profit_and_loss_runs_through_an_expiry(make):
    rows = [
        "date,OIS/ESTR/1Y,OIS/ESTR/7Y,SWAPTION/ESTR/1M/5Y,FIXING/ESTR",
        "2025-02-12,2,2,80,",
        "2025-02-17,2.1,2.1,82,2",
    ]
    workspace = make(EXPLAINED, EXPIRING, "\n".join(rows))
    workspace.run("x")
    totals = dict(workspace.sql("SELECT subject, value FROM results WHERE job = 'x' AND name = 'total'").to_numpy())
    opening = workspace.market(["eur", "cube"], "2025-02-12")
    terms = {"index": "ESTR", "start": "2025-02-17", "end": "2030-02-17", "rate": 0.02}
    payer, receiver = (tl.price(swaption(**terms, side=side), opening).value for side in ("pay", "receive"))
    assert totals["taken"] == pytest.approx(totals["swap"], rel=1e-9)
    assert (totals["lapsed"], totals["paid"]) == pytest.approx((-receiver, payer - 4000))
    flagged = workspace.sql("SELECT subject FROM findings WHERE job = 'x' AND code = 'exercise-assumed'")
    assert flagged["subject"].tolist() == ["unstated"]


def test_a_cap_and_a_bermudan_imply_one_flat_volatility():
    curves = om.market("eur-2025")
    cap = tl.trade("cap", 1e6, index="EURIBOR6M", start="2025-08-12", end="2030-02-12", rate=0.03)
    assert 1e4 * tl.implied_volatility(cap, curves, 8_945.89) == pytest.approx(85.6981, abs=1e-4)  # reference 6
    one_date = swaption(expiry="2Y", end="1Y", rate=0.025, side="pay", exercise="bermudan")
    european = tl.price(swaption(expiry="2Y", end="1Y", rate=0.025, side="pay"), small()).measures
    implied = tl.implied_volatility(one_date, small(), european["value"])
    assert implied == pytest.approx(european["normal_volatility"], rel=1e-4)
