"""Every built-in index, currency and calendar against QuantLib's, with each intended difference named."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import tenorline as tl
from support import cli, ql_date, shared
from tenorline.dates import Tenor, calendar_names, year_fraction
from tenorline.errors import InputError
from tenorline.extend import active_registry
from tenorline.market import BondMarket, BondTerms, Currency, PriceIndex
from tenorline.market.convention_book import ConventionBook

US = ql.UnitedStates
FIRST, LAST = "1999-01-01", "2060-12-31"
CALENDARS = {
    "WEEKDAYS": ql.WeekendsOnly(),
    "PL": ql.Poland(),
    "PL-EXCHANGE": ql.Poland(ql.Poland.WSE),
    "TARGET": ql.TARGET(),
    "US": US(US.GovernmentBond),
    "US-FED": US(US.FederalReserve),
    "US-SOFR": US(US.SOFR),
    "UK": ql.UnitedKingdom(),
    "CH": ql.Switzerland(),
    "JP": ql.Japan(),
    "HU": ql.Hungary(),
    "CZ": ql.CzechRepublic(),
}
TERM = {
    "EURIBOR": ql.Euribor,
    "WIBOR": ql.Wibor,
    "PRIBOR": ql.Pribor,
    "JPYTIBOR": ql.Tibor,
    "USDLIBOR": ql.USDLibor,
    "GBPLIBOR": ql.GBPLibor,
    "CHFLIBOR": ql.CHFLibor,
    "JPYLIBOR": ql.JPYLibor,
    # QuantLib lacks these two. BUBOR is as ORE defines it, and Euroyen TIBOR differs from the live one in its basis.
    "BUBOR": lambda tenor: like_pribor(tenor, ql.HUFCurrency(), ql.Hungary()),
    "TIBOR": lambda tenor: like_pribor(tenor, ql.JPYCurrency(), ql.Japan()),
}
OVERNIGHT = {"ESTR": ql.Estr, "EONIA": ql.Eonia, "SOFR": ql.Sofr, "EFFR": ql.FedFunds, "SONIA": ql.Sonia}
OVERNIGHT |= {"SARON": ql.Saron, "TONA": ql.Tonar}
# QuantLib lacks these. The day counts and calendars are Strata's.
STRATA = {
    "POLSTR": (ql.PLNCurrency(), ql.Poland(), ql.Actual365Fixed()),
    "POLONIA": (ql.PLNCurrency(), ql.Poland(), ql.Actual365Fixed()),
    "CZEONIA": (ql.CZKCurrency(), ql.CzechRepublic(), ql.Actual360()),
    "HUFONIA": (ql.HUFCurrency(), ql.Hungary(), ql.Actual365Fixed()),
}
PRICES = {"HICPXT": ql.EUHICPXT, "UKRPI": ql.UKRPI, "USCPI": ql.USCPI}
# QuantLib lacks this one. Statistics Poland publishes a month's index in the next.
PRICES["PLCPI"] = lambda: ql.ZeroInflationIndex(
    "CPI", ql.CustomRegion("Poland", "PL"), False, ql.Monthly, ql.Period("1M"), ql.PLNCurrency()
)
# The index that each currency's deposits follow, and the calendar of its banks.
DEPOSITS = {
    "EUR": ("EURIBOR", "TARGET"),
    "USD": ("USDLIBOR", "US-FED"),
    "GBP": ("GBPLIBOR", "UK"),
    "CHF": ("CHFLIBOR", "CH"),
    "JPY": ("JPYLIBOR", "JP"),
    "PLN": ("WIBOR", "PL"),
    "HUF": ("BUBOR", "HU"),
    "CZK": ("PRIBOR", "CZ"),
}
MARKETS = {entry.plugin.name: entry.plugin for entry in active_registry().entries("market")}
INDICES = {name: rules for name, plugin in MARKETS.items() if not isinstance(rules := plugin.conventions(), BondMarket)}
BGK = BondTerms("FPC0630", "PLN", "fixed", 0.02125, 1, dt.date(2030, 6, 5), issuer="BGK")


def like_pribor(tenor, currency, calendar):
    return ql.IborIndex("peer", tenor, 2, currency, calendar, ql.ModifiedFollowing, False, ql.Actual360())


@cache
def closed_on(calendar):
    return {day.to_date() for day in calendar.holidayList(ql_date(FIRST), ql_date(LAST))}


def closed(name):
    return closed_on(CALENDARS[name])


def differences(name):
    ours = {day for day in tl.calendar(name).holidays.tolist() if FIRST <= str(day) <= LAST}
    return ours ^ closed(name)


def is_intended(name, day):
    """Where QuantLib is out of date, simplifies, or has the stock exchange's calendar."""
    polish = str(day) == "2018-11-12" or (day.year >= 2025 and (day.month, day.day) == (12, 24))
    if name == "PL":  # the centenary of independence, and the new public holiday
        return polish
    if name == "PL-EXCHANGE":  # BondSpot has no fixing on Good Friday
        return polish or (day.weekday() == 4 and day.month in (3, 4) and day in closed("US-SOFR"))
    if name == "HU":  # 24 December, and the days of rest that are decreed between a holiday and a weekend
        beside = {day + dt.timedelta(1 if day.weekday() == 0 else -1)} & closed("HU")
        return day not in closed("HU") and ((day.month, day.day) == (12, 24) or (day.weekday() in (0, 4) and beside))
    if name == "JP":  # QuantLib misplaces the equinoxes of 1999, and applies the substitute rule of 2007 to 2003
        return str(day) in ("1999-03-22", "1999-09-22", "1999-09-23", "2003-05-06")
    if name == "CZ":  # a holiday only from 2000, and two days on which only the exchange closed
        return str(day) in ("1999-09-28", "2004-01-02", "2004-12-31")
    return False


@pytest.mark.slow
@pytest.mark.parametrize("name", calendar_names())
def test_calendars_equal_quantlibs_from_1999_to_2060(name):
    assert sorted(str(day) for day in differences(name) if not is_intended(name, day)) == []


def test_the_holidays_package_has_what_older_ones_lack():
    assert not tl.calendar("TARGET").is_business_day("2001-12-31")
    assert not tl.calendar("HU").is_business_day("2027-12-24")


@pytest.mark.slow
def test_overnight_rates_were_published_on_just_their_calendars_days():
    history = pd.read_csv(shared("data/history/overnight.csv.gz"))
    for name in ("EONIA", "ESTR", "SOFR"):
        days = history["date"][history["key"] == f"FIXING/{name}"].to_numpy("datetime64[D]")
        np.testing.assert_array_equal(np.sort(days), INDICES[name].business_days.business_days(days.min(), days.max()))


def peer_of(name):
    rules = INDICES[name]
    if name in STRATA:
        return ql.OvernightIndex(name, 0, *STRATA[name])
    return TERM[name[:-1].rstrip("0123456789")](ql.Period(rules.tenor)) if rules.tenor else OVERNIGHT[name]()


@cache
def fixing_days(first, last):
    """The last days of each month, the first of April for Easter, and others at random."""
    days = pd.date_range(first, last)
    easter = (days.month == 4) & (days.day < 8)
    chosen = days[(days.day > 21) | easter | (np.random.default_rng(19).random(len(days)) < 0.15)]
    return chosen.to_numpy("datetime64[D]")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name, rules in INDICES.items() if not isinstance(rules, Currency | PriceIndex)]
)
def test_each_index_equals_quantlibs(name):
    rules, peer = INDICES[name], peer_of(name)
    assert rules.currency == peer.currency().code()
    assert closed(rules.calendar) == closed_on(peer.fixingCalendar())
    assert (rules.spot_lag if rules.tenor else 0) == peer.fixingDays()
    if rules.tenor and Tenor.parse(rules.tenor).months:
        assert rules.end_of_month == peer.endOfMonth()
    if rules.calendar in ("PL", "HU"):  # on QuantLib's calendar, as the test above names the differences
        rules = rules.with_calendars({rules.calendar: tl.dates.Calendar("peer", sorted(closed(rules.calendar)))})
    days = fixing_days("2023-01-01", "2024-12-31")
    days = days[rules.business_days.is_business_day(days)]
    if name.startswith("USDLIBOR"):
        # QuantLib closes New York on the Friday before a Saturday's holiday, when the Federal Reserve is open.
        days = days[(rules.spot(days) != np.datetime64("2023-11-10"))]
        days = days[rules.end_of(rules.spot(days)) != np.datetime64("2023-11-10")]
    starts = rules.spot(days) if rules.tenor else days
    ends = rules.end_of(starts)
    theirs = [peer.valueDate(ql.Date.from_date(day)) for day in days.tolist()]
    theirs = [(start, peer.maturityDate(start)) for start in theirs]
    assert list(zip(starts.tolist(), ends.tolist(), strict=True)) == [(a.to_date(), b.to_date()) for a, b in theirs]
    assert year_fraction(starts[0], ends[0], rules.day_count) == peer.dayCounter().yearFraction(*theirs[0])


@pytest.mark.parametrize("name", [name for name, rules in INDICES.items() if isinstance(rules, PriceIndex)])
def test_each_price_index_has_quantlibs_currency_and_publication_lag(name):
    rules, peer = INDICES[name], PRICES[name]()
    assert (rules.currency, rules.calendar) == (peer.currency().code(), DEPOSITS[peer.currency().code()][1])
    assert peer.frequency() == ql.Monthly
    # QuantLib's lag is in whole months. Ours waits for a day within that month.
    for day in pd.date_range("2024-01-01", periods=12, freq="MS").date:
        month = np.datetime64((ql.Date.from_date(day) - peer.availabilityLag()).to_date(), "M")
        assert rules.last_due(day) < month == rules.last_due(day.replace(day=28))


@pytest.mark.parametrize("name", [name for name, rules in INDICES.items() if isinstance(rules, Currency)])
def test_each_currency_has_its_term_indexs_rules_on_its_banks_calendar(name):
    (family, banks), rules = DEPOSITS[name], INDICES[name]
    peer, week = (TERM[family](ql.Period(tenor)) for tenor in ("3M", "1W"))
    assert (rules.payment_days.name, rules.spot_lag, rules.end_of_month) == (
        banks,
        peer.fixingDays(),
        peer.endOfMonth(),
    )
    assert rules.day_count == {"Actual/360": "ACT/360", "Actual/365 (Fixed)": "ACT/365F"}[peer.dayCounter().name()]
    assert (rules.short_roll == "following") == (week.businessDayConvention() == ql.Following)


@pytest.mark.parametrize(
    ("name", "peer", "term", "intended"),
    [
        ("EURIBOR3M", ql.EuriborSwapIsdaFixA, "1Y", None),
        ("EURIBOR6M", ql.EuriborSwapIsdaFixA, "5Y", None),
        ("GBPLIBOR3M", ql.GbpLiborSwapIsdaFix, "1Y", None),
        ("GBPLIBOR6M", ql.GbpLiborSwapIsdaFix, "5Y", None),
        ("CHFLIBOR3M", ql.ChfLiborSwapIsdaFix, "1Y", None),
        ("CHFLIBOR6M", ql.ChfLiborSwapIsdaFix, "5Y", None),
        ("USDLIBOR3M", ql.UsdLiborSwapIsdaFixAm, "5Y", ("1Y", "ACT/360")),  # London's basis, where it has New York's
        ("JPYLIBOR6M", ql.JpyLiborSwapIsdaFixAm, "5Y", ("6M", "ACT/365F")),  # Strata's and ORE's
    ],
)
def test_fixed_legs_equal_those_of_quantlibs_swap_indices(name, peer, term, intended):
    rules, swap = INDICES[name], peer(ql.Period(term))
    names = {"30/360 (Bond Basis)": "30/360 BOND BASIS", "Actual/365 (Fixed)": "ACT/365F"}
    theirs = str(swap.fixedLegTenor()), names.get(swap.dayCounter().name())
    assert str(swap.iborIndex().tenor()) == rules.tenor
    assert (rules.fixed_period, rules.fixed_day_count) == (intended or theirs) and intended != theirs


def test_the_overnight_rates_that_come_a_day_late():
    same_day = {name for name in (*OVERNIGHT, *STRATA) if not INDICES[name].publication_lag}
    assert same_day == {"EONIA", "SARON", "POLONIA"}
    assert {INDICES[name].publication_lag for name in (*OVERNIGHT, *STRATA)} == {0, 1}


@pytest.mark.parametrize(
    ("name", "settles", "pays", "lag"),
    [
        ("PL-GOVT", "PL-EXCHANGE", "PL", 2),
        ("DE-GOVT", "TARGET", "TARGET", 2),
        ("US-GOVT", "US", "US-FED", 1),
        ("UK-GOVT", "UK", "UK", 1),
    ],
)
def test_each_bond_markets_settlement_payments_and_accrued_interest_equal_quantlibs(name, settles, pays, lag):
    rules, frequency = MARKETS[name].conventions(), {"US-GOVT": 2, "UK-GOVT": 2}.get(name, 1)
    start, end, plain = ql.Date(30, 9, 2019), ql.Date(30, 9, 2034), ql.Unadjusted
    schedule = ql.Schedule(start, end, ql.Period(frequency), ql.NullCalendar(), plain, plain, 0, True)
    basis = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    peer = ql.FixedRateBond(0, 100, schedule, [0.04], basis, ql.Following, 100, start, CALENDARS[pays])
    bond = rules.bond(0.04, "2034-09-30", issue_date="2019-09-30")
    assert bond.pay_dates.tolist() == [flow.date().to_date() for flow in peer.cashflows()[:-1]]
    for day in ("2023-12-22", "2024-05-02", "2024-05-24", "2024-07-03", "2024-10-11", "2024-12-30"):
        settlement = CALENDARS[settles].advance(ql_date(day), lag, ql.Days)
        assert rules.settlement(day) == settlement.to_date()
        accrued = round(peer.accruedAmount(settlement), 3 if name == "PL-GOVT" else 14)
        assert bond.accrued(settlement.to_date()) == pytest.approx(accrued, abs=1e-12)


@pytest.mark.parametrize(
    ("maturity", "terms", "day", "price", "accrued", "percent"),
    [
        ("2034-08-15", {"issue_date": "2024-07-05", "first_coupon": "2025-08-15"}, "2025-04-25", 101.35, 2.12194, 2.43),
        ("2041-05-15", {}, "2025-12-05", 92.9, 1.48164, 3.19),
    ],
)
def test_bunds_give_the_figures_of_borsa_italiana(maturity, terms, day, price, accrued, percent):
    """Its pages of DE000BU2Z031 and DE000BU2F009."""
    rules = MARKETS["DE-GOVT"].conventions()
    bond, settlement = rules.bond(0.026, maturity, **terms), rules.settlement(day)
    assert (round(bond.accrued(settlement), 5), round(100 * bond.yield_(price, settlement), 2)) == (accrued, percent)


def test_bgk_goes_ex_coupon_six_days_before_the_payment():
    """Catalyst's accrued interest per 1,000."""
    rules = MARKETS["PL-GOVT"].conventions()
    settlements = rules.settlement(["2026-05-25", "2026-05-26", "2026-06-02"])

    def accrued(**terms):
        return [round(10 * rules.bond_of(replace(BGK, **terms)).accrued(day), 2) for day in settlements]

    assert accrued() == accrued(issuer="bgk") == [20.73, 0, 0]
    assert accrued(issuer="PL")[:2] == accrued(record_days=2)[:2] == [20.73, 20.78]
    assert hash(rules) == hash(BondMarket(**rules.model_dump()))


def test_issuers_record_days_are_a_setting_that_a_new_market_does_not_inherit():
    def record_days(markets):
        return ConventionBook({"markets": markets}, active_registry()).market_of(BGK).bond_of(BGK).record_days

    assert record_days({"PL-GOVT": {"issuer_record_days": {"BGK": 4}}}) == 4
    assert record_days({"OWN": {"like": "PL-GOVT", "issuers": ["BGK"], "record_days": 3}}) == 3
    with pytest.raises(InputError, match="issuer_record_days"):
        record_days({"PL-GOVT": {"issuer_record_days": {"BGK": 60}}})


def test_each_market_shows_its_source(tmp_path):
    assert [name for name, plugin in MARKETS.items() if not plugin.source] == []
    assert "Source: Publication: the Czech National Bank" in cli(tmp_path, "plugins", "show", "CZEONIA").out
    assert "FPC0630" in cli(tmp_path, "plugins", "list", "market").out
