"""Bonds, swaps and options in the gap, in bucketed values and in income. The market is synthetic and flat."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from tenorline.banking import FlowScenario, bucket_edges, net_interest_income, repricing_gap, shocked_curve

DAY, MILLION = "2025-06-16", 1e6
RUNNING = {"start": "2025-03-17", "end": "2030-03-17"}
SWAP = RUNNING | {"index": "EURIBOR6M", "rate": 0.03}
OPTION = {"index": "EURIBOR6M", "expiry": "2026-06-16", "end": "2031-06-18", "rate": 0.03, "side": "pay"}
BOND = {"issuer": "DE", "currency": "EUR", "kind": "fixed", "frequency": 1, "coupon": 0.04, "issue_date": "2020-12-16"}
BONDS = [
    BOND | {"id": "LONG", "maturity": "2030-12-16"},
    BOND | {"id": "SHORT", "maturity": "2025-12-16"},
    BOND | {"id": "UNDATED", "maturity": "2025-12-16", "issue_date": None},
    BOND | {"id": "BILL", "maturity": "2025-12-16", "kind": "zero", "coupon": 0, "frequency": 0},
    BOND | {"id": "FRN", "maturity": "2030-09-17", "issue_date": "2020-09-17", "kind": "floating", "coupon": None},
]
BONDS[-1] |= {"frequency": 2, "index": "EURIBOR6M", "margin": 0.01}


@pytest.fixture(scope="module")
def markets():
    """By volatility in bp."""
    days = tl.calendar("WEEKDAYS").business_days("2025-03-03", DAY)
    fixings = [(str(day), f"FIXING/{index}", 3.0) for day in days for index in ("EURIBOR6M", "ESTR")]
    flat = {"use": "bootstrap", "quotes": "ZERO/EUR/*"}
    curves = {"eur": flat | {"index": "EURIBOR6M"}, "ois": flat | {"index": "ESTR"}}
    curves["de"] = {"use": "shifted", "curve": "ois", "spreads_bp": {"2Y": 0}, "issuers": ["DE"]}
    curves["caps"] = {"use": "caplet-surface", "quotes": "CAP/*", "curves": ["eur", "ois"]}
    curves["cube"] = {"use": "swaption-cube", "quotes": "SWAPTION/*", "curves": ["eur", "ois"]}

    def market(bp):
        quotes = {f"ZERO/EUR/{years}Y": 3.0 for years in (1, 10)}
        quotes |= dict.fromkeys(["CAP/EURIBOR6M/6Y/3", "SWAPTION/EURIBOR6M/1Y/5Y"], bp)
        rows = pd.DataFrame([*fixings, *((DAY, *row) for row in quotes.items())], columns=["date", "key", "value"])
        with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
            return tl.build_market(DAY, rows, {"curves": curves}, bonds=BONDS)

    return {bp: market(bp) for bp in (80, 100)}


class Held:
    """A million of one trade."""

    def __init__(self, market, kind, columns):
        with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
            self.book, self.market, _ = tl.price([tl.trade(kind, MILLION, **columns)], market)._valued

    def scenario(self, bp=0, volatility=1.0):
        moved = self.market.with_curves(lambda curve: shocked_curve(curve, "parallel-up", (bp, 0, 0)))
        return FlowScenario(moved, volatility=volatility, base=self.market)

    def flows(self, *scenario):
        (part,) = self.book.pieces()
        return part.pricer.project(part.compiled, self.scenario(*scenario))

    def income(self, bp=0):
        return net_interest_income(self.flows(bp), self.scenario(bp)).by_position.sum()

    def value(self, bp=0):
        return self.book.values(self.scenario(bp).market)[0]


# Each with its principal by bucket in millions, its income, and the years for which a million earns a shock.
CASES = {
    "receiver": ("irs", SWAP, {3: -1, 10: 1}, -600, -0.745),
    "amortising": ("irs", SWAP | {"end": "2027-03-17", "amortisation": "linear"}, {3: -1, 5: 0.5, 7: 0.5}, -400, -0.62),
    "later": ("irs", SWAP | {"start": "2025-12-16", "end": "2028-12-16"}, {3: -1, 9: 1}, -100, -0.5),
    "overnight": ("ois", SWAP | {"index": "ESTR"}, {0: -1, 10: 1}, 400, -1),
    "fra": ("fra", {"index": "EURIBOR6M", "start": "2025-09-16", "rate": 0.04}, {2: -1, 4: 1}, 5200, -0.5),
    "future": (
        "future",
        {"index": "EURIBOR6M", "month": "2025-09", "price": 96, "sigma": 0},
        {3: -1, 5: 1},
        5000,
        -0.5,
    ),
    "long bond": ("bond", {"bond": "LONG"}, {11: 1}, 40_000, 0),
    "short bond": ("bond", {"bond": "SHORT"}, {3: 1}, 35_200, 0.5),
    "bill": ("bond", {"bond": "BILL"}, {3: 1}, 30_100, 0.5),
    "floater": ("bond", {"bond": "FRN"}, {3: 1}, 40_400, 0.745),
    "deposit": ("deposit", RUNNING | {"currency": "EUR", "end": "2025-09-16", "rate": 0.02}, {2: 1}, 27_700, 0.75),
    "cash flow": ("cashflow", {"currency": "EUR", "pay_date": "2025-12-16"}, {3: 1}, 30_000, 0.5),
}


@pytest.mark.parametrize(("kind", "columns", "gap", "income", "years"), CASES.values(), ids=CASES)
def test_gap_income_and_repricing_value(markets, kind, columns, gap, income, years):
    held = Held(markets[80], kind, columns)
    net = repricing_gap(held.flows(), bucket_edges(held.market.date))["EUR"].net / MILLION
    assert {bucket: round(amount, 9) for bucket, amount in enumerate(net) if abs(amount) > 1e-9} == gap
    # The figures are simple interest by hand, which leaves out day counts and compounding.
    assert held.income() == pytest.approx(income, abs=500)
    assert (held.income(100) - held.income()) / 1e4 == pytest.approx(years, abs=0.025)
    # On one curve a floater's notional at its reset is worth its later coupons.
    # But a future is not discounted, and an OIS and a bond pay some days after their periods end.
    near = {"future": 200, "ois": 60, "bond": 20 if columns.get("bond") == "FRN" else 0.01}.get(kind, 0.01)
    for bp in (0, 200):
        flows = held.flows(bp)
        worth = flows.repricing.present_values(flows.positions, held.scenario(bp).market).sum()
        assert worth == pytest.approx(held.value(bp), abs=near)


@pytest.mark.parametrize(("bond", "years"), [("SHORT", 5), ("UNDATED", 1)])
def test_a_bond_is_replaced_for_its_original_term_or_else_for_the_periods_left(markets, bond, years):
    flows = Held(markets[80], "bond", {"bond": bond}).flows()
    assert np.unique(flows.positions.term[flows.repricing.position]) == pytest.approx([years])


@pytest.mark.parametrize(("kind", "sign"), [("cap", 1), ("floor", -1)])
def test_a_cap_or_floor_earns_its_payoff_and_leaves_no_gap(markets, kind, sign):
    held = Held(markets[80], kind, SWAP | {"rate": 0.03 + sign * 0.01})
    assert np.abs(repricing_gap(held.flows())["EUR"].net).max() < 1e-6
    assert (held.income(), held.income(-sign * 200)) == pytest.approx((0, 0), abs=1e-6)
    assert held.income(sign * 200) == pytest.approx(0.745 * 1e4, abs=300)


@pytest.mark.parametrize(("kind", "columns"), [("irs", SWAP | {"side": "pay"}), ("bond", {"bond": "FRN"})])
def test_a_floor_in_a_coupon_holds_up_its_income(markets, kind, columns):
    held = Held(markets[80], kind, columns | {"index_floor": 0.02})
    assert held.income(-200) - held.income() == pytest.approx(-0.745 * 1e4, abs=150)


@pytest.mark.parametrize(
    ("kind", "columns", "higher"),
    [
        ("cap", SWAP, {}),
        ("irs", SWAP | {"index_floor": 0.02}, {}),
        ("bond", {"bond": "FRN", "index_cap": 0.04}, {}),
        ("swaption", OPTION, {}),
        ("swaption", OPTION | {"exercise": "bermudan"}, {}),
        ("callable-bond", {"bond": "LONG", "calls": "2027-12-16=100", "volatility_index": "EURIBOR6M"}, {}),
        ("callable-bond", {"bond": "LONG", "calls": "2027-12-16=100", "volatility": 0.008}, {"volatility": 0.01}),
    ],
)
def test_options_are_valued_as_if_volatilities_were_quoted_a_quarter_higher(markets, kind, columns, higher):
    held = Held(markets[80], kind, columns)
    flows = held.flows(100, 1.25)
    worth = flows.payments.present_values(flows.positions, held.scenario(100).market).sum() + flows.options[0]
    assert abs(worth - held.value(100)) > 100
    assert worth == pytest.approx(Held(markets[100], kind, columns | higher).value(100), rel=1e-8)


def test_an_exercised_swaption_is_its_swap(markets):
    swap = Held(markets[80], "irs", SWAP | {"side": "pay"})
    exercised = Held(markets[80], "swaption", SWAP | {"side": "pay", "expiry": "2025-03-13", "exercised": True})
    assert exercised.flows().options == pytest.approx(0, abs=1e-8)
    assert exercised.income(100) == pytest.approx(swap.income(100))


@pytest.mark.parametrize(
    ("kind", "columns"),
    [("swaption", OPTION), ("callable-bond", {"bond": "LONG", "calls": "2026-06-16=100", "volatility": 0.008})],
)
def test_an_option_tells_whether_it_can_be_exercised_by_a_day(markets, kind, columns):
    (piece,) = Held(markets[80], kind, columns).book.pieces()
    assert [len(piece.compiled.exercisable_by(np.datetime64(day))) for day in ("2026-06-16", "2026-06-17")] == [0, 1]
