"""Caplet surfaces, caps and floors: reference values, QuantLib, parity, risk, and quotes that are at fault."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import option_markets as om
import tenorline as tl
from tenorline.errors import TenorlineError
from tenorline.options import CapletSurface, caplet_role, fading_time

pytestmark = pytest.mark.filterwarnings("error::tenorline.FindingWarning")

INDICES = {"eur-2025": "EURIBOR6M", "usd-2025": "SOFR", "eur-2016": "EURIBOR6M"}
DAY = "2025-02-10"
JOB = '[curves.vol]\nuse = "caplet-surface"\nquotes = ["CAP*"]\ncurves = ["{}"]\n'
# Synthetic.
GRID = {(years, strike): 70 + 2 * years + 3 * strike for years in (1, 2, 5) for strike in (1, 2, 3)}
FIXINGS = [("2024-10-11", "FIXING/EURIBOR6M", 3.1)]
FIXINGS += [(str(day), "FIXING/ESTR", 2.9) for day in tl.calendar("TARGET").business_days("2024-11-01", "2025-02-07")]


def shared(name):
    return om.market(name, JOB.format(name[:3]), "CAP/*")


def surface_of(market, index="EURIBOR6M"):
    return market.get(caplet_role(index), CapletSurface)


def small(grid=GRID, more="", kind="CAP", index="EURIBOR6M", extra=()):
    """A synthetic market, with past fixings."""
    rows = [(DAY, f"OIS/ESTR/{tenor}", rate) for tenor, rate in (("3M", 2.6), ("1Y", 2.3), ("3Y", 2.1), ("10Y", 2.4))]
    rows += [(DAY, f"IRS/EURIBOR6M/{tenor}", rate) for tenor, rate in (("1Y", 2.4), ("3Y", 2.2), ("10Y", 2.5))]
    rows += [(DAY, f"{kind}/{index}/{years}Y/{strike}", quote) for (years, strike), quote in grid.items()]
    curves = om.CONFIGS["eur-2025"].replace('"FIXING/EURIBOR6M", "FRA/EURIBOR6M/*", ', "")
    quotes = pd.DataFrame([*rows, *FIXINGS, *extra], columns=["date", "key", "value"])
    with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
        return tl.build_market(DAY, quotes, curves + JOB.format("eur") + more)


@pytest.fixture(scope="module")
def markets():
    return {"EURIBOR6M": small(), "ESTR": small(index="ESTR", more='quoted_time = "end"')}


def option(kind="cap", notional=1e6, **terms):
    usual = {"index": "EURIBOR6M", "start": "2025-08-12", "end": "2030-02-12", "rate": 0.03}
    return tl.trade(kind, notional, **usual | terms)


def test_reference_values_6_and_7():
    market = shared("eur-2025")
    priced = tl.price(option(), market)
    assert priced.value == pytest.approx(8945.89, abs=0.005)
    vegas = priced.sensitivities.set_index("key")["value"].filter(like="CAP/")
    assert vegas["CAP/EURIBOR6M/5Y/3"] == pytest.approx(201.95, abs=0.005) == vegas.abs().sum()
    assert len(priced.cashflows) == 9
    surface = surface_of(market)
    stripped = 1e4 * surface.volatilities[surface.strikes == 0.03][:5]
    np.testing.assert_allclose(stripped, [67.8463, 80.2978, 86.4073, 86.8154, 86.8519], atol=5e-5)


def test_reference_value_8_has_quarterly_caplets_whose_volatility_fades():
    cap, market = option(index="SOFR", start="2025-02-12", end="2027-02-12", rate=0.04), shared("usd-2025")
    priced = tl.price(cap, market)
    assert priced.value == pytest.approx(6447.52, abs=0.005)
    assert len(priced.cashflows) == 8
    unfaded = om.market("usd-2025", JOB.format("usd") + 'quoted_time = "start"', "CAP/SOFR/?Y/4")
    assert tl.price(cap, unfaded).value == pytest.approx(6009.26, abs=0.005)


def test_reference_value_9():
    floor = option("floor", start="2016-08-09", end="2021-02-09", rate=0)
    assert tl.price(floor, shared("eur-2016")).value == pytest.approx(9778.91, abs=0.005)


@pytest.mark.parametrize("name", INDICES)
def test_every_shared_quote_is_repriced_by_a_trade_and_none_is_flagged(name):
    market, index, quotes = shared(name), INDICES[name], om.quotes(name, "CAP/*")
    assert not market.findings
    spot = dt.date.fromisoformat("2016-02-09" if name == "eur-2016" else "2025-02-12")
    start = spot if index == "SOFR" else spot.replace(month=8)
    trades = []
    for key in quotes:
        years, strike = int(key.split("/")[2][:-1]), float(key.split("/")[3]) / 100
        trades.append(option(index=index, start=start, end=spot.replace(spot.year + years), rate=strike, id=key))
    priced = tl.price(trades, market)
    # At a strike of -50%, the expected payments reveal the forwards.
    longest = max(trades, key=lambda trade: trade.columns["end"])
    with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
        flows = tl.price(option(**longest.columns | {"rate": -0.5}), market).cashflows
    today = pd.Timestamp(om.DATES[name])
    first, last, fixed = (
        (pd.to_datetime(flows[column]) - today).dt.days.to_numpy() / 365
        for column in ("accrual_start", "accrual_end", "fixing_date")
    )
    roots = np.sqrt(first + (last - first) / 3 if index == "SOFR" else fixed).tolist()
    forwards, weights = (flows["rate"] - 0.5).tolist(), (1e6 * flows["year_fraction"] * flows["discount"]).tolist()
    values = priced.measures["value"]
    for trade in trades:
        count = int((last < trade.columns["end"].year - spot.year + 0.1).sum())
        flat = sum(
            ql.bachelierBlackFormula(ql.Option.Call, trade.columns["rate"], forward, quotes[trade.id] * root, weight)
            for forward, root, weight in zip(forwards[:count], roots, weights, strict=False)
        )
        assert values[trade.id] == pytest.approx(flat, abs=1e-4), trade.id


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.sampled_from(["EURIBOR6M", "ESTR"]), st.floats(0.01, 0.035), st.sampled_from([None, "linear"]), st.booleans())
def test_a_cap_less_a_floor_is_the_swap(markets, index, strike, amortisation, seasoned):
    start = {"EURIBOR6M": "2024-10-15", "ESTR": "2025-01-15"}[index] if seasoned else "2026-04-15"
    terms = {"index": index, "start": start, "end": "2029-04-15", "rate": strike, "amortisation": amortisation}
    kind, period = ("ois", "3M") if index == "ESTR" else ("irs", "6M")
    swap = option(kind, **terms, side="pay", fixed_period=period, fixed_day_count="ACT/360")
    trades = [option(**terms), option("floor", **terms, side="sell"), swap]
    cap, floor, swap = tl.price(trades, markets[index]).measures["value"]
    assert cap > 0 > floor and cap + floor == pytest.approx(swap, abs=1e-6)


@pytest.mark.parametrize(("index", "start"), [("EURIBOR6M", "2024-10-15"), ("ESTR", "2025-01-15")])
def test_risk_is_that_of_bumps(markets, index, start):
    market = markets[index]
    cap = option(index=index, start=start, end="2028-10-15", rate=0.024, amortisation="linear")
    risk = tl.price(cap, market).sensitivities.set_index("key")["value"]
    for years, strike in ((1, 2), (2, 3), (5, 2)):
        key, quote = f"CAP/{index}/{years}Y/{strike}", GRID[years, strike] / 1e4
        up, down = (tl.price(cap, market.with_quotes({key: quote + move})).value for move in (1e-7, -1e-7))
        assert risk[key] == pytest.approx((up - down) / 2e-3, rel=1e-6)
    # A scenario builds the curves again, and holds the surface.
    shifts = {name: {"quotes": "OIS/ESTR/3Y", "bp": bp} for name, bp in (("up", 1e-3), ("down", -1e-3))}
    gains = tl.price(cap, market).scenarios(shifts)
    up, down = gains["up"].sum(), gains["down"].sum()
    assert risk["OIS/ESTR/3Y"] == pytest.approx((up - down) / 2e-3, rel=1e-6)


def test_a_fixed_period_is_intrinsic_and_needs_its_fixing_but_no_surface(markets):
    bare, cap = markets["ESTR"], option(start="2024-10-15", end="2025-04-15")
    flows = tl.price(cap, bare).cashflows
    assert flows["amount"].item() == pytest.approx(1e6 * 0.001 * 182 / 360) and flows["is_fixed"].item()
    with pytest.raises(TenorlineError, match=r"fixing of 2024-11-13 is missing.* trade late"):
        _ = tl.price(option(start="2024-11-15", end="2025-05-15", id="late"), markets["EURIBOR6M"]).value
    with pytest.raises(TenorlineError, match="Add a `caplet-surface` job on CAP/EURIBOR6M"):
        _ = tl.price(option(), markets["ESTR"]).value


@pytest.mark.parametrize(
    ("start", "end", "locked"), [(1, 1.25, 1.25), (-0.1, 0.15, 0.15), (1, 2, 1.8), (-1, 0.1, -0.1)]
)
def test_variance_time_is_the_integral_of_the_fading_volatility(start, end, locked):
    times = (np.arange(20_000) + 0.5) * max(locked, 0) / 20_000
    integral = np.mean(np.clip((end - times) / (end - start), 0, 1) ** 2) * max(locked, 0)
    assert fading_time(start, end, locked) == pytest.approx(integral, abs=1e-8)


def test_a_surface_is_linear_between_its_nodes_and_flat_outside():
    slopes = np.ones(3), np.zeros(3)
    surface = CapletSurface(("a", "b", "c"), [0.01, 0.01, 0.03], [0.5, 2, 1], [1, 3, 3], [0.006, 0.008, 0.01], *slopes)
    times, strikes = [0.1, 1, 1.5, 9, 1.5, 2], [0, 0.01, 0.01, 0.01, 0.02, 0.05]
    expected = [0.006, 0.006, 0.007, 0.008, 0.0085, 0.01]
    np.testing.assert_allclose(surface.normal(times, strikes), expected)
    np.testing.assert_allclose(surface.node_weights(times, strikes) @ surface.nodes, expected)


def test_black_quotes_keep_their_prices_and_their_own_vega():
    grid = dict.fromkeys(GRID, 15)
    market = small(grid, "shift_bp = 300", "CAP-BLACK")
    priced, flows = tl.price(option(), market), tl.price(option(rate=0.01), market).cashflows
    forwards = flows["rate"] - tl.price(option("floor", rate=0.01), market).cashflows["rate"] + 0.01
    roots = np.sqrt((pd.to_datetime(flows["fixing_date"]) - pd.Timestamp(DAY)).dt.days / 365)
    caplets = list(zip(forwards, roots, 1e6 * flows["year_fraction"] * flows["discount"], strict=True))
    value, up, down = (
        sum(ql.blackFormula(ql.Option.Call, 0.03, f, sigma * root, weight, 0.03) for f, root, weight in caplets)
        for sigma in (0.15, 0.15001, 0.14999)
    )
    assert priced.value == pytest.approx(value, rel=1e-9)
    vega = priced.sensitivities.set_index("key")["value"]["CAP-BLACK/EURIBOR6M/5Y/3"]
    assert vega == pytest.approx((up - down) / 2e-3, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "CAP-BLACK"}, "without their shift.*Set `shift_bp`"),
        ({"kind": "CAP-BLACK", "grid": {(2, -1): 20}, "more": "shift_bp = 100"}, "not above minus the shift"),
        ({"grid": GRID | {(5, 2): 8}}, r"fits CAP/EURIBOR6M/5Y/2 \(after CAP/EURIBOR6M/2Y/2\)"),
        ({"extra": [(DAY, "CAP/EURIBOR6M/15M/2", 70)]}, "do not make up CAP/EURIBOR6M/15M/2"),
        ({"extra": [(DAY, "CAP-BLACK/EURIBOR6M/2Y/2", 15)]}, "quoted twice"),
        ({"extra": [(DAY, "CAP/ESTR/2Y/2", 70)]}, "a job of its own"),
        ({"index": "ESTR", "more": 'period = "1D"'}, "whole months"),
        ({"more": 'period = "3M"'}, "Clear `period`"),
    ],
)
def test_quotes_that_allow_no_surface_are_refused(changes, message):
    with pytest.raises(TenorlineError, match=message):
        small(**changes)


@pytest.mark.parametrize(
    ("changes", "code", "subject"),
    [
        ({"grid": GRID | {(5, 2): 115}}, "arbitrage", "CAP/EURIBOR6M/5Y/2"),
        ({"grid": GRID | {(5, 3): 200}}, "arbitrage", "CAP/EURIBOR6M/5Y/3"),
        (
            {"grid": {cap: quote for cap, quote in GRID.items() if cap != (2, 3)}},
            "missing-quotes",
            "CAP/EURIBOR6M/2Y/3",
        ),
        (
            {"grid": {(2, 2): 150}, "kind": "CAP-BLACK", "more": "shift_bp = 300"},
            "implausible-quote",
            "CAP-BLACK/EURIBOR6M/2Y/2",
        ),
    ],
)
def test_doubtful_quotes_are_flagged_by_name(changes, code, subject):
    assert (subject,) in [finding.subjects for finding in small(**changes).findings if finding.code == code]


@pytest.mark.parametrize("terms", [{"end": "2033-02-12"}, {"rate": 0.05}])
def test_a_trade_far_from_the_quotes_is_flagged(markets, terms):
    with pytest.warns(tl.FindingWarning, match="volatility-extrapolated.* for far,"):
        assert tl.price(option(**terms, id="far"), markets["EURIBOR6M"]).value > 0


def test_a_cap_that_falls_back_is_one_on_the_successor_at_the_strike_less_the_spread():
    fallback = """[index.EURIBOR6M.fallback]
        announced = 2025-01-01\nceases = 2026-01-01\nsuccessor = "ESTR"\nspread_bp = 20\nobservation_shift = 0"""
    market, cap = small(index="ESTR", more=fallback), option(start="2026-02-12")
    successor = option(index="ESTR", start="2026-02-12", rate=0.028, float_period="6M", payment_lag=0)
    assert tl.price(cap, market).value == pytest.approx(tl.price(successor, market).value, rel=1e-10)
    with pytest.warns(tl.FindingWarning, match="its volatilities stand in"):
        assert tl.price(cap, small(more=fallback)).value > 0
