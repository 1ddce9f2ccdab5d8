from types import SimpleNamespace

import numpy as np
import pytest

import tenorline as tl
from tenorline_plugins.curve_builders.quoted.penalised import forward_steps, penalised_fit, tension_energy

YEARS, ZEROS = np.array([[0.1, 1, 4, 9, 20, 30]]), np.array([[8.1, 7, 4.4, 7, 4, 3]]) / 100
NOISY = {f"OIS/ESTR/{year}Y": 0.03 + 0.001 * (-1) ** year for year in range(1, 9)}
BOTH = pytest.mark.parametrize("use", ["adams-van-deventer", "andersen-piterbarg"])


@pytest.mark.parametrize(
    ("roughness", "rates", "objective"),
    [
        (forward_steps, [8.65384, 5.98098, 5.49629, 6.14127, 4.05990, 3.03731], 6.697778e-3),
        (tension_energy(0.5), [7.17651, 6.49809, 4.47035, 6.98040, 4.00120, 3.00010], 2.410722e-4),
    ],
)
def test_reference_fits(roughness, rates, objective):
    bonds = SimpleNamespace(
        price_errors=lambda zeros, rows: np.exp(-YEARS * zeros) - np.exp(-YEARS * ZEROS),
        price_jacobian=lambda zeros, rows: -(YEARS * np.exp(-YEARS * zeros))[..., None] * np.eye(6),
    )
    found = penalised_fit(bonds, YEARS, ZEROS, np.ones(6), 1, roughness)
    np.testing.assert_allclose(100 * found.unknowns[0], rates, atol=5e-6, rtol=0)
    assert (found.residuals**2).sum() == pytest.approx(objective, rel=3e-7)


@BOTH
def test_the_penalty_trades_errors_for_smoothness(use):
    results = [tl.build("2024-06-12", NOISY, use, penalty=penalty) for penalty in (0, 0.1, 10)]
    errors = [np.abs(each.tables["curve_fit"]["error_bp"]).max() for each in results]
    bends = [np.abs(np.diff(each.curve_set.only().zeros, 2)).sum() for each in results]
    assert errors[0] < 1e-6 < errors[1] < errors[2]
    assert bends[0] > bends[1] > bends[2]


@BOTH
def test_a_heavy_quote_is_held_and_a_large_miss_is_flagged(use):
    result = tl.build("2024-06-12", NOISY, use, weights={"OIS/ESTR/4Y": 1e4}, max_error_bp=1)
    assert abs(result.tables["curve_fit"]["error_bp"][3]) < 0.01
    assert "is missed by" in result.flags[0]
