"""The single-currency pricers against QuantLib, finite differences and closed forms."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from tenorline.dates import ScheduleRules, Tenor, as_days
from tenorline.dates.periods import periods_of
from tenorline.dates.swap_schedules import SwapSchedules
from tenorline.errors import RunFailed
from tenorline.extend import Context, Conventions, Quotes, Trade, active_registry
from tenorline.market import Market, QuoteSet
from tenorline.pricing import FxForward, Leg, Payments, payments

TODAY, TARGET, N = dt.date(2024, 6, 12), tl.calendar("TARGET"), 1e6
DAYS = np.array([30, 200, 730, 1825, 3650, 11000])
ZEROS = np.array([0.037, 0.035, 0.03, 0.027, 0.028, 0.026])
ABOVE = {"ESTR": 0, "EURIBOR3M": 0.002, "EURIBOR6M": 0.003, "discount": -0.001}
PAST = TARGET.business_days("2023-01-02", TODAY)
MF = ql.ModifiedFollowing


def history(name, days=PAST):
    rates = 0.035 + ABOVE[name] + 0.003 * np.sin(days.astype(int) / 9)
    return QuoteSet.join([QuoteSet.of(day, {f"FIXING/{name}": rate}) for day, rate in zip(days, rates, strict=True)])


FIXINGS = QuoteSet.join([history("ESTR", PAST[:-1]), history("EURIBOR3M"), history("EURIBOR6M")])
MARKET = Market(
    TODAY,
    {name: tl.Curve.from_zeros(DAYS / 365, ZEROS + above) for name, above in ABOVE.items()},
    {f"projection:{name}": name for name in ABOVE} | {"discount:EUR": "discount"},
    fixings=FIXINGS,
)


def compiled(kind, *terms, date=TODAY, fixings=FIXINGS):
    registry = active_registry()
    pricer = registry.get("pricer", kind)
    trades = [Trade("p", f"t{n}", kind, N, pricer.Settings(**each)) for n, each in enumerate(terms)]
    names = [each.name for each in pricer.needs(trades) if isinstance(each, Conventions)]
    inputs = {Conventions(name): registry.get("market", name).conventions() for name in names}
    return pricer, pricer.compile(trades, Context(date, None, inputs | {Quotes("FIXING/*"): fixings}))


def priced(kind, market=MARKET, **terms):
    pricer, trade = compiled(kind, terms)
    return {"value": pricer.value(trade, market)[0]} | {k: v[0] for k, v in pricer.measures(trade, market).items()}


def day(text):
    return ql.DateParser.parseISO(str(text))


@pytest.fixture(scope="module")
def peer():
    """QuantLib's indices and discount curve."""
    before, ql.Settings.instance().evaluationDate = ql.Settings.instance().evaluationDate, day(TODAY)
    dates = [day(TODAY) + int(n) for n in (0, *DAYS)]
    curves = {
        name: ql.YieldTermStructureHandle(
            ql.DiscountCurve(dates, [1, *np.exp(-(ZEROS + above) * DAYS / 365)], ql.Actual365Fixed())
        )
        for name, above in ABOVE.items()
    }
    kinds = {"ESTR": ql.Estr, "EURIBOR3M": ql.Euribor3M, "EURIBOR6M": ql.Euribor6M}
    found = curves | {name: kind(curves[name]) for name, kind in kinds.items()}
    for date, key, rate in zip(FIXINGS.dates, FIXINGS.keys, FIXINGS.values, strict=True):
        found[key[7:]].addFixing(day(date), rate, True)
    yield found
    ql.IndexManager.instance().clearHistories()
    ql.Settings.instance().evaluationDate = before


def dates(start, end, period, forward=False, month_end=False, first=None):
    rule = ql.DateGeneration.Forward if forward else ql.DateGeneration.Backward
    odd = day(first) if first else ql.Date()
    return ql.Schedule(day(start), day(end), ql.Period(period), ql.TARGET(), MF, MF, rule, month_end, odd)


def worth(peer, leg):
    return ql.CashFlows.npv(leg, peer["discount"], False)


@pytest.mark.parametrize(
    ("start", "end", "more", "rule"),
    [
        ("2024-06-14", "2034-06-14", {}, {}),
        ("2026-03-16", "2033-03-16", {"spread": 0.0015}, {}),
        ("2023-02-15", "2030-02-15", {"spread": -0.001}, {}),
        ("2023-02-28", "2029-02-28", {"end_of_month": False}, {}),
        ("2023-04-28", "2028-04-28", {}, {"month_end": True}),
        ("2024-08-05", "2029-11-20", {}, {}),
        ("2024-08-05", "2029-11-20", {"stub": "short-last"}, {"forward": True}),
        ("2024-08-05", "2029-11-20", {"stub": "long-first"}, {}),
        ("2023-09-15", "2027-09-15", {"amortisation": "linear"}, {}),
        ("2023-09-15", "2027-09-15", {"amortisation": "2024-09-15=75 2025-09-15=50 2026-09-15=25"}, {}),
    ],
)
def test_swaps_agree_with_quantlib(peer, start, end, more, rule):
    sizes = N * np.array([1, 0.75, 0.5, 0.25] if "amortisation" in more else [1])
    firsts = ("2025-11-20", "2025-05-20") if more.get("stub") == "long-first" else (None, None)
    yearly, half = (
        dates(start, end, period, first=one, **rule) for period, one in zip(("1Y", "6M"), firsts, strict=True)
    )
    fixed = ql.FixedRateLeg(yearly, ql.Thirty360(ql.Thirty360.BondBasis), list(sizes), [0.031])
    floating = ql.IborLeg(list(sizes.repeat(2)), half, peer["EURIBOR6M"], spreads=[more.get("spread", 0.0)])
    ours = priced("irs", index="EURIBOR6M", start=start, end=end, rate=0.031, **more)
    assert ours["value"] == pytest.approx(worth(peer, fixed) - worth(peer, floating), abs=1e-6)
    assert ours["par_rate"] == pytest.approx(0.031 * worth(peer, floating) / worth(peer, fixed), abs=1e-13)
    earned = [ql.CashFlows.accruedAmount(leg, False) for leg in (fixed, floating)]
    assert ours["accrued"] == pytest.approx(earned[0] - earned[1], abs=1e-6)


@pytest.mark.parametrize("start", ["2024-06-14", "2023-10-04", "2023-06-12"])
@pytest.mark.parametrize(("lag", "lookback", "shift"), [(0, 0, False), (2, 0, False), (1, 5, False), (1, 5, True)])
def test_overnight_swaps_agree_with_quantlib(peer, start, lag, lookback, shift):
    end = f"2027{start[4:]}"
    swap = ql.OvernightIndexedSwap(
        *(ql.Swap.Receiver, N, dates(start, end, "1Y"), 0.03, ql.Actual360(), peer["ESTR"], 0.001, lag, ql.Following),
        *(ql.TARGET(), False, ql.RateAveraging.Compound, lookback, 0, shift),
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(peer["discount"], False))
    back = {"payment_lag": lag, "lookback": lookback, "observation_shift": shift}
    ours = priced("ois", index="ESTR", start=start, end=end, rate=0.03, spread=0.001, **back)
    assert ours["value"] == pytest.approx(swap.NPV(), abs=1e-6)
    assert ours["par_rate"] == pytest.approx(swap.fairRate(), abs=1e-12)
    if not shift:
        earned = [ql.CashFlows.accruedAmount(swap.leg(n), False) for n in (0, 1)]
        assert ours["accrued"] == pytest.approx(earned[0] - earned[1], abs=1e-6)


def test_a_basis_swap_agrees_with_quantlib(peer):
    span = "2023-11-15", "2030-11-15"
    short = ql.IborLeg([N], dates(*span, "3M"), peer["EURIBOR3M"], spreads=[0.0012])
    long = ql.IborLeg([N], dates(*span, "6M"), peer["EURIBOR6M"])
    terms = {"index": "EURIBOR3M", "other_index": "EURIBOR6M", "start": span[0], "end": span[1]}
    ours = priced("basis", spread=0.0012, **terms)
    assert ours["value"] == pytest.approx(worth(peer, short) - worth(peer, long), abs=1e-6)
    assert priced("basis", spread=ours["par_rate"], **terms)["value"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("start", ["2024-06-13", "2024-06-14", "2025-01-15"])
def test_a_bought_fra_agrees_with_quantlib(peer, start):
    fra = ql.ForwardRateAgreement(peer["EURIBOR3M"], day(start), ql.Position.Long, 0.03, N, peer["discount"])
    ours = priced("fra", index="EURIBOR3M", start=start, rate=0.03, side="pay")
    assert (ours["value"], ours["par_rate"]) == pytest.approx((fra.NPV(), fra.forwardRate().rate()), rel=1e-10)


def test_deposits_and_cash_flows_agree_with_quantlib(peer):
    repaid = ql.SimpleCashFlow(N * (1 + 0.04 * 184 / 360), day("2024-11-15"))
    ours = priced("deposit", currency="EUR", start="2024-05-15", end="2024-11-15", rate=0.04)
    assert (ours["value"], ours["accrued"]) == pytest.approx((worth(peer, [repaid]), N * 0.04 * 28 / 360), abs=1e-6)
    assert np.isnan(ours["par_rate"])
    rate = peer["discount"].forwardRate(day("2024-07-15"), day("2025-01-15"), ql.Actual360(), ql.Simple).rate()
    later = priced("deposit", currency="EUR", start="2024-07-15", end="2025-01-15", rate=rate)
    assert (later["value"], later["par_rate"]) == pytest.approx((0, rate), abs=1e-9)
    flow = priced("cashflow", currency="EUR", pay_date="2044-12-31")
    assert flow["value"] == pytest.approx(N * peer["discount"].discount(day("2044-12-31")), abs=1e-6)


def test_futures_agree_with_quantlib(peer):
    quarter = ql.OvernightIndexFuture(peer["ESTR"], day("2024-03-20"), day("2024-06-19"))
    ours = priced("future", index="ESTR", month="2024-03", price=96, sigma=0)
    assert ours["value"] == pytest.approx(2500 * (quarter.NPV() - 96), abs=1e-6)
    forward, start = peer["EURIBOR3M"].fixing(day("2027-06-14")), (dt.date(2027, 6, 16) - TODAY).days / 365
    rate = priced("future", index="EURIBOR3M", month="2027-06", price=96, sigma=0.012)["par_rate"]
    bias = ql.HullWhite.convexityBias(100 * (1 - rate), start, start + 92 / 360, 0.012, 0.03)
    assert rate - bias == pytest.approx(forward, abs=1e-12)


def test_a_missing_overnight_fixing_is_an_error_and_never_a_forecast():
    today, days = dt.date(2021, 12, 15), TARGET.business_days("2021-12-01", "2021-12-14")
    years = np.array([48, 107]) / 365
    market = Market(today, {"ois": tl.Curve.from_zeros(years, -np.log([0.999, 0.998]) / years)})
    terms = {"index": "ESTR", "start": "2021-12-01", "end": "2022-03-01", "rate": 0}
    fixings = QuoteSet.join([QuoteSet.of(each, {"FIXING/ESTR": 0.0119}) for each in days])
    pricer, swap = compiled("ois", terms, date=today, fixings=fixings)
    assert 100 * pricer.measures(swap, market)["par_rate"][0] == pytest.approx(0.776173, abs=5e-7)
    with pytest.raises(RunFailed, match=r"ESTR fixing of 2021-12-14 is missing.*trade t0"):
        compiled("ois", terms, date=today, fixings=fixings.take(slice(-1)))[1].value(market)


def test_a_fixing_that_is_not_yet_published_is_not_missed():
    saturday, terms = dt.date(2024, 6, 8), {"index": "ESTR", "start": "2024-06-07", "end": "2024-06-10", "rate": 0}
    pricer, swap = compiled("ois", terms, date=saturday, fixings=history("ESTR", PAST[:5]))
    rate = pricer.measures(swap, replace(MARKET, date=saturday, fixings=None))["par_rate"][0]
    assert rate == pytest.approx(360 * np.expm1(ZEROS[0] / 365), abs=1e-12)


SEASONED = {"start": "2023-12-14", "end": "2028-12-14", "rate": 0.03}
MIXED = {
    "irs": [{"index": "EURIBOR6M", **SEASONED}, {"index": "EURIBOR3M", "amortisation": "linear", **SEASONED}],
    "ois": [{"index": "ESTR", "lookback": 3, "observation_shift": shift, **SEASONED} for shift in (False, True)],
    "fra": [{"index": "EURIBOR6M", "start": start, "rate": 0.03} for start in ("2024-06-14", "2025-09-15")],
    "future": [{"index": "EURIBOR3M", "month": "2026-03", "price": 97, "sigma": 0.01}],
    "basis": [{"index": "ESTR", "other_index": "EURIBOR6M", "start": "2024-06-14", "end": "2027-06-14"}],
    "deposit": [{"currency": "EUR", **SEASONED}],
}


def check_gradient(value, gradient, market):
    years, shape = np.array([0.1, 1, 3, 6]), np.array([1, -2, 3, 1.0])
    for name, curve in market.curves.items():
        moved = market.curves | {name: curve.shifted(years, np.outer([1e-6, -1e-6], shape))}
        up, down = np.broadcast_to(value(replace(market, curves=moved)), (2, len(value(market))))
        own = [e.by_trade @ (e.years * np.interp(e.years, years, shape)) for e in gradient.exposures if e.curve == name]
        assert sum(own) + 0 * up == pytest.approx((up - down) / 2e-6, rel=1e-7, abs=1e-2)


@pytest.mark.parametrize("later", [0, 45, 365])
@pytest.mark.parametrize("kind", MIXED)
def test_gradients_agree_with_finite_differences(kind, later):
    pricer, trades = compiled(kind, *MIXED[kind])
    market = replace(MARKET, date=TODAY + dt.timedelta(later))
    check_gradient(lambda moved: pricer.value(trades, moved), pricer.gradient(trades, market), market)


@pytest.mark.parametrize(("kind", "name"), [("irs", "EURIBOR6M"), ("fra", "EURIBOR6M"), ("ois", "ESTR")])
def test_the_gradient_has_the_days_fixing(kind, name):
    pricer, trades = compiled(kind, {"index": name, **SEASONED} if kind != "fra" else MIXED[kind][0])
    down, level, up = (
        replace(MARKET, fixings=QuoteSet.of(TODAY, {f"FIXING/{name}": 0.04 + step})) for step in (-1e-5, 0, 1e-5)
    )
    slope = (pricer.value(trades, up) - pricer.value(trades, down)) / 2e-5
    assert abs(slope) > 1000
    assert pricer.gradient(trades, level).quotes[f"FIXING/{name}"] == pytest.approx(slope, rel=1e-7)


@pytest.mark.parametrize("kind", MIXED)
def test_a_later_market_with_its_fixings_equals_compiling_on_that_day(kind):
    earlier = dt.date(2024, 1, 10)
    pricer, old = compiled(kind, *MIXED[kind], date=earlier, fixings=FIXINGS.take(FIXINGS.dates < as_days(earlier)))
    assert pricer.value(old, MARKET) == pytest.approx(pricer.value(compiled(kind, *MIXED[kind])[1], MARKET), abs=1e-7)


def test_a_later_market_without_fixings_uses_its_short_end():
    terms = {"index": "EURIBOR6M", "start": "2024-09-16", "end": "2025-03-16", "rate": 0}
    rate = priced("irs", replace(MARKET, date=dt.date(2024, 12, 2)), fixed_day_count="ACT/360", **terms)["par_rate"]
    assert rate == pytest.approx((1 / MARKET.curves["EURIBOR6M"].discount(182 / 365) - 1) * 360 / 182, abs=1e-13)
    assert priced("irs", replace(MARKET, date=dt.date(2025, 3, 17)), **terms)["value"] == 0
    with pytest.raises(RunFailed, match="earlier market"):
        priced("irs", replace(MARKET, date=dt.date(2024, 6, 11)), **terms)


@pytest.mark.parametrize("kind", ["irs", "ois"])
def test_scenarios_in_blocks_equal_single_markets(kind, monkeypatch):
    shifts, trades = np.random.default_rng(1).normal(0, 0.01, (2, 3, 2)), compiled(kind, *MIXED[kind])[1]
    alone = [[trades.value(MARKET.with_curves(lambda c, s=s: c.shifted([1, 5], s))) for s in row] for row in shifts]
    monkeypatch.setattr(payments, "MOST_CELLS", 30)
    assert trades.value(MARKET.with_curves(lambda c: c.shifted([1, 5], shifts))) == pytest.approx(np.array(alone))


def test_a_foreign_payment_on_a_resetting_notional_with_a_spread():
    market = replace(MARKET, fx_rates={"EURPLN": 4.3, "USDPLN": 4.0})
    reset, pay, spot = as_days(["2025-06-12"]), as_days(["2026-06-12"]), lambda date: date + dt.timedelta(2)
    home, away = "projection:ESTR", "discount:EUR"
    forward = FxForward("PLN", "EUR", "projection:EURIBOR6M", away, spot, reset)
    leg = Leg("x", "EUR", away, np.array([0]), pay, np.array([N]), factors=[forward], home=home, spot=spot)
    trade = Payments(TODAY, np.array(["x"]), np.array(["USD"]), [leg], spreads=np.array([0.01]))
    usd, pln, eur = (market.curves[n].discount([2 / 365, 1, 2]) for n in ("ESTR", "EURIBOR6M", "discount"))
    amount = N / 4.3 * (pln[1] / pln[0]) / (eur[1] / eur[0])
    expected = amount * eur[2] * np.exp(-0.02) * 4.3 / 4.0 * usd[0] / eur[0]
    assert trade.value(market)[0] == pytest.approx(expected, rel=1e-13)
    gradient = trade.gradient(market)
    assert [gradient.quotes[key][0] for key in ("FX/USDPLN", "FX/EURPLN")] == pytest.approx([-expected / 4, 0])
    check_gradient(trade.value, gradient, market)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 130), st.sampled_from(["1M", "3M", "6M", "1Y"]), st.booleans(), st.integers(0, 2))
def test_schedules_equal_those_of_the_bootstrap(months, period, month_end, lag):
    starts, tenor = TARGET.business_days("2023-01-02", "2024-12-31"), Tenor(months)
    quoted, count = SwapSchedules(starts).of(starts, tenor, ScheduleRules(Tenor.parse(period), TARGET, month_end, lag))
    at_end = month_end & (TARGET.advance(starts, 1).astype("datetime64[M]") > starts.astype("datetime64[M]"))
    ends = np.where(at_end, quoted.days[count], tenor.add_to(starts))
    ours = periods_of(starts, ends, period, TARGET, end_of_month=month_end, payment_lag=lag)
    assert np.array_equal(ours.start, quoted.days[:count].T.ravel())
    assert np.array_equal(ours.pay, quoted.pay_days[:count].T.ravel())


def test_an_end_that_is_already_rolled_leaves_no_stub():
    plain, rolled = (
        periods_of(as_days(["2013-05-14"]), as_days([e]), "6M", TARGET) for e in ("2023-05-14", "2023-05-15")
    )
    assert np.array_equal(plain.end, rolled.end)


@pytest.mark.parametrize(
    ("kind", "terms", "message"),
    [
        ("irs", {"index": "ESTR", **SEASONED}, "t0.*type ois"),
        ("ois", {"index": "EURIBOR6M", **SEASONED}, "t0.*type irs"),
        ("fra", {"index": "EURIBOR6M", **SEASONED}, "not that of EURIBOR6M"),
        ("basis", MIXED["basis"][0] | {"index": "WIBOR3M"}, "differ in currency"),
        ("irs", {"index": "EURIBOR6M", "start": "2024-06-15", "end": "2024-06-16", "rate": 0}, "roll to one day"),
    ],
)
def test_trades_that_make_no_sense_are_named(kind, terms, message):
    with pytest.raises(RunFailed, match=message):
        compiled(kind, terms)
