"""Hedges are added to their books and valued again on moved quotes. All quotes and bonds are synthetic."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from tenorline.errors import TenorlineError
from tenorline.risk import HedgeInstrument, Place, least_squares_hedge

pytestmark = pytest.mark.filterwarnings("ignore::tenorline.notebook.FindingWarning")
DAY, YEARS = "2025-02-10", (1, 2, 3, 5, 7, 10, 15)
FUTURE = "FUTURE/EURIBOR3M/2025-06"
QUOTES = {f"IRS/WIBOR6M/{n}Y": 0.052 - 0.0002 * n for n in YEARS} | {"FX/EURPLN": 4.2, FUTURE: 97.75}
QUOTES |= {f"IRS/EURIBOR3M/{n}Y": 0.0225 + 0.0001 * n for n in YEARS}
BONDS = {f"B{year}": tl.Bond(0.05, f"{year}-07-25") for year in (2026, 2028, 2030, 2032, 2035)}
CONFIG = {
    "curves": {
        "pln": {"use": "bootstrap", "quotes": "IRS/WIBOR6M/*"},
        "eur": {"use": "bootstrap", "quotes": ["IRS/EURIBOR3M/*", FUTURE], "convexity": {"sigma": 0}},
        "pl": {"use": "bond-bootstrap", "market": "PL-GOVT"},
    }
}
BUCKETS = {"short": "0-2Y", "belly": "2Y-7Y", "euro": ["*EURIBOR*", "2Y-"]}


def moved(bp=lambda years: 0.0, fx=0.0):
    """The quotes, with every rate and yield moved by its maturity."""
    quotes = {key: rate + 1e-4 * bp(int(key.split("/")[2][:-1])) for key, rate in QUOTES.items() if key[:3] == "IRS"}
    for name, bond in BONDS.items():
        quotes[f"BOND/{name}"] = bond.price(0.056 + 1e-4 * bp(bond.maturity.year - 2024.55), "2025-02-12")
    return quotes | {"FX/EURPLN": QUOTES["FX/EURPLN"] * (1 + fx), FUTURE: QUOTES[FUTURE] - bp(0.35) / 100}


@pytest.fixture(scope="module")
def market():
    terms = {"issuer": "PL", "currency": "PLN", "kind": "fixed", "coupon": 0.05, "frequency": 1}
    bonds = [terms | {"id": name, "maturity": bond.maturity} for name, bond in BONDS.items()]
    return tl.build_market(DAY, moved(), CONFIG, bonds=bonds)


def swap(index, years, notional, side="receive", rate="par"):
    return tl.trade("irs", index=index, start="spot", end=f"{years}Y", notional=notional, side=side, rate=rate)


def results(tables, name):
    return tables["results"].query("name == @name").set_index("subject")


def as_trades(amounts):
    for key, row in amounts.iterrows():
        kind, name, *rest = key.split("/")
        if kind == "IRS":
            yield swap(name, rest[0][:-1], abs(row["value"]), json.loads(row["dimensions"])["side"])
        elif kind == "BOND":
            yield tl.trade("bond", bond=name, notional=row["value"])
        elif kind == "FUTURE":
            yield tl.trade("future", index=name, month=rest[0], price=QUOTES[key], sigma=0, notional=1e6 * row["value"])


def gain(trades, market, quotes):
    before = tl.price(trades, market, currency="PLN")
    return tl.price(before.trades, market.with_quotes(quotes), currency="PLN").value - before.value


@pytest.mark.parametrize(
    "instruments",
    [["IRS/WIBOR6M/2Y", "IRS/WIBOR6M/5Y", "IRS/WIBOR6M/10Y"], ["BOND/B2026", "BOND/B2030", "BOND/B2035"]],
)
def test_the_hedged_book_hardly_moves_under_shifts_and_twists(market, instruments):
    book = [
        swap("WIBOR6M", 7, 8e7, rate=0.06),
        swap("WIBOR6M", 3, 5e7, "pay"),
        tl.trade("bond", bond="B2032", notional=3e7),
    ]
    priced = tl.price(book, market, currency="PLN")
    amounts = results(priced.analysis("hedge", instruments=instruments), "hedge_amount")
    assert not priced.findings and set(amounts["unit"]) == {"PLN"}
    for shape in (lambda _: 1.0, lambda years: (years - 3) / 5):
        alone, hedged = (gain(trades, market, moved(shape)) for trades in (book, [*book, *as_trades(amounts)]))
        assert abs(alone) > 1e4 and abs(hedged) < 0.005 * abs(alone)


def test_the_risk_that_is_left_is_that_of_the_hedged_book(market):
    book = [swap("EURIBOR3M", 7, 2e7, rate=0.04), swap("EURIBOR3M", 1, 9e7), swap("WIBOR6M", 3, 5e7, "pay")]
    instruments = [FUTURE, "IRS/EURIBOR3M/10Y", "IRS/WIBOR6M/5Y", "FX/EURPLN"]
    tables = tl.price(book, market, currency="PLN").analysis("hedge", instruments=instruments)
    amounts, left = results(tables, "hedge_amount"), results(tables, "risk_left")["value"]
    assert amounts["unit"].tolist() == ["contracts", "EUR", "PLN", "EUR"]
    hedged = [*book, *as_trades(amounts)]
    ladder = tl.price(hedged, market, currency="PLN").ladder["value"].drop("FX/EURPLN")
    assert left[ladder.index].tolist() == pytest.approx(ladder.tolist(), abs=1e-3)
    euros = tl.price(book[:2], market).value
    assert results(tables, "fx_exposure")["value"]["EUR"] == pytest.approx(euros)
    spot = amounts["value"]["FX/EURPLN"] * 0.042
    assert gain(hedged, market, moved(fx=0.01)) + spot == pytest.approx(0, abs=0.01) and abs(spot) > 5e4


def test_buckets_add_up_and_count_a_bond_by_its_yield(market):
    book = [
        swap("WIBOR6M", 10, 8e7),
        swap("EURIBOR3M", 5, 1e7, rate=0.04),
        tl.trade("bond", bond="B2030", notional=3e7),
    ]
    priced = tl.price(book, market, currency="PLN")
    rows = results(priced.analysis("valuation", buckets=BUCKETS), "bucket_risk")
    found = rows.set_index(rows["dimensions"].map(lambda text: json.loads(text)["risk"]), append=True)["value"]
    ladder = priced.ladder["value"]
    assert found["other", "PLN rates"] == pytest.approx(ladder["IRS/WIBOR6M/10Y"])
    assert found["belly", "PLN rates"] == pytest.approx(priced.measures["bpv"].iloc[2], rel=1e-3)
    assert found["euro", "EUR rates"] == pytest.approx(ladder[["IRS/EURIBOR3M/3Y", "IRS/EURIBOR3M/5Y"]].sum())
    assert found["other", "FX/EURPLN"] == ladder["FX/EURPLN"]
    assert found.drop("FX/EURPLN", level=1).sum() == pytest.approx(
        gain(book, market, moved(lambda _: 0.01)) * 100, 1e-4
    )
    tables = priced.analysis("valuation", buckets=BUCKETS | {"euro": "KEYRATE/eur/*"}, risk="key-rates")
    total = tables["metrics"].query("name == 'parallel_risk' and subject == 'total'")["value"].item()
    assert results(tables, "bucket_risk")["value"].sum() == pytest.approx(total) and not priced.findings


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"instruments": "IRS/WIBOR6M/6Y"}, "No curve .* keeps an instrument"),
        ({"instruments": "BOND/B2031"}, "B2031"),
        ({"instruments": "FX/USDPLN"}, "no rate FX/USDPLN"),
        ({"instruments": ()}, "list some"),
        ({"buckets": {"a": "0-5Y", "b": "2Y-"}}, "overlap"),
        ({"buckets": {"a": "5Y"}}, "neither a range"),
        ({"buckets": {"other": "5Y-"}}, "Rename"),
        ({"buckets": {"a": "IRS/*", "b": "*/WIBOR6M/*"}}, "fits both"),
    ],
)
def test_bad_settings_are_refused(market, settings, fault):
    with pytest.raises(TenorlineError, match=fault):
        tl.price(swap("WIBOR6M", 7, 1e7), market).analysis("hedge", **{"instruments": "IRS/WIBOR6M/5Y"} | settings)


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"instruments": ["IRS/WIBOR6M/5Y", "IRS/EURIBOR3M/5Y"]}, "useless-hedge"),
        ({"instruments": ["IRS/WIBOR6M/5Y"], "moves": "quotes"}, "useless-hedge"),
        ({"instruments": ["IRS/WIBOR6M/5Y", "IRS/WIBOR6M/5Y"]}, "collinear-hedge"),
        ({"instruments": ["IRS/WIBOR6M/5Y"], "buckets": {"a": "IRS/WIBOR6/*"}}, "idle-setting"),
    ],
)
def test_doubtful_settings_are_flagged(market, settings, code):
    priced = tl.price(swap("WIBOR6M", 7, 1e7), market)
    priced.analysis("hedge", **settings)
    assert [finding.code for finding in priced.findings] == [code]


@given(st.integers(0, 10**6))
def test_with_no_places_it_is_plain_least_squares(seed):
    random, keys = np.random.default_rng(seed), [f"IRS/X/{n}Y" for n in range(1, 9)]
    risk, units = random.normal(size=8), random.normal(size=(3, 8))
    instruments = [HedgeInstrument(str(n), dict(zip(keys, unit, strict=True))) for n, unit in enumerate(units)]
    hedge = least_squares_hedge(dict(zip(keys, risk, strict=True)), instruments)
    assert hedge.amounts == pytest.approx(np.linalg.lstsq(units.T, -risk, rcond=None)[0], abs=1e-9)


def test_nearly_alike_instruments_that_offset_each_other_are_flagged():
    places = {f"IRS/X/{n}Y": Place("rates", n) for n in (5, 10)}
    alike = [HedgeInstrument(str(leak), {"IRS/X/5Y": 1.0, "IRS/X/10Y": leak}) for leak in (0, 0.01)]
    hedge = least_squares_hedge({"IRS/X/10Y": 1.0}, alike, places)
    assert hedge.amounts == pytest.approx([100, -100], rel=1e-4)
    assert {finding.code for finding in hedge.findings} == {"collinear-hedge"}


def test_the_order_of_the_quotes_moves_no_amount_by_more_than_a_replay_allows():
    places = {f"IRS/X/{n}Y": Place("rates", n) for n in range(1, 31)}
    risk = dict(zip(places, np.random.default_rng(3).normal(0, 1000, 30), strict=True))
    swaps = [HedgeInstrument(f"{n}Y", {f"IRS/X/{n}Y": -n * 1e-4}) for n in (2, 5, 7, 10)]
    forward, backward = (
        least_squares_hedge(dict(rows), swaps, places) for rows in (risk.items(), reversed(risk.items()))
    )
    assert forward.amounts == pytest.approx(backward.amounts, rel=1e-12)
