"""Real curves and breakevens, on the gilts' published prices of 2023-12-01."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import shared
from tenorline.curves import Curve
from tenorline.errors import TenorlineError
from tenorline.inflation import breakeven, compounded_rate

CLOSE, LINKER, GILT = "data/raw/tradeweb/close-2023-12-01.csv", "GB00B3D4VD98", "GB0004893086"
CONFIG = f"""
[curves]
gilts = {{ use = "svensson", market = "UK-GOVT" }}
linkers = {{ use = "svensson", market = "UK-GOVT", real = true }}
dollars = {{ use = "shifted", curve = "gilts", spreads_bp = {{ 1Y = 10 }}, currency = "USD" }}
[analyses]
implied = {{ use = "breakevens", nominal = "gilts", real = "linkers", pairs = {{ {LINKER} = "{GILT}" }} }}
far = {{ use = "breakevens", nominal = "gilts", real = "linkers", tenors = ["1Y", "10Y"], frequency = 1 }}
swapped = {{ use = "breakevens", nominal = "linkers", real = "gilts" }}
no_real = {{ use = "breakevens", nominal = "gilts", real = "gilts" }}
mixed = {{ use = "breakevens", nominal = "dollars", real = "linkers" }}
mistyped = {{ use = "breakevens", nominal = "gilts", real = "linkers", pairs = {{ {GILT} = "{GILT}" }} }}
"""
FOUR = {2027: (1.25, 103.126), 2032: (1.25, 106.037), 2042: (0.625, 90.060), 2055: (1.25, 97.640)}


@pytest.fixture(scope="module")
def gilts(built_once):
    files = shared(CLOSE), shared("data/raw/dmo/gilts-in-issue-2024-02-01.xls")

    def fill(folder):
        (folder / "config.toml").write_text(CONFIG)
        workspace = tl.open(folder)
        workspace.import_(*files)
        workspace.run(date="2023-12-01")

    return tl.open(built_once("breakevens", fill))


def results(workspace, job, name):
    rows = workspace.sql(f"SELECT subject, value FROM results WHERE job = '{job}' AND name = '{name}'")
    return rows.set_index("subject")["value"]


def four_gilts(indices=("UKRPI",) * 4, **more):
    terms = {"issuer": "UK", "currency": "GBP", "kind": "indexed", "frequency": 2}
    bonds = [
        terms | {"id": f"L{year}", "coupon": coupon / 100, "maturity": f"{year}-11-22", "index": index}
        for (year, (coupon, _)), index in zip(FOUR.items(), indices, strict=True)
    ]
    config = {
        "markets": {"UK-GOVT": {"settlement_days": 0, "payment_roll": "unadjusted"}},
        "curves": {"real": {"use": "bond-bootstrap", "market": "UK-GOVT", "real": True, **more}},
    }
    prices = {f"BOND/L{year}": price for year, (_, price) in FOUR.items()}
    return tl.build_market("2023-12-04", prices, config, bonds=bonds)


def test_the_real_curve_of_four_gilts_is_quantlib_s():
    curve = four_gilts(interpolator="log-linear").curves["real"]
    assert curve.discount("2033-12-04") == pytest.approx(0.93316359, abs=5e-9)


def test_a_real_curve_discounts_no_nominal_flow():
    with pytest.raises(TenorlineError, match="No curve serves as discount:GBP"):
        tl.price(tl.trade("cashflow", 100, currency="GBP", pay_date="2030-01-02"), four_gilts())


def test_linkers_on_two_indices_are_flagged_until_one_is_chosen():
    indices = "UKRPI", "UKRPI", "UKRPI", "HICPXT"
    with pytest.warns(tl.FindingWarning, match="HICPXT and UKRPI"):
        four_gilts(indices)
    assert four_gilts(indices, price_index="ukrpi").curves["real"].last == pytest.approx(19, abs=0.1)


def test_each_curve_takes_only_its_own_bonds(gilts):
    fit = gilts.sql("SELECT job, coalesce(reason, 'used') AS reason FROM curve_fit").value_counts()
    assert (fit["linkers", "used"], fit["linkers", "lags 8 months"], fit["linkers", "under 1Y left"]) == (29, 3, 1)
    assert fit["gilts", "indexed"] == 33


def test_yields_are_the_published_ones_and_give_the_reference_breakeven(gilts):
    assert gilts.result("implied").status == "ok"
    published = pd.read_csv(shared(CLOSE), index_col="ISIN")["Yield"]
    ours = 100 * results(gilts, "implied", "real_yield")
    assert len(ours) > 20 and ours.to_dict() == pytest.approx(published[ours.index].to_dict(), abs=1e-6)
    assert 100 * results(gilts, "implied", "bond_breakeven")[LINKER] == pytest.approx(3.490580, abs=1e-6)


def test_inflation_at_the_breakeven_makes_both_curves_earn_the_same(gilts):
    points = gilts.sql("SELECT job, tenor, discount FROM curve_points").set_index(["job", "tenor"])["discount"]
    growth = points["linkers"] / points["gilts"]
    assert (1 + results(gilts, "implied", "breakeven")["10Y"] / 2) ** 20 == pytest.approx(growth["10Y"])
    assert (1 + results(gilts, "far", "breakeven")["10Y"]) ** 10 == pytest.approx(growth["10Y"])
    forward = results(gilts, "implied", "forward_breakeven")["5Yx5Y"]
    assert (1 + forward / 2) ** 10 == pytest.approx(growth["10Y"] / growth["5Y"])


@pytest.mark.parametrize(
    ("job", "status", "message"),
    [
        ("far", "flagged", "linkers do not cover 1Y"),
        ("swapped", "failed", "linkers is a curve for real:UK"),
        ("no_real", "failed", "gilts is no real curve"),
        ("mixed", "failed", "dollars is in USD"),
        ("mistyped", "failed", "not in the day's fit of linkers"),
    ],
)
def test_a_doubtful_set_up_is_not_ok(gilts, job, status, message):
    run = gilts.sql(f"SELECT status, message FROM runs WHERE job = '{job}'").iloc[0]
    assert run["status"] == status and message in run["message"]


@settings(max_examples=20, derandomize=True)
@given(st.floats(-0.02, 0.2), st.floats(-0.05, 0.1), st.sampled_from([1, 2, 4, 12]))
def test_a_continuous_gap_is_the_breakeven_at_any_frequency(nominal, real, frequency):
    rates = [compounded_rate(Curve.from_zeros([1], [rate]), 2, 7, frequency) for rate in (nominal, real)]
    implied = breakeven(*rates, frequency)
    assert frequency * np.log1p(implied / frequency) == pytest.approx(nominal - real, abs=1e-13)


def test_an_index_with_no_base_counts_for_the_real_curve_alone(make):
    config = '[curves]\nnominal = { use = "bond-bootstrap", market = "UK-GOVT" }\n'
    config += 'real = { use = "bond-bootstrap", market = "UK-GOVT", real = true }'
    terms = "id,issuer,currency,kind,coupon,frequency,maturity,index\nN,UK,GBP,fixed,4,2,2028-06-07,\n"
    terms += "A,UK,GBP,indexed,1,2,2028-03-22,UKRPI\nB,UK,GBP,indexed,1,2,2034-03-22,UKRPI\n"
    workspace = make(config, terms, "date,BOND/N,BOND/A,BOND/B\n2024-05-29,99.6,100.3,100.9\n")
    workspace.run()
    assert workspace.result("real").status == "ok"
    workspace.import_(pd.read_csv(io.StringIO(terms)).assign(index=[None, "UKRPI", "HICPXT"]))
    workspace.run()
    assert set(workspace.result("real").findings["code"]) == {"mixed-indices"}
    assert workspace.sql("SELECT status FROM runs WHERE job = 'nominal'")["status"].tolist() == ["ok"]
    assert len(workspace.sql("SELECT * FROM runs WHERE job = 'real'")) == 2
