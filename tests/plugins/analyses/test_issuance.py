"""`issuance` through a config: the reference simulation, closed forms and bad input. All data are synthetic."""

import json
import tomllib

import numpy as np
import pytest

import tenorline as tl
from tenorline.curves import Curve
from tenorline.debt import FundingSource
from tenorline.extend import InputError, validated
from tenorline_plugins.analyses.issuance.checks import percent_doubts
from tenorline_plugins.analyses.issuance.outlook import issue_yield
from tenorline_plugins.analyses.issuance.settings import IssuanceSettings

TERMS = """id,issuer,currency,kind,coupon,frequency,issue_date,maturity,index,margin
BILL,X,PLN,zero,,,2025-06-30,2026-06-30,,
F2,X,PLN,fixed,4,1,,2027-06-30,,
F5,X,PLN,fixed,3,1,,2030-06-30,,
FRN,X,PLN,floating,,2,,2028-06-30,WIBOR6M,20
LINK,X,PLN,indexed,1,1,,2028-06-30,,
EURO,X,EUR,fixed,2,1,,2027-06-30,,
ONE,Y,PLN,fixed,0.0,1,,2026-06-30,,
"""
AMOUNTS = {"BILL": 100, "F2": 300, "F5": 200, "FRN": 150, "LINK": 100, "EURO": 40, "ONE": 1000}
QUOTES = {f"OUTSTANDING/{name}": face for name, face in AMOUNTS.items()}
QUOTES |= {"UPLIFT/LINK": 0, "ISSUE-YIELD/BILL": 3, "FX/EURPLN": 4}
QUOTES |= {f"{curve}/{years}Y": 4 for curve in ("IRS/WIBOR6M", "ZERO/X") for years in (1, 2, 5, 10)}
REFERENCE = """
issuers = ["X"]
currency = "PLN"
years = 5
step = "yearly"
gdp = 2000
growth = 0.05
inflation = 0.03
primary_deficit = 20
rates.PLN = [0.03, 0.04, 0.05, 0.05, 0.04]
fx_growth.EUR = 0.02
sources.bills = { kind = "bill", tenor = "1Y" }
sources.fixed = { kind = "fixed", tenor = "3Y", spread_bp = 50 }
sources.floaters = { kind = "floating", tenor = "4Y", spread_bp = 20 }
sources.linkers = { kind = "linker", tenor = "5Y", yields = 0.015 }
sources.foreign = { kind = "fixed", tenor = "5Y", currency = "EUR", yields = 0.03 }
strategies.mix.shares = { bills = 0.2, fixed = 0.4, floaters = 0.15, linkers = 0.1, foreign = 0.15 }
strategies.bills.shares.bills = 1
strategies.fixed.shares.fixed = 1
strategies.foreign.shares.foreign = 1
shocks.rates.rates_bp.PLN = 200
shocks.fx = { fx = { EUR = 1.3 }, from_year = 2 }
"""
SIMPLE = """
issuers = ["Y"]
years = 2
step = "yearly"
gdp = 2000
growth = 0
primary_deficit = 0
model = "macro"
sources.bills = { kind = "bill", tenor = "1Y" }
sources.bonds = { kind = "fixed", tenor = "5Y" }
strategies.bills.shares.bills = 1
"""
JOBS = {
    "reference": REFERENCE,
    "still": f"{REFERENCE}paths = 100\nuncertainty.growth.deviation = 0.01\nshocks.typo.fx.USD = 1.3",
    "not_real": REFERENCE.replace("yields = 0.015", "curve = 'flat'"),
    "normal": f"{SIMPLE}rates.PLN = 0.04\nlimits = [0.52]\nfrontier.shares = {{ bills = [0, 1], bonds = [0, 1] }}",
    "joined": f"{SIMPLE}rates.PLN = 0.04\nuncertainty.deficit.deviation = 0.005\ncorrelations.'rates/deficit' = -0.6",
    "on_curve": f"{SIMPLE}curves.PLN = 'flat'\npaths = 500\nshocks.up.rates_bp.PLN = 100",
}
CONFIG = """
[curves.flat]
use = "zeros"
quotes = ["ZERO/X/*"]
[models.macro]
use = "macro-scenarios"
home = "PLN"
rates.PLN = { quotes = "IRS/WIBOR6M", kappa = 0, theta_percent = 4, sigma_percent = 1 }
""" + "".join(f'[analyses.{name}]\nuse = "issuance"{text}\n' for name, text in JOBS.items())


@pytest.fixture
def workspace(built_once):
    def fill(folder):
        (folder / "config.toml").write_text(CONFIG)
        (folder / "a.csv").write_text(TERMS)
        (folder / "b.csv").write_text("date,key,value\n" + "".join(f"2025-06-30,{k},{v}\n" for k, v in QUOTES.items()))
        (made := tl.open(folder)).import_([folder / "a.csv", folder / "b.csv"])
        made.run(list(JOBS), date="2025-06-30")
        runs = made.sql("SELECT job, status, message FROM runs")
        doubtful = runs[runs["status"] != "ok"].set_index("job")
        assert doubtful["status"].to_dict() == {"still": "flagged", "not_real": "failed"}, runs.values.tolist()
        assert "flat is no real curve" in doubtful["message"]["not_real"]
        made.sql("SELECT * FROM results").to_json(folder / "results.json", date_format="iso", double_precision=15)
        made.sql("SELECT code FROM findings WHERE job = 'still'")["code"].to_json(folder / "codes.json")

    return built_once("issuance", fill)


@pytest.fixture
def stored(workspace):
    columns = json.loads((workspace / "results.json").read_text())

    def values(job, name, subject, **dimensions):
        found = [
            (columns["x"][row], value)
            for row, value in columns["value"].items()
            if (columns["job"][row], columns["name"][row], columns["subject"][row]) == (job, name, subject)
            and dimensions.items() <= json.loads(columns["dimensions"][row] or "{}").items()
        ]
        return np.array([value for _, value in sorted(found)])

    return values


def test_the_reference_simulation(stored):
    expected = {
        "interest": [27.094, 33.167, 39.383, 46.190, 48.584],
        "gross_need": [147.094, 550.227, 434.203, 216.210, 555.711],
        "debt": [1010, 1064.471, 1130.377, 1201.490, 1276.326, 1357.743],
        "cash_cost": [30.007, 34.344, 54.158, 50.532, 50.314],
        "accrual_cost": [33.007, 37.875, 50.173, 54.003, 54.538],
        "atr": [2.446, 1.909, 2.382, 2.416, 1.959, 2.199],
    }
    for name, values in expected.items():
        assert stored("reference", name, "mix", scenario="baseline") == pytest.approx(values, abs=5e-4), name
    in_year_five = {
        "mix": [53.191, 2.137, 55.265, 2.782, 55.834, 2.248],
        "bills": [54.610, 1.914, 58.497, 2.858, 56.990, 2.002],
        "fixed": [53.311, 2.469, 56.019, 3.435, 55.653, 2.590],
        "foreign": [53.068, 1.523, 53.334, 1.531, 57.488, 1.652],
    }
    cells = [(name, shock) for shock in ("baseline", "rates", "fx") for name in ("debt_to_gdp", "accrual_cost_to_gdp")]
    for strategy, values in in_year_five.items():
        found = [100 * stored("reference", name, strategy, scenario=shock)[-1] for name, shock in cells]
        assert found == pytest.approx(values, abs=5e-4), strategy


def test_bills_at_a_normal_rate_have_the_closed_form_risk(stored):
    assert stored("normal", "relative_accrual_cost_at_risk", "bills")[-1] == pytest.approx(1.645 * 10, rel=0.04)
    assert stored("normal", "crossing_chance", "bills")[:2] == pytest.approx([0, 0.5], abs=0.02)
    assert stored("normal", "frontier_risk", "bills 100%") * 2000 == pytest.approx([16.45], rel=0.04)


def test_the_deficit_is_correlated_with_rates(stored):
    """Year 1's debt is (1000 + deficit)(1 + rate), whose two shocks are each worth about 10."""
    low, *_, high = (stored("joined", "debt_to_gdp_quantile", "bills", probability=p)[1] for p in (0.05, 0.95))
    assert 2000 * (high - low) / 3.29 == pytest.approx(np.sqrt(10.4**2 + 10**2 - 1.2 * 104), rel=0.04)


def test_a_shock_moves_a_curve_s_zero_rates(stored):
    base, up = (stored("on_curve", "debt", "bills", scenario=name)[1] for name in ("baseline", "up"))
    assert base == pytest.approx(1040, abs=1) and up / base == pytest.approx(np.exp(0.01))


def test_doubtful_set_ups_are_flagged(workspace):
    codes = set(json.loads((workspace / "codes.json").read_text()).values())
    assert codes == {"risk-left-out", "few-scenarios", "idle-setting"}


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_new_debt_is_sold_at_par(steps):
    curve = Curve.from_zeros([1, 10], [0.02, 0.05])
    discounts = curve.discount(np.arange(1, 10 * steps + 1) / steps)[:, None]
    assert issue_yield(FundingSource("bond", "fixed", 7, "PLN"), discounts, steps) == pytest.approx(curve.par(7, steps))
    (rate,) = issue_yield(FundingSource("loan", "fixed", 7, "PLN", instalments=2), discounts, steps)
    halves = [rate / steps * discounts[: years * steps].sum() + curve.discount(years) for years in (6, 7)]
    assert np.mean(halves) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"strategies": {"odd": {"shares": {"bills": 0.9}}}}, "odd: the shares sum to 0.9"),
        ({"strategies": {"odd": {"shares": {"bils": 1}}}}, "'bils', which is no such source"),
        ({"growth": 5}, "growth"),
        ({"frontier": {"shares": {"bills": [0, 1], "fixed": [0, 1]}, "bounds": {"foreign_share": [0, 25]}}}, "as 0.25"),
        ({"correlations": {"rates/deficit": 0.3}}, "rates need a `model`"),
        ({"shocks": {"late": {"from_year": 6}}}, "after its end or the horizon"),
    ],
)
def test_bad_settings_are_named(change, said):
    with pytest.raises(InputError, match=said):
        validated(IssuanceSettings, tomllib.loads(REFERENCE) | change, "plan")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"primary_deficit": None, "primary_deficit_to_gdp": [0.02, 0.5]}, ["primary_deficit_to_gdp"]),
        ({"shocks": {"s": {"fx": {"EUR": 0.3}, "deficit": 0.5}}}, ["shocks.s.fx.EUR", "shocks.s.deficit"]),
        ({"rates": {"PLN": 0.75}, "fx_growth": {"EUR": 0.5}}, ["rates.PLN", "fx_growth.EUR"]),
        ({"growth": 0.6}, ["growth"]),
        ({"growth": 0.45, "inflation": 0.4, "rates": {"PLN": 0.5}}, []),
    ],
)
def test_percent_for_a_decimal_is_flagged_and_high_inflation_is_not(change, named):
    settings = validated(IssuanceSettings, tomllib.loads(REFERENCE) | change, "plan")
    assert [key for finding in percent_doubts(settings) for key in finding.subjects] == named
