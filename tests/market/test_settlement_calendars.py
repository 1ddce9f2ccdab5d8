"""Money moves on the banks' days, whatever the bond market and the fixings do. All rates are synthetic."""

import datetime as dt

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from support import ql_date
from tenorline.curves import Curve
from tenorline.extend import Assumptions, Context, Conventions, Trade, active_registry
from tenorline.market import Market, QuoteSet, fx_spot
from tenorline.market.convention_book import ConventionBook
from tenorline.pricing import pair_calendar

DAY, GOOD_FRIDAY = dt.date(2024, 3, 27), "2024-03-29"
BOOK = ConventionBook({}, active_registry())
FED = ql.UnitedStates(ql.UnitedStates.FederalReserve)
BANKS = {"EUR": ql.TARGET(), "GBP": ql.UnitedKingdom(), "CHF": ql.Switzerland(), "JPY": ql.Japan(), "USD": FED}
CURVES = {"usd": Curve.from_zeros([1], [0.05]), "jpy": Curve.from_zeros([1], [0.0025])}
ROLES = {"discount:USD": "usd", "discount:JPY": "jpy", "projection:SOFR": "usd", "projection:TONA": "jpy"}
USDJPY = {"pair": "USDJPY", "fx_rate": 150, "collateral": "none"}


def priced(kind, day=DAY, **terms):
    """The value, the par rate and the days of payment of a trade of a million."""
    pricer = active_registry().get("pricer", kind)
    trades = [Trade("book", "t", kind, 1e6, pricer.Settings(**terms))]
    spot = QuoteSet.of(day, {"FX/USDJPY": 150})
    inputs = {need: BOOK.get(need.name) if isinstance(need, Conventions) else spot for need in pricer.needs(trades)}
    inputs[Assumptions(kind)] = {}
    compiled, market = pricer.compile(trades, Context(day, None, inputs)), Market(day, CURVES, ROLES, {"USDJPY": 150})
    days = sorted({str(paid) for leg in compiled.legs for paid in leg.pay})
    return pricer.value(compiled, market)[0], pricer.measures(compiled, market)["par_rate"][0], days


def test_a_dollar_forward_for_good_friday_is_the_spot_deal():
    value, forward, days = priced("fx-forward", end=GOOD_FRIDAY, **USDJPY)
    assert (value, forward, days) == (pytest.approx(0, abs=1e-6), pytest.approx(150, abs=1e-11), [GOOD_FRIDAY])
    assert round(priced("fx-forward", end="2024-04-30", **USDJPY)[1], 5) == 149.37664


def test_dollars_settle_on_the_friday_before_a_saturdays_holiday():
    """The bond market closes on 2026-07-03, and the Federal Reserve does not."""
    _, far, days = priced("fx-swap", dt.date(2026, 7, 1), start="2026-07-03", end="2026-08-03", far_rate=149, **USDJPY)
    assert (far, days) == (pytest.approx(150 * np.exp(-0.0475 * 31 / 365), rel=1e-13), ["2026-07-03", "2026-08-03"])


def test_a_dollar_deposit_is_repaid_on_good_friday():
    value, _, days = priced("deposit", currency="USD", rate=0.05, start="2024-03-28", end=GOOD_FRIDAY)
    assert days == ["2024-03-28", GOOD_FRIDAY]
    assert value == pytest.approx(1e6 * ((1 + 0.05 / 360) * np.exp(-0.1 / 365) - np.exp(-0.05 / 365)), abs=1e-8)


def test_cross_currency_notionals_are_exchanged_on_good_friday():
    days = priced("xccy", index="TONA", other_index="SOFR", start="2025-01-17", end="2025-04-18", **USDJPY)[2]
    assert {"2025-01-17", "2025-04-18"} <= set(days)


def test_libor_pays_when_the_banks_of_london_and_new_york_are_open():
    libor = BOOK.get("USDLIBOR3M")
    # Only the bond market closed in mourning for President Bush.
    assert (str(libor.spot("2018-12-03")), str(libor.end_of("2018-09-05"))) == ("2018-12-05", "2018-12-05")
    assert str(libor.end_of("2018-08-22")) == "2018-11-23"


def test_a_sofr_swap_starts_by_the_bond_markets_days_and_pays_on_the_banks():
    sofr = BOOK.get("SOFR")
    assert sofr.spot(["2022-04-13", "2022-04-14"]).astype(str).tolist() == ["2022-04-18", "2022-04-19"]
    swap = {"index": "SOFR", "rate": 0.05, "start": "2024-04-16"}
    assert priced("ois", end="2025-04-16", **swap)[2] == ["2025-04-18"]
    _, rate, days = priced("ois", **swap | {"start": "2024-04-18", "end": "2025-04-18"})
    assert (rate, days) == (pytest.approx(np.expm1(0.05) * 360 / 365, rel=1e-12), ["2025-04-22"])


def test_the_sofr_before_good_friday_holds_until_monday_and_a_deposit_for_one_day():
    for key, days in ("FIXING/SOFR", 4), ("DEPO/USD/ON", 1):
        curve = tl.build_curve("2024-03-28", {key: 0.05}, min_quotes=1)
        assert curve.years * 365 == pytest.approx([days])
        assert curve.discount(days / 365) == pytest.approx(1 / (1 + 0.05 * days / 360), rel=1e-13)


@pytest.mark.slow
@given(st.dates(dt.date(2005, 1, 1), dt.date(2040, 1, 1)), st.permutations(list(BANKS)))
def test_spot_of_any_pair_is_counted_without_the_dollar_and_settles_with_it(day, currencies):
    first, second = currencies[:2]
    others = [BANKS[name] for name in (first, second) if name != "USD"]
    counted = ql.JointCalendar(others[0], others[-1])
    expected = ql.JointCalendar(counted, FED).adjust(counted.advance(ql_date(day), 2, ql.Days))
    assert fx_spot(day, *map(BOOK.get, (first, second, "USD"))) == np.datetime64(expected.to_date())


def test_any_currency_may_settle_on_a_calendar_of_its_own():
    book = ConventionBook({"index": {"PLN": {"calendar": "PL-EXCHANGE", "payment_calendar": "PL"}}}, active_registry())
    dollar, zloty = book.get("USD"), book.get("PLN")
    assert str(fx_spot(DAY, dollar, zloty, dollar)) == GOOD_FRIDAY
    assert pair_calendar(dollar, zloty)[0].is_business_day(GOOD_FRIDAY)


@pytest.mark.parametrize(
    ("pair", "day", "term", "near", "far"),
    [
        ("USDJPY", "2024-03-27", "1M", GOOD_FRIDAY, "2024-04-30"),
        ("USDJPY", "2024-03-27", "TN", "2024-03-28", GOOD_FRIDAY),
        ("EURPLN", "2017-06-30", "ON", "2017-06-30", "2017-07-03"),
        ("EURPLN", "2017-06-30", "TN", "2017-07-03", "2017-07-05"),
        ("EURPLN", "2017-06-29", "SN", "2017-07-03", "2017-07-05"),
        ("EURPLN", "2017-06-23", "1W", "2017-06-27", "2017-07-05"),
        ("EURPLN", "2024-05-31", "1M", "2024-06-04", "2024-07-05"),
    ],
)
def test_quoted_fx_swaps_avoid_the_dollars_holidays_from_spot_on(pair, day, term, near, far):
    base, price, key = pair[:3], pair[3:], f"FXSWAP/{pair}/{term}"
    solve = {
        "base": {"currency": base, "quotes": ["ZERO/*"]},
        "price": {"currency": price, "collateral": base, "foreign": "base", "quotes": [key]},
    }
    built = tl.build(day, {"ZERO/X/1Y": 0.0, f"FX/{pair}": 100, key: 1}, "multicurve", solve=solve)
    curve, pip = built.curve_set.curves["price"], BOOK.get(price).pip
    spot = fx_spot(day, *map(BOOK.get, (base, price, "USD")))
    years = (np.array([spot, near, far], "datetime64[D]") - np.datetime64(day)).astype(float) / 365
    at_spot, at_near, at_far = curve.discount(years)
    assert curve.years == pytest.approx(years[2:])
    assert 100 * at_spot * (1 / at_far - 1 / at_near) == pytest.approx(pip, rel=1e-8)
    if term in ("1W", "1M"):
        both = ql.JointCalendar(BANKS[base], BANKS.get(price, ql.Poland()))
        before, ql.Settings.instance().evaluationDate = ql.Settings.instance().evaluationDate, ql_date(day)
        quotes, flat = map(ql.makeQuoteHandle, (pip, 100.0)), ql.YieldTermStructureHandle()
        peer = ql.FxSwapRateHelper(*quotes, ql.Period(term), 2, both, ql.ModifiedFollowing, True, True, flat, FED)
        dates, ql.Settings.instance().evaluationDate = (peer.earliestDate().ISO(), peer.latestDate().ISO()), before
        assert dates == (near, far)
