"""The supervisory shocks, buckets and outlier tests, against published figures and those of the worked bank."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tenorline import banking
from tenorline.curves import BASEL_SHAPES, Curve
from tenorline.errors import RunFailed

# The worked bank's changes of EVE: in PLN, in EUR as PLN, and the EU's and Basel's sums.
EVE = {
    "parallel-up": (-21.0675, 18.3991, -11.8679, -21.0675),
    "parallel-down": (21.4126, -12.9659, -2.2596, -12.9659),
    "steepener": (-8.0002, 3.7956, -6.1024, -8.0002),
    "flattener": (2.6215, 0.5905, 1.6060, 0),
    "short-up": (-2.6352, 5.8510, 0.2903, -2.6352),
    "short-down": (2.1215, -2.2897, -1.2290, -2.2897),
}


@pytest.mark.parametrize(("scenario", "bp"), [("short-up", 41.7), ("steepener", 25.4), ("flattener", -1.6)])
def test_the_published_shocks_at_three_and_a_half_years(scenario, bp):
    shocked = banking.shocked_curve(Curve.from_zeros([1], [0.03]), scenario, banking.SHOCK_TABLES["eu"]["JPY"])
    assert 1e4 * (shocked.zero(3.5) - 0.03) == pytest.approx(bp, abs=0.05)


def test_the_tables_differ_as_published():
    eu, old, new = banking.SHOCK_TABLES.values()
    assert (len(eu), len(old)) == (27, 21) and set(old) == set(new) and old.items() < eu.items()
    assert {code for code in old if old[code] == new[code]} == {"ARS", "BRL", "JPY", "RUB", "TRY"}
    assert list(banking.STANDARD_SHOCKS) == list(BASEL_SHAPES)
    with pytest.raises(RunFailed, match=r"PLN\. Give them in `sizes_bp`.*basel-2024"):
        banking.shock_sizes(["EUR", "PLN"], "basel-2024")


@given(st.floats(-0.03, 0.05), st.floats(0.01, 70), st.sampled_from([("eu", -0.015, 3e-4), ("eba-2018", -0.01, 5e-4)]))
def test_a_floor_stops_a_fall_and_lifts_no_rate(rate, years, floor):
    name, level, rise = floor
    flat = Curve.from_zeros([1], [rate])
    shocked = banking.shocked_curve(flat, "parallel-down", (200, 250, 100), banking.RATE_FLOORS[name])
    assert shocked.zero(years) == pytest.approx(max(rate - 0.02, min(rate, 0, level + rise * years)), abs=1e-12)


def test_a_bucket_holds_its_midpoint_and_its_upper_edge():
    assert banking.bucket_of(banking.BUCKET_MIDPOINTS[1:]).tolist() == list(range(1, 19))
    summed = np.cumsum(np.full(240, 1 / 12))[np.rint(12 * banking.BUCKET_EDGES[1:]).astype(int) - 1]
    assert banking.bucket_of(summed).tolist() == list(range(1, 18))
    assert banking.at_midpoints([0, 1 / 365, 2 / 365, 21]).tolist() == [0.0028, 0.0028, 0.0417, 25]
    assert (365 * banking.bucket_edges(dt.date(2025, 6, 30))[:4]).round().tolist() == [1, 31, 92, 184]


@pytest.mark.parametrize(("rules", "column", "share"), [("eu", 2, 0.1483), ("basel", 3, 0.2633)])
def test_the_worked_banks_sums_and_verdict(rules, column, share):
    sums = {name: banking.sum_currencies({"PLN": row[0], "EUR": row[1]}, rules) for name, row in EVE.items()}
    assert sums == pytest.approx({name: row[column] for name, row in EVE.items()}, abs=1e-3)
    verdict = banking.eve_verdict(sums | {"own": -100}, 80, rules)
    assert (verdict.scenario, verdict.outlier) == ("parallel-up", rules == "basel")
    assert verdict.loss_share == pytest.approx(share, abs=1e-4)
    assert verdict.headroom == pytest.approx(12 + EVE["parallel-up"][column], abs=1e-3)


def test_only_parallel_shocks_decide_income_and_a_loss_at_the_limit_passes():
    changes = {"parallel-up": 3.2254, "parallel-down": -4.2762, "short-down": -9}
    verdict = banking.nii_verdict(changes, 80)
    assert verdict.outlier and verdict.loss_share == pytest.approx(0.0535, abs=1e-4)
    assert not banking.nii_verdict(changes | {"parallel-down": -4}, 80).outlier
    assert banking.nii_verdict(changes, 80, "basel") is None


@pytest.mark.parametrize(("loss", "counted"), [(0, 50), (60, 60), (200, 80)])
def test_a_gain_in_the_narrow_band_counts_for_more_against_a_loss(loss, counted):
    assert banking.weighted_changes({"DKK": 100, "EUR": -loss}, narrow_band=True)["DKK"] == pytest.approx(counted)


def test_material_currencies_reach_the_coverage_on_each_side():
    assets, liabilities = {"PLN": 84, "EUR": 4.6, "USD": 4.4, "CHF": 4, "GBP": 3}, {"PLN": -95, "JPY": -5}
    assert banking.material_currencies(assets, liabilities, "basel") == ["JPY", "PLN"]
    assert banking.material_currencies(assets, liabilities) == ["EUR", "JPY", "PLN", "USD"]
