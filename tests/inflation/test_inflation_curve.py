"""Indexation and the inflation curve, against published figures and QuantLib's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import shared
from tenorline.inflation import IndexLevels, InflationCurve, MissingMonth, estimated_seasonality, half_up
from tenorline.registry import installed

SEASONS = [0.9861, 0.9892, 1.0044, 1.0053, 1.0075, 1.0081, 0.9975, 1.0021, 1.0012, 1.0006, 0.9984, 0.9972]
ESTR = {"use": "bootstrap", "index": "ESTR", "quotes": ["OIS/ESTR/*"]}


@pytest.fixture(scope="module")
def cpi():
    return pd.read_csv(shared("data/history/cpi.csv.gz"))


def levels_of(cpi, index):
    rows = cpi[cpi["key"] == f"CPI/{index}"]
    return IndexLevels.given(index, dict(zip(rows["date"], rows["value"], strict=True)))


@pytest.mark.parametrize(
    ("index", "day", "published"),
    [
        ("USCPI", "1996-04-15", 154.63333),
        ("USCPI", "1996-04-16", 154.65),
        ("USCPI", "1998-01-15", 161.55484),
        ("USCPI", "1998-10-15", 163.29032),
        ("UKRPI", "2001-07-20", 173.77419),
        ("UKRPI", "2008-10-29", 217.13226),
        ("UKRPI", "2023-11-22", 377.86),
        ("HICPXT", "2025-02-12", 126.22679),
    ],
)
def test_published_reference_indices(cpi, index, day, published):
    assert levels_of(cpi, index).reference(day) == published


def test_published_ratios(cpi):
    assert levels_of(cpi, "USCPI").ratio(["1996-04-16", "1998-10-15"], [154.63333, 161.55484]).tolist() == [
        1.00011,
        1.01074,
    ]
    assert levels_of(cpi, "UKRPI").ratio("2023-11-22", 217.13226) == 1.74023
    polish = IndexLevels.given("PLCPI", {"2024-10": 203.38670, "2024-11": 204.40364})
    assert polish.ratio(["2025-01-01", "2025-01-15"], 194.28509).tolist() == [1.04685, 1.04921]
    assert half_up([1.000005, 1.000015, 1.0000149]).tolist() == [1.00001, 1.00002, 1.00001]


def test_a_missing_month_is_named_and_never_interpolated(cpi):
    us = levels_of(cpi, "USCPI")
    with pytest.raises(MissingMonth, match="USCPI level of 2025-10 is missing"):
        us.reference("2025-12-02")
    assert us.reference("2025-12-01") == us.levels("2025-09")
    assert us.substitute("2025-10") == 325.604


def market_of(cpi, file, day, seasonality=SEASONS, **curves):
    quotes = pd.read_csv(shared(f"data/snapshots/{file}"))
    quotes = quotes[quotes["key"].str.startswith(("ZCIS/", "OIS/ESTR/"))]
    prices = {"use": "inflation", "index": "HICPXT"} | ({"seasonality": seasonality} if seasonality else {})
    return tl.build_market(day, [quotes, cpi[cpi["key"] == "CPI/HICPXT"]], {"curves": {"hicp": prices, **curves}})


def test_the_references_of_2025(cpi):
    market = market_of(cpi, "eur-2025-02-10.csv", "2025-02-10", estr=ESTR)
    curve = market.get("inflation:HICPXT", InflationCurve)
    assert curve.levels(["2034-11", "2025-01", "2030-04"]) == pytest.approx(
        [153.418159, 125.284769, 140.773013], abs=5e-7
    )
    assert 100 * curve.rate("2030-02-12", "2035-02-12") == pytest.approx(2.042832, abs=5e-7)
    swap = tl.price(tl.trade("zcis", 1e6, index="HICPXT", start="spot", end="11Y", rate=0.02, side="pay"), market)
    assert 100 * swap.measures["par_rate"] == pytest.approx(2.001646, abs=5e-7)
    assert swap.value == pytest.approx(172.65, abs=0.005)
    assert not swap.findings
    plain = market_of(cpi, "eur-2025-02-10.csv", "2025-02-10", None).objects["hicp"]
    assert plain.levels(["2025-01", "2030-04"]) == pytest.approx([126.708886, 139.808203], abs=5e-7)


def test_the_reference_of_2016_sees_no_later_level(cpi):
    curve = market_of(cpi, "eur-options-2016-02-05.csv", "2016-02-05").objects["hicp"]
    assert str(curve.published.last) == "2015-12"
    assert curve.levels("2019-07") == pytest.approx(103.136543, abs=5e-7)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    st.sampled_from(["HICPXT", "USCPI", "UKRPI"]),
    st.integers(0, 365),
    st.lists(st.floats(-0.02, 0.12), min_size=4, max_size=4),
)
def test_every_quote_is_repriced_whatever_the_seasons(name, offset, rates):
    index, day = (
        installed().get("market", name).conventions(),
        (np.datetime64("2024-01-01") + np.timedelta64(offset, "D")).item(),
    )
    months = np.arange(np.datetime64("2023-01"), index.last_due(day) + np.timedelta64(1, "M"))
    published = IndexLevels(name, months, 100 + 0.3 * np.arange(len(months)))
    quotes = {f"ZCIS/{name}/{years}Y": rate for years, rate in zip((30, 1, 2, 5), rates, strict=True)}
    curve = InflationCurve.restore(InflationCurve.of(day, quotes, published, index, SEASONS).state())
    start = pd.Timestamp(index.spot(day).item())

    def by_hand(date):
        low, high = curve.levels([str(date.to_period("M") - index.swap_lag + step) for step in (0, 1)])
        return low + index.swap_daily * (date.day - 1) / date.days_in_month * (high - low)

    for years, rate in zip((30, 1, 2, 5), rates, strict=True):
        assert by_hand(start + pd.DateOffset(years=years)) / by_hand(start) == pytest.approx((1 + rate) ** years, 1e-11)


def test_an_estimate_finds_the_seasons_under_a_trend():
    months = np.arange("2015-04", "2022-09", dtype="datetime64[M]")
    levels = 1.03 ** (np.arange(len(months)) / 12) * np.array(SEASONS)[months.astype(int) % 12]
    found = estimated_seasonality(IndexLevels("X", months, levels))
    assert found == pytest.approx(SEASONS / np.exp(np.log(SEASONS).mean()), 1e-12)
