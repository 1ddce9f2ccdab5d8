"""The indicators of a stock and the analysis `debt-profile`, against published figures and sums by hand."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import metric, shared
from tenorline import debt
from tenorline.curves import Curve
from tenorline.debt import DebtRow, DebtStock
from tenorline_plugins.analyses.debt_profile.settings import DebtProfileSettings

US = """
curves.gsw = { use = "svensson-parameters", quotes = "SERIES/GSW-*" }
[analyses.us]
use = "debt-profile"
issuers = ["US"]
groups = { notes = ["US Note *"], bonds = ["US Bond *"] }
[analyses.nominal]
use = "debt-profile"
issuers = ["US"]
exclude = ["US TIPS *", "US FRN *"]
curves.USD = "gsw"
days_a_year = 365.25
"""
# Synthetic.
BONDS = """id,issuer,currency,kind,coupon,frequency,maturity,index,margin,amortisation
BILL,X,PLN,zero,0,,2026-01-02,,,
FIX,X,PLN,fixed,4,1,2028-06-30,,,
FRN,X,PLN,floating,,2,2027-09-30,WIBOR6M,50,
LOAN,X,EUR,fixed,2,1,2027-06-30,,,2026-06-30=50
"""
SMALL = """
[analyses.x]
use = "debt-profile"
issuers = ["X"]
currency = "PLN"
gdp = "SERIES/GDP"
calendar_years = true
groups.loans = ["LOAN"]
limits = { "share:EUR".max = 0.2, refinancing_share.max = 0.15, "share:indexed".max = 0.1 }
"""
DAY = dt.date(2025, 6, 30)


@pytest.fixture
def us(built_once):
    def fill(folder):
        (folder / "config.toml").write_text(US)
        workspace = tl.open(folder)
        workspace.import_(shared("data/debt/us-stock-2026-07-31.csv"))
        curves = pd.read_csv(shared("data/term-premia/gsw-svensson-monthly.csv"))
        workspace.import_(curves[curves["date"] == "2026-07-31"], key="SERIES/GSW-{}")
        assert workspace.run().ok

    return tl.open(built_once("us-debt-profile", fill))


def test_the_us_statement_gives_the_reference_values(us):
    result = us.result("us")
    found = result.tables["metrics"].set_index(["name", "subject"])["value"]
    parts = ["bill", "notes", "bonds", "indexed", "floating", "total"]
    amounts = [6_988_890.5, 16_171_677.9, 5_488_689.9, 2_150_191.0, 651_976.0, 31_451_425.4]
    assert result.status == "ok" and (found["debt"][parts] / 1e6).round(1).tolist() == amounts
    assert found["atm"][parts].round(4).tolist() == [0.1951, 3.3526, 20.2879, 7.4118, 1.0538, 5.8362]
    assert (100 * found["average_coupon"][parts[1:4]]).round(4).tolist() == [3.2405, 3.3823, 1.2108]
    total = found.xs("total", level="subject")
    assert (round(total["atr"], 4), round(total["refinancing"] / 1e6, 1)) == (5.8148, 10_481_977.8)
    shares = total[["refinancing_share", "due_3y_share", "due_5y_share", "refixing_share"]]
    assert (100 * shares).round(3).tolist() == [33.328, 54.689, 67.964, 34.278]
    due = result.tables["results"].query("name == 'redemptions' and subject == 'total'")["value"].to_numpy()
    profile = np.add.reduceat(due, [0, 1, 2, 3, 4, 5, 10, 20]) / 1e9
    assert profile.round(1).tolist() == [10_482.0, 3_893.9, 2_824.6, 1_951.5, 2_223.7, 4_325.5, 2_873.7, 2_876.6]
    # The statement has no yields at issue: a bill's cost is missing, never zero.
    assert not {"average_cost", "implicit_rate"} & set(total.index) and "yield at issue of 912797US4" in result.message
    assert ("implicit_rate", "bill") not in found


def test_us_nominal_debt_on_the_federal_reserves_curve(us):
    value, duration, coupons = (metric(us, "nominal", name) for name in ("market_value", "duration", "coupons_1y"))
    assert (round(value / 1e6), round(duration, 4), round(coupons / 1e6)) == (27_026_673, 3.8739, 689_717)


def test_the_other_readings_of_the_us_statement():
    kinds, day = {"BILLS": "bill", "FRN": "floating", "TIPS": "indexed"}, dt.date(2026, 7, 31)
    rows = [
        DebtRow(row.cusip, kinds.get(row.kind, "fixed"), "USD", row.face, dt.date.fromisoformat(row.maturity))._replace(
            next_reset=dt.date(2026, 8, 7), index_ratio=row.outstanding / row.face
        )
        for row in pd.read_csv(shared("data/debt/us-stock-2026-07-31.csv")).itertuples()
    ]
    stock, bare = (DebtStock.of(day, "USD", each) for each in (rows, [row._replace(index_ratio=1) for row in rows]))
    assert [round(12 * debt.average_maturity(each), 2) for each in (stock, bare)] == [70.03, 69.80]
    assert round(debt.average_refixing(stock, linkers_refix=True), 4) == 5.3081
    assert round(100 * debt.refixing_share(stock, linkers_refix=True), 3) == 40.404
    assert round(100 * debt.refinancing_share(DebtStock.of(day - dt.timedelta(1), "USD", rows)), 3) == 32.506


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 9000), st.floats(1, 1e9), st.sampled_from([1, 2, 4])), min_size=1, max_size=6))
def test_profiles_add_up_and_duration_is_the_slope_of_value(bonds):
    rows = [DebtRow("B", "fixed", "PLN", face, DAY + dt.timedelta(days), 0.05, often) for days, face, often in bonds]
    stock = DebtStock.of(dt.date(2024, 2, 29), "PLN", rows)
    assert debt.redemption_profile(stock).sum() == pytest.approx(stock.total)
    assert debt.redemption_profile(stock)[:3].sum() == pytest.approx(debt.refinancing_share(stock, 3) * stock.total)
    (low, _), (_, durations), (high, _) = (
        debt.values_and_durations(stock, Curve.from_zeros([1], [0.03 + shift])) for shift in (-1e-6, 0, 1e-6)
    )
    assert durations == pytest.approx(np.log(low / high) / 2e-6)


def test_a_floater_is_worth_par_and_lasts_to_its_reset():
    row = DebtRow("F", "floating", "PLN", 100, dt.date(2030, 1, 1), np.nan, 2, DAY + dt.timedelta(73))
    values, durations = debt.values_and_durations(DebtStock.of(DAY, "PLN", [row]), Curve.from_zeros([1], [0.03]))
    assert (values.tolist(), durations.tolist()) == ([100], [0.2])


@pytest.fixture
def small(built_once, tmp_path):
    def fill(folder):
        (folder / "config.toml").write_text(SMALL)
        (folder / "bonds.csv").write_text(BONDS)
        quotes = {"OUTSTANDING/BILL": 100, "OUTSTANDING/FIX": 500, "OUTSTANDING/FRN": 200, "OUTSTANDING/LOAN": 50}
        quotes |= {"ISSUE-YIELD/BILL": 3, "FX/EURPLN": 4, "FIXING/WIBOR6M": 5, "SERIES/GDP": 2000}
        (workspace := tl.open(folder)).import_(folder / "bonds.csv")
        workspace.import_(pd.DataFrame({"date": DAY, "key": list(quotes), "value": list(quotes.values())}))
        assert workspace.run().ok

    return tl.open(shutil.copytree(built_once("small-debt-profile", fill), tmp_path / "small"))


def test_a_mixed_stock_by_hand(small):
    result = small.result("x")
    found = result.tables["metrics"].set_index(["name", "subject"])["value"]
    assert result.status == "ok" and found["debt_to_gdp", "total"] == 0.5
    assert found["implicit_rate", "total"] == pytest.approx((3 + 20 + 11 + 4) / 1000)
    assert found["refixing_share", "total"] == pytest.approx(0.4)
    assert found["share"][["EUR", "loans", "other fixed", "fixed"]].tolist() == pytest.approx([0.2, 0.2, 0.5, 0.7])
    assert found["headroom"].tolist() == pytest.approx([0, -0.05, 0.1]) and result.message.count("breached") == 1
    series = result.tables["results"].query("subject == 'total'").set_index(["name", "x"])["value"]
    assert series["redemptions"].to_dict() == {2025: 0, 2026: 200, 2027: 300, 2028: 500}
    assert series["interest"].tolist() == pytest.approx([5.5, 20 + 11 + 4, 20 + 11 + 2, 20])


def test_doubtful_settings_are_flagged(small):
    doubts = 'gdp = 2\nfloating_rates.WIBOR6 = 0.05\nlimits = { duration.min = 3, "share:EUO".max = 0.3 }\n'
    (small.folder / "config.toml").write_text(SMALL.partition("gdp")[0] + doubts)
    small.run()
    findings = small.result("x").findings
    assert dict(zip(findings["subject"], findings["code"], strict=True)) == {
        "gdp": "suspect-unit",
        "WIBOR6": "idle-setting",
        "duration": "unchecked-limit",
        "share:EUO": "unchecked-limit",
    }


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"limits": {"amt": {"min": 5}}}, "no indicator 'amt'"),
        ({"limits": {"share:bills": {"max": 0.1}}}, "no kind, currency or group"),
        ({"limits": {"foreign_share": {"max": 25}}}, "Write 25% as 0.25"),
        ({"limits": {"atm": {"min": 6, "max": 5}}}, "no higher than"),
        ({"groups": {"total": ["A"]}}, "Rename it"),
    ],
)
def test_unclear_settings_are_refused(given, told):
    with pytest.raises(ValueError, match=told):
        DebtProfileSettings(issuers=["X"], **given)
