"""Funding studies and their scenarios: an unfair or mistyped set-up is flagged, and a sound one is not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from support import metric, quotes

DAY = "2026-02-20"
CURVES = {
    "IRS/WIBOR6M": {"2Y": 3.5, "5Y": 3.7, "10Y": 4.1, "20Y": 4.6},
    "IRS/EURIBOR6M": {"2Y": 2.2, "5Y": 2.4, "10Y": 2.7, "20Y": 2.9},
    "YIELD/HOME": {"2Y": 3.6, "5Y": 4.3, "10Y": 5.0, "20Y": 5.1},
}
MARKET = {f"{curve}/{tenor}": rate for curve, own in CURVES.items() for tenor, rate in own.items()}
MARKET |= {"FX/EURPLN": 4.2, "XCCY/WIBOR3M-EURIBOR3M/10Y": 50, "BASIS/WIBOR3M-WIBOR6M/10Y": 9}
STUDY = f"""
[models.macro]
use = "macro-scenarios"
date = {DAY}
home = "PLN"
rates.PLN = {{ quotes = "IRS/WIBOR6M", kappa = 0.2, theta_percent = 4, sigma_percent = 1 }}
rates.EUR = {{ quotes = "IRS/EURIBOR6M", kappa = 0.2, theta_percent = 2.5, sigma_percent = 0.7 }}
fx.EUR.sigma_percent = 7
basis.EUR.quote = "XCCY/WIBOR3M-EURIBOR3M/10Y"
correlations = {{ PLN-EUR = 0.6, PLN-EURPLN = 0, EUR-EURPLN = 0.2 }}

[analyses.study]
use = "funding"
date = {DAY}
model = "macro"
mode = "frozen"
assumptions = false
home = "PLN"
amount = 100
grace_years = 9
amortisation_years = 1
discount_percent = 5
base = {{ PLN = "IRS/WIBOR6M", EUR = "IRS/EURIBOR6M" }}
benchmark = "long"
strategies.long.legs.a = {{ currency = "PLN", tenors = {{ 10Y = 1 }}, yields = "YIELD/HOME" }}
strategies.short.legs.a = {{ currency = "PLN", tenors = {{ 5Y = 1 }}, yields = "YIELD/HOME" }}
strategies.euro.legs.a = {{ currency = "EUR", tenors = {{ 10Y = 1 }}, hedge_ratio = 1 }}
"""


@pytest.fixture
def study(make):
    def ran(config=STUDY, slipped=None):
        workspace = make(config)
        today = [(DAY, key, value * (10 if key == slipped else 1)) for key, value in MARKET.items()]
        workspace.import_(quotes(*today, *(("2026-02-19", key, value) for key, value in MARKET.items())))
        return workspace, workspace.run("study").runs[-1]

    return ran


def findings(workspace, job="study"):
    return set(map(tuple, workspace.sql("SELECT code, subject FROM findings WHERE job = ?", [job]).to_numpy()))


def test_b9_bullets_of_unequal_length_are_flagged(study):
    workspace, run = study(STUDY + "strategies.short.grace_years = 4")
    assert run.status == "flagged" and "to year 5" in run.message and "to year 10" in run.message
    assert findings(workspace) == {("unequal-horizons", "short")}
    assert metric(workspace, "study", "mean", "short") == pytest.approx(-0.7 * (1.05 ** -np.arange(1, 6)).sum())


def test_b9_the_short_bond_rolled_over_the_same_loan_is_ok(study):
    workspace, run = study()
    assert run.status == "ok"
    assert metric(workspace, "study", "mean", "short") == pytest.approx(-0.7 * (1.05 ** -np.arange(1, 11)).sum())


DOUBTS = [
    ("{ 5Y = 1 }", "{ 5Y = 0.5, 20Y = 0.5 }", ("tenor-outlasts-loan", "short")),
    (
        'benchmark = "long"',
        'benchmark = "long"\nstrategies.short.grace_years = 0\nstrategies.short.amortisation_years = 10',
        ("unequal-horizons", "short"),
    ),
    ('EUR = "IRS/EURIBOR6M" }', 'EUR = "IRS/WIBOR6M" }', ("other-currency", "IRS/WIBOR6M")),
    ("hedge_ratio = 1", 'yields = "YIELD/HOME"', ("other-currency", "YIELD/HOME")),
    ("discount_percent = 5", 'discount_quote = "IRS/EURIBOR6M/10Y"', ("other-currency", "IRS/EURIBOR6M")),
    ("discount_percent = 5", "discount_percent = 0.05", ("suspect-unit", "discount_percent")),
    ('quotes = "IRS/EURIBOR6M"', 'quotes = "IRS/WIBOR6M"', ("other-currency", "IRS/WIBOR6M")),
    ("XCCY/WIBOR3M-EURIBOR3M", "BASIS/WIBOR3M-WIBOR6M", ("other-currency", "BASIS/WIBOR3M-WIBOR6M/10Y")),
    ("discount_percent = 5", "discount_percent = 5\nhedge_fee_bp = 0.001", ("suspect-unit", "hedge_fee_bp")),
    ("amount = 100", "amount = 100\nmargin_percent = 0.03\nmargin_spread_bp = 90", ("suspect-unit", "margin_percent")),
    ("amount = 100", "amount = 1e9\nhedge_capacity.EUR.10Y = 15", ("suspect-unit", "hedge_capacity")),
    ("theta_percent = 4,", "theta_percent = 0.04,", ("suspect-unit", "rates.PLN.theta_percent")),
    ("sigma_percent = 1 ", "sigma_percent = 0.01 ", ("suspect-unit", "rates.PLN.sigma_percent")),
]


def test_a_doubtful_set_up_is_flagged(study, make):
    study()
    for old, new, finding in DOUBTS:
        assert old in STUDY
        workspace = make(STUDY.replace(old, new))
        assert workspace.run("study").runs[-1].status == "flagged", new
        assert findings(workspace) == {finding}, new


@pytest.mark.parametrize("key", ["YIELD/HOME/10Y", "IRS/EURIBOR6M/2Y", "FX/EURPLN", "XCCY/WIBOR3M-EURIBOR3M/10Y"])
def test_a_quote_spoilt_tenfold_is_named(study, key):
    workspace, run = study(slipped=key)
    assert run.status == "flagged"
    assert {subject for _, subject in findings(workspace)} == {key}


def test_a_slip_in_the_history_behind_an_estimate_is_named(make):
    days = tl.calendar("WEEKDAYS").business_days("2020-01-01", DAY)[::-5]
    spots = 4.2 * np.exp(np.random.default_rng(1).normal(0, 0.01, len(days)).cumsum())
    workspace = make(STUDY.replace("fx.EUR.sigma_percent = 7\n", ""))
    today = [(DAY, key, value) for key, value in MARKET.items() if key != "FX/EURPLN"]
    workspace.import_(quotes(*today, *((str(day), "FX/EURPLN", spot) for day, spot in zip(days, spots, strict=True))))
    assert workspace.run("macro").runs[-1].status == "ok"
    workspace.import_(quotes((str(days[100]), "FX/EURPLN", 3 * spots[100])))
    run = workspace.run("macro").runs[-1]
    assert run.status == "flagged" and "FX/EURPLN" in run.message and str(days[100]) in run.message


def test_paths_from_a_file_in_decimals_are_flagged(make, tmp_path):
    workspace = make(f'[models.file]\nuse = "macro-paths"\ndate = {DAY}\nhome = "CZK"\nfile = "paths.csv"')
    for rates, status in (((5, 5.5), "ok"), ((0.05, 0.055), "flagged")):
        rows = [f"1,{year},CZK,rate_percent,2Y,{rate}" for year, rate in enumerate(rates)]
        (tmp_path / "paths.csv").write_text("\n".join(["path,year,currency,series,tenor,value", *rows]))
        assert workspace.run().runs[-1].status == status


schedules = st.tuples(st.sampled_from([(1.0,), (1.0, 0.0), (0.5, 0.5)]), st.integers(0, 4), st.integers(1, 4))


@given(first=schedules, second=schedules)
def test_b9_horizons_are_unequal_exactly_when_the_balances_differ_in_some_year(first, second):
    from tenorline._support.settings import validated
    from tenorline_plugins.analyses.funding.checks import study_findings
    from tenorline_plugins.analyses.funding.settings import FundingSettings
    from tenorline_plugins.analyses.funding.study import Studies

    def principal_flows(drawdown, grace, instalments):
        flows = np.zeros(12)
        for year, share in enumerate(drawdown):
            flows[year] += share
            flows[year + grace + 1 : year + grace + 1 + instalments] -= share / instalments
        return flows

    legs = {"legs": {"a": {"currency": "PLN", "tenors": {"1Y": 1}}}}
    keys = ("drawdown", "grace_years", "amortisation_years")
    strategies = {name: legs | dict(zip(keys, own, strict=True)) for name, own in (("a", first), ("b", second))}
    given = {"model": "m", "home": "PLN", "amount": 1, "amortisation_years": 1, "discount_percent": 4, "benchmark": "a"}
    settings = validated(FundingSettings, given | {"base": {"PLN": "PAR/X"}, "strategies": strategies}, "")
    codes = [each.code for each in study_findings(settings, Studies(settings, {"PAR/X/1Y": 0.04}).main)]
    assert codes == ([] if np.allclose(principal_flows(*first), principal_flows(*second)) else ["unequal-horizons"])


def test_each_limit_is_priced_and_a_pair_equals_a_run_with_both(study):
    limits = "margin_percent = 5\nmargin_spread_bp = 200\nhedge_capacity.EUR.10 = 10\n"
    config = STUDY.replace("hedge_ratio = 1", "hedge_ratio = 1, supply = { per = 50, spread_bp = 3, basis_bp = 5 }")
    config = config.replace('"frozen"', '"drift"') + limits
    workspace, run = study(config + 'assumption_pairs = [["refix = annual", "hedge_roll = keep"]]')
    assert run.status == "ok" and metric(workspace, "study", "hedged_share", "euro") == pytest.approx(0.42)
    assert metric(workspace, "study", "peak_margin", "euro") == pytest.approx(2.1)
    annuity = (1 - 1.05**-10) / 0.05
    assert metric(workspace, "study", "margin_cost", "euro") == pytest.approx(2.1 * 0.02 * annuity)
    paired = workspace.sql("SELECT value FROM results WHERE name = 'pair_mean' AND subject = 'euro'")["value"].item()
    (workspace.folder / "config.toml").write_text(config + 'refix = "annual"\nhedge_roll = "keep"')
    workspace.run("study")
    assert metric(workspace, "study", "mean", "euro") == pytest.approx(paired)
    (workspace.folder / "config.toml").write_text(config.replace('"drift"', '"frozen"'))
    workspace.run("study")
    assert metric(workspace, "study", "supply_cost", "euro") == pytest.approx((100 * 6e-4 + 42 * 4.2e-4) * annuity)
    wrong = workspace.run("study", set={"study.assumption_pairs": [["refix = anual", "rate_floor = 0"]]}).runs[-1]
    assert wrong.status == "failed" and "refix = annual" in wrong.message
