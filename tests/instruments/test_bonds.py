import datetime as dt

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from support import ql_date, shared

POLAND = tl.bond_market("PL-GOVT")
EX_COUPON = tl.Bond(0.06, "2030-02-15", 2, record_days=7, last_period="compound")


def test_pitfall_2_long_first_coupon():
    bond = tl.Bond(0.05, "2026-02-28", 2, issue_date="2017-01-17", first_coupon="2017-08-31")
    assert bond.flows("2017-03-15")[1][0] == pytest.approx(3.080110, abs=5e-7)
    assert bond.accrued("2017-03-15") == pytest.approx(0.783915, abs=5e-7)


def test_pitfall_4_ex_coupon_in_the_last_period():
    assert EX_COUPON.dirty_price(0.05, "2030-02-10") == pytest.approx(99.932923, abs=5e-7)
    assert EX_COUPON.accrued("2030-02-10") == pytest.approx(-0.081522, abs=5e-7)


def test_pitfall_5_settlement_on_a_coupon_date():
    assert EX_COUPON.accrued("2029-08-15") == 0
    assert EX_COUPON.flows("2029-08-15")[1].tolist() == [103]


def test_pitfall_6_yield_near_maturity():
    assert tl.Bond(0.0825, "2021-05-24", 2, "30/360").yield_(16.25, "2021-05-10") == pytest.approx(107.7991, abs=5e-5)
    compounded = tl.Bond(0.0825, "2021-05-24", 2, "30/360", last_period="compound")
    assert compounded.yield_(16.25, ["2021-05-10", "2021-05-20"]) == pytest.approx([3.1506e9, 1.861e32], rel=3e-4)


@pytest.mark.parametrize(
    ("coupon", "maturity", "traded", "bid", "accrued", "expected"),
    [
        (0.025, "2027-07-25", "2025-06-02", 95.83, 2.151, 4.5868),
        (0.025, "2024-04-25", "2024-01-15", 99.23, 1.824, 5.2901),
        (0.075, "2028-07-25", "2025-07-22", 108.36, 0, 4.4528),
    ],
)
def test_polish_rules(coupon, maturity, traded, bid, accrued, expected):
    bond, settlement = POLAND.bond(coupon, maturity), POLAND.settlement(traded)
    assert bond.accrued(settlement) == accrued
    assert 100 * bond.yield_(bid, settlement) == pytest.approx(expected, abs=5e-5)


def test_published_accrued_amounts():
    terms, published = (pd.read_csv(shared(f"data/papers/catalyst-2019-12-23-{n}.csv")) for n in ("bonds", "published"))
    accrued = [10 * POLAND.bond(row.coupon / 100, row.maturity).accrued("2019-12-30") for row in terms.itertuples()]
    np.testing.assert_allclose(accrued, published["accrued_per_1000"], rtol=0, atol=1e-9)


def test_published_bondspot_yields():
    terms = pd.read_csv(shared("data/pl-bonds/bonds.csv"), index_col="id").query("kind == 'fixed'")
    gaps = []
    for name, rows in pd.read_csv(shared("data/pl-bonds/published-yields.csv.gz")).groupby("id"):
        if name in terms.index:
            bond = POLAND.bond(terms.coupon[name] / 100, terms.maturity[name], issue_date=terms.issue_date[name])
            gaps += list(100 * bond.yield_(rows["bid"], POLAND.settlement(rows["date"])) - rows["bid_yield"])
    assert len(gaps) > 4000
    assert np.mean(np.abs(gaps) <= 0.01) >= 0.995


def test_a_gilt_is_ex_dividend_from_the_sixth_business_day_before():
    gilt = tl.bond_market("UK-GOVT").bond(0.08, "2015-12-07")
    assert gilt.accrued("1999-05-26") == pytest.approx(4 * 170 / 182)
    assert gilt.accrued("1999-05-27") == pytest.approx(-4 * 11 / 182)


@given(
    st.floats(0, 0.15),
    st.dates(dt.date(2027, 1, 1), dt.date(2060, 1, 1)),
    st.sampled_from([1, 2, 4]),
    st.dates(dt.date(2021, 1, 1), dt.date(2025, 6, 1)),
    st.floats(-0.02, 0.2),
)
def test_price_yield_and_risk_equal_quantlib(coupon, maturity, frequency, settlement, rate):
    bond, day = tl.Bond(coupon, maturity, frequency, end_of_month=False), ql_date(settlement)
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(ql.Date(1, 1, 2015), ql_date(maturity), ql.Period(12 // frequency, ql.Months), *rules)
    counter = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    peer = ql.FixedRateBond(0, 100, schedule, [coupon], counter, ql.Unadjusted)
    quoted = ql.InterestRate(rate, counter, ql.Compounded, frequency)
    price = bond.price(rate, settlement)
    assert price == pytest.approx(ql.BondFunctions.cleanPrice(peer, quoted, day), abs=1e-9)
    assert bond.yield_(price, settlement) == pytest.approx(rate, abs=1e-12)
    assert bond.duration(rate, settlement) == pytest.approx(
        ql.BondFunctions.duration(peer, quoted, ql.Duration.Modified, day)
    )
    assert bond.convexity(rate, settlement) == pytest.approx(ql.BondFunctions.convexity(peer, quoted, day))


def test_a_coupon_in_percent_is_refused():
    with pytest.raises(tl.InputError, match="0.04"):
        tl.Bond(4, "2030-01-01")
