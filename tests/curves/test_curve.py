import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from tenorline.numerics.solvers import least_squares, newton

YEARS = np.array([0.5, 1, 3, 7, 20])


def test_pitfall_15_extrapolation_is_explicit_and_stored(make):
    zeros = np.log1p([0.05, 0.058, 0.064, 0.068])
    rows = "\n".join(f"2024-01-02,ZERO/X/{n}Y,{100 * zero:.14f}" for n, zero in enumerate(zeros, 1))
    job = '[curves.{}]\nuse = "zeros"\nquotes = "ZERO/*"\nextrapolation = "{}"\n'
    workspace = make(job.format("a", "flat-forward") + job.format("b", "flat-zero"), "date,key,value\n" + rows)
    workspace.run()
    assert workspace.curve("a").discount(30) == pytest.approx(0.103694, abs=5e-7)
    assert workspace.curve("b").discount(30) == pytest.approx(0.138951, abs=5e-7)
    inside = workspace.sql("SELECT max(years) FROM curve_points WHERE NOT extrapolated")
    assert inside.iloc[0, 0] == 4


@pytest.mark.parametrize("on", ["log_df", "zero", "df", "log_zero"])
@pytest.mark.parametrize("extrapolation", ["flat-forward", "flat-zero"])
@given(zeros=st.lists(st.floats(0.001, 0.1), min_size=5, max_size=5))
def test_nodes_forwards_and_jacobian_agree(on, extrapolation, zeros):
    def curve(rates):
        return tl.Curve.from_zeros(YEARS, rates, {"use": "linear", "on": on}, extrapolation)

    times, step, own = np.array([0.1, 0.7, 2, 5, 11, 25]), 1e-7, curve(zeros)
    np.testing.assert_allclose(own.zero(YEARS), zeros, atol=1e-14)
    slopes = np.log(own.discount(times - step) / own.discount(times + step)) / (2 * step)
    np.testing.assert_allclose(own.forward(times), slopes, atol=1e-7)
    up, down = (curve(zeros + bump * np.eye(5)).zero(times) * times for bump in (step, -step))
    np.testing.assert_allclose(own.jacobian(times), (up - down).T / (2 * step), atol=1e-6, rtol=1e-6)


def test_par_rates_price_at_par_and_match_the_grid():
    curve = tl.Curve.from_zeros(YEARS, [0.01, 0.02, 0.03, 0.035, 0.03])
    discounts = curve.discount(np.arange(1, 21) / 2)
    assert curve.par(10, 2) / 2 * discounts.sum() + discounts[-1] == pytest.approx(1, abs=1e-14)
    grid = curve.to_frame()
    np.testing.assert_allclose(grid["par"], curve.par(grid["years"]), atol=1e-14)


def test_scenarios_lead_the_axes():
    shifted = tl.Curve.from_zeros([1], [0.03]).shifted([1, 3], [[0, 0], [0.01, 0.03]])
    np.testing.assert_allclose(shifted.zero([0.5, 2, 9]), [[0.03] * 3, [0.04, 0.05, 0.06]])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, 1], [0.1, 0.1]), "rise"),
        (([1, 2], [0.1, np.nan]), "finite"),
        (([1, 2], [0.1]), "each time"),
        (([1, 2], [0.1, 0.1], "liner"), "linear"),
    ],
)
def test_bad_curves_are_refused(arguments, words):
    with pytest.raises(tl.InputError, match=words):
        tl.Curve.from_zeros(*arguments)


def test_solvers_treat_each_problem_alone():
    targets = np.array([[4.0], [-1.0], [9.0]])
    functions = (lambda x, rows: x**2 - targets[rows]), (lambda x, rows: 2 * x[..., None])
    roots = newton(*functions, np.ones((3, 1)))
    assert roots.converged.tolist() == [True, False, True]
    np.testing.assert_allclose(roots.unknowns[[0, 2], 0], [2, 3])
    np.testing.assert_allclose(least_squares(*functions, np.ones((3, 1))).unknowns[:, 0], [2, 0, 3], atol=1e-4)
