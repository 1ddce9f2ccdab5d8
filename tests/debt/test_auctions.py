"""Auction arithmetic against the US Treasury's published results and closed forms."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import shared
from tenorline.curves import Curve
from tenorline.debt import AuctionRules, DebtRow, DebtStock, allot, with_face

US = AuctionRules(tl.bond_market("US-GOVT"), us_treasury=True)


@pytest.fixture(scope="module")
def published():
    table = pd.read_csv(shared("data/debt/us-auctions.csv.gz"))
    return table.assign(
        **{name: table[name].str[:10] for name in table if name.endswith("Date") and "Ratio" not in name}
    )


def test_every_published_note_and_bond(published):
    notes = published[published["type"].isin(["Note", "Bond"])]
    prices, accrued = [], []
    for row in notes.itertuples():
        bond = US.market.bond(row.interestRate / 100, row.maturityDate, issue_date=row.datedDate)
        prices.append(US.price(bond, row.highYield / 100, row.issueDate))
        accrued.append(10 * US.accrued(bond, row.issueDate))
    assert len(notes) == 710
    assert np.abs(np.rint(1e6 * (prices - notes["pricePer100"]))).max() <= 1
    assert accrued == pytest.approx(notes["accruedInterestPer1000"].fillna(0).tolist(), abs=1e-9)
    new = notes[notes["reopening"] == "No"]
    assert len(new) == 573
    assert [US.coupon(rate / 100) for rate in new["highYield"]] == pytest.approx(new["interestRate"] / 100, abs=1e-14)


def test_every_published_bill(published):
    bills = published[published["type"] == "Bill"]
    prices = [
        US.discounted(US.market.bond(0, row.maturityDate), row.highDiscountRate / 100, row.issueDate)
        for row in bills.itertuples()
    ]
    assert len(bills) == 827
    assert prices == bills["pricePer100"].tolist()


def test_the_market_s_compounding_is_not_the_auction_s():
    bond = US.market.bond(0.0325, "2042-05-15")
    assert (US.price(bond, 0.0342, "2022-08-01"), US.accrued(bond, "2022-08-01")) == (97.563393, 0.688859)
    assert 0.003 < AuctionRules(US.market).price(bond, 0.0342, "2022-08-01") - 97.563393 < 0.0064


def test_the_fair_price_is_for_the_settlement_day():
    curve, bill = Curve.from_zeros([1, 10], [0.04, 0.04]), US.market.bond(0, "2027-03-04")
    assert US.fair_price(bill, curve, dt.date(2026, 7, 31), "2026-09-03") == pytest.approx(
        100 * np.exp(-0.04 * 182 / 365)
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 50)), min_size=1, max_size=8), st.integers(1, 200))
def test_better_bids_are_filled_first(bids, amount):
    ranks, asked = np.array(bids).T
    won, marginal = allot(ranks, asked, amount)
    assert won.sum() == pytest.approx(min(amount, asked.sum()))
    assert (won == asked)[ranks < ranks[marginal]].all()
    assert not won[ranks > ranks[marginal]].any()
    assert won[marginal] > 0
    assert np.ptp((won / asked)[ranks == ranks[marginal]]) < 1e-12


def test_a_reopening_joins_the_yield_at_issue_and_a_buyback_is_bounded():
    rows = [
        DebtRow("A", "fixed", "PLN", face, dt.date(year, 1, 1), issue_yield=0.02)
        for face, year in ((100, 2030), (200, 2031))
    ]
    stock = DebtStock.of(dt.date(2026, 1, 1), "PLN", rows)
    more = with_face(stock, "A", 150, 0.05)
    assert [*more.faces, *more.issue_yields] == pytest.approx([150, 300, 0.03, 0.03])
    assert len(with_face(stock, "A", -300)) == 0
    with pytest.raises(tl.InputError, match="300 is outstanding"):
        with_face(stock, "A", -301)
