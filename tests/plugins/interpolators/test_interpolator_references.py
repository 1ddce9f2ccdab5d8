"""The interpolators against reference values and other libraries."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy import interpolate

from support import shared
from tenorline.curves import Curve, Interpolation
from tenorline_plugins.interpolators.monotone_convex import MonotoneConvex

# The test curve of Hagan and West (2006).
KNOTS = np.array([0.1, 1, 4, 9, 20, 30])
ZEROS = np.array([8.1, 7, 4.4, 7, 4, 3]) / 100
SWAP_KNOTS = np.array([1 / 365, 7 / 365, 1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
SWAP_ZEROS = 0.02 - 0.026 * np.exp(-SWAP_KNOTS / 6)
CURVES = pytest.mark.parametrize(("knots", "zeros"), [(KNOTS, ZEROS), (SWAP_KNOTS, SWAP_ZEROS)], ids=["test", "swap"])
QUANTITIES = pytest.mark.parametrize("on", ["zero", "log_df"])


def choice(method):
    """The settings for a name in the reference table."""
    if method.startswith("tension"):
        return {"use": "tension", "sigma": float(method.split("_")[1])}
    if method.startswith("fritsch"):
        return {"use": "fritsch-butland", "ends": "parabolic" if method.endswith("ends") else "flat"}
    if method.startswith("monotone"):
        return {"use": "monotone-convex", "positive": method.endswith("positive")}
    if method.startswith(("akima", "parabolic", "fourth")):
        return {"use": method.removesuffix("_hyman").replace("_", "-"), "hyman": method.endswith("hyman")}
    return {"use": method.replace("_", "-")}


def nodes(on, knots=KNOTS, zeros=ZEROS):
    return (knots, zeros) if on == "zero" else (np.append(0, knots), np.append(0, knots * zeros))


def between(x):
    return np.append((x[:-1, None] + np.diff(x)[:, None] * np.arange(10) / 10).ravel(), x[-1])


def ours(method, x, y, t):
    chosen = Interpolation.of(choice(method))
    return chosen.plugin.evaluate(chosen.settings, x, y, t)


def assert_matches(method, x, y, spline, tolerance=1e-14):
    t = between(x)
    assert_allclose(ours(method, x, y, t), [spline(t), spline(t, 1)], rtol=0, atol=tolerance)


def test_every_reference_row():
    table = pd.read_csv(shared("data/papers/interpolation-reference.csv"))
    pairs = table.groupby(["method", "quantity"])
    assert (len(pairs), len(table)) == (34, 306)
    for (method, on), rows in pairs:
        curve, t = Curve.from_zeros(KNOTS, ZEROS, {**choice(method), "on": on}), rows.t.to_numpy()
        found = 100 * np.array([curve.zero(t), curve.forward(t)]).T
        assert_allclose(found, rows[["zero_rate_pct", "forward_pct"]], rtol=0, atol=1e-8, err_msg=f"{method} on {on}")


@CURVES
@QUANTITIES
def test_natural_cubic_equals_scipy(knots, zeros, on):
    x, y = nodes(on, knots, zeros)
    assert_matches("natural_cubic", x, y, interpolate.CubicSpline(x, y, bc_type="natural"))


@CURVES
@QUANTITIES
def test_inner_akima_slopes_equal_scipy(knots, zeros, on):
    x, y = nodes(on, knots, zeros)
    assert_allclose(ours("akima", x, y, x[2:-2])[1], interpolate.Akima1DInterpolator(x, y)(x[2:-2], 1), 0, 1e-15)


@CURVES
def test_natural_quadratic_equals_a_b_spline(knots, zeros):
    x, y = nodes("log_df", knots, zeros)
    spline = interpolate.make_interp_spline(x, y, 3, bc_type=([(3, 0)], [(2, 0)]))
    assert_matches("natural_quadratic", x, y, spline)


@CURVES
def test_quartic_forward_equals_a_b_spline(knots, zeros):
    x, y = nodes("log_df", knots, zeros)
    breaks = np.concatenate([[0] * 6, x[2:-1], [x[-1]] * 6])
    basis = interpolate.BSpline(breaks, np.eye(len(breaks) - 6), 5)
    ends = np.array([basis(x[1], 3), basis(x[-1], 3), basis(x[-1], 2)])
    conditions = np.vstack([basis(x), ends / np.abs(ends).max(1, keepdims=True)])
    spline = interpolate.BSpline(breaks, np.linalg.solve(conditions, np.append(y, [0, 0, 0])), 5)
    assert_matches("quartic_forward", x, y, spline, 1e-12)


@pytest.mark.parametrize(
    ("method", "on", "peer"),
    [
        ("linear", "zero", ql.LinearInterpolation),
        ("linear", "log_df", ql.LinearInterpolation),
        ("natural_cubic", "zero", ql.CubicNaturalSpline),
        ("natural_cubic", "log_df", ql.CubicNaturalSpline),
        ("parabolic", "zero", ql.Parabolic),
        ("parabolic", "log_df", ql.Parabolic),
        ("parabolic_hyman", "log_df", ql.MonotonicParabolic),
        ("fritsch_butland_parabolic_ends", "log_df", ql.FritschButlandCubic),
    ],
)
def test_equals_quantlib(method, on, peer):
    x, y = nodes(on)
    theirs, t = peer(x.tolist(), y.tolist()), between(x)
    assert_allclose(ours(method, x, y, t)[0], [theirs(each) for each in t], rtol=0, atol=1e-15)


def test_log_linear_equals_quantlib():
    x, y = nodes("log_df")
    theirs, t = ql.LogLinearInterpolation(x.tolist(), np.exp(-y).tolist()), between(x)
    assert_allclose(Curve.from_zeros(KNOTS, ZEROS, "log-linear").discount(t), [theirs(each) for each in t], 0, 1e-15)


def test_tension_runs_from_the_natural_cubic_to_straight_lines():
    x, y = nodes("zero", SWAP_KNOTS, SWAP_ZEROS)
    t = between(x)
    assert_allclose(ours("tension_1e-9", x, y, t), ours("natural_cubic", x, y, t), rtol=0, atol=1e-15)
    assert_allclose(ours("tension_1e6", x, y, t)[0], np.interp(t, x, y), rtol=0, atol=1e-9)


def test_tension_is_continuous_where_its_series_takes_over():
    x, y = np.arange(6.0), ZEROS
    below, above = (ours(f"tension_{0.03 + step}", x, y, between(x)) for step in (-1e-13, 1e-13))
    assert_allclose(below, above, rtol=0, atol=1e-12)


def test_monotone_convex_in_region_two():
    # Average forwards of 2, 4 and 14 put g0 = −1 and g1 = 5 on the middle interval, where g(0.75) = 0.5, G = −0.625.
    found = ours("monotone_convex", np.arange(4.0), np.array([0, 2, 6, 20.0]), np.array([1.75]))
    assert_allclose(found, [[2 + 4 * 0.75 - 0.625], [4.5]], rtol=0, atol=1e-14)


def test_monotone_convex_is_flat_beside_an_equal_forward():
    plugin, t = MonotoneConvex(), np.array([1, 1.5, 1.99, 3, 3.5])
    _, forwards = plugin.evaluate(plugin.Settings(), np.arange(6.0), np.cumsum([0, 2, 2, 5, 3, 3.0]), t)
    assert forwards.tolist() == [2, 2, 2, 3, 3]


def test_fourth_order_takes_the_parabolic_slope_where_its_own_is_undefined():
    x, y = np.array([1, 2, 5, 10.0]), ZEROS[:4]
    assert_allclose(ours("fourth_order", x, y, x[:1]), ours("parabolic", x, y, x[:1]), rtol=0, atol=1e-16)
