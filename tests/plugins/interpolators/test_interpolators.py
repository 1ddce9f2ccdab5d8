"""Jacobians, batches, locality and other properties of every interpolator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tenorline.curves import Curve, Interpolation
from tenorline.errors import InputError

BOTH = ("log_df", "zero")
CHOICES = [
    *({"use": "linear", "on": on} for on in (*BOTH, "df", "log_zero")),
    *({"use": "natural-cubic", "on": on} for on in BOTH),
    *(
        {"use": use, "on": on, "hyman": hyman}
        for use in ("akima", "parabolic", "fourth-order")
        for on in BOTH
        for hyman in (False, True, "keep-sign")
    ),
    *({"use": "fritsch-butland", "on": on, "ends": ends} for on in BOTH for ends in ("parabolic", "flat")),
    *({"use": "tension", "on": on, "sigma": sigma} for on in BOTH for sigma in (0.02, 500)),
    {"use": "natural-quadratic"},
    {"use": "quartic-forward"},
    *({"use": "monotone-convex", "positive": positive} for positive in (False, True)),
]
EVERY = pytest.mark.parametrize("choice", CHOICES, ids=lambda choice: "-".join(map(str, choice.values())))
QUICK = settings(max_examples=25, deadline=None, derandomize=True)


def rough_curves(method, count, dates=30, seed=1):
    """Each date has its own knots and times. The forwards jump about, to reach every branch of every method."""
    random = np.random.default_rng(seed)
    widths = random.uniform(0.5, 2, (dates, count))
    lowest = -0.03 if method.traits.negative_rates and method.on != "log_zero" else 0.001
    knots = widths.cumsum(-1)
    zeros = (widths * random.uniform(lowest, 0.08, widths.shape)).cumsum(-1) / knots
    return knots, zeros, np.hstack([0 * knots[:, :1], knots, knots[:, -1:] * random.uniform(size=(dates, 20))])


@EVERY
def test_jacobian_equals_central_differences(choice):
    method = Interpolation.of(choice)
    for count in (1, 2, 3, 4, 5, 9):
        knots, zeros, times = rough_curves(method, count)
        steps = 1e-8 * np.eye(count)[:, None]
        up, down = (np.array(method.evaluate(knots, zeros + step, times)) for step in (steps, -steps))
        exact = method.jacobian(knots, zeros, times)
        assert_allclose(exact, np.moveaxis(up - down, 1, -1) / 2e-8, rtol=1e-6, atol=1e-6)
        assert_allclose(method.exponent_jacobian(knots, zeros, times), exact[0], rtol=1e-13, atol=1e-13)


@EVERY
def test_a_batch_equals_its_single_curves_whichever_arrays_are_shared(choice):
    method = Interpolation.of(choice)
    knots, zeros, times = rough_curves(method, 7, dates=2)
    zeros, times = 0.03 + zeros / 100, times / 5
    for shared in np.ndindex(2, 2, 2):
        arrays = [each[0] if one else each for each, one in zip((knots, zeros, times), shared, strict=True)]
        for call in (method.evaluate, method.jacobian):
            single = [call(*(each if each.ndim == 1 else each[row] for each in arrays)) for row in (0, 1)]
            batch = np.array(call(*arrays))
            assert_allclose(batch, single[0] if all(shared) else np.stack(single, 1), rtol=1e-12, atol=1e-12)


@EVERY
def test_the_forward_is_the_slope_and_is_continuous_unless_linear(choice):
    method = Interpolation.of(choice)
    knots, zeros, times = rough_curves(method, 8)
    times = times[:, 9:]
    later, earlier = (method.evaluate(knots, zeros, times + step)[0] for step in (1e-6, -1e-6))
    assert_allclose(method.evaluate(knots, zeros, times)[1], (later - earlier) / 2e-6, rtol=0, atol=1e-7)
    left, right = (method.evaluate(knots, zeros, knots[:, 1:-1] - step)[1] for step in (1e-13, 0))
    assert (np.abs(left - right).max() < 1e-7) == (choice["use"] != "linear")


@pytest.mark.parametrize(
    ("use", "reach"),
    # From Olsza (2014). On 15 knots, 7 intervals is the whole curve.
    [
        *{
            "linear": 1,
            "parabolic": 2,
            "fritsch-butland": 2,
            "monotone-convex": 2,
            "akima": 3,
            "fourth-order": 3,
        }.items(),
        *((use, 7) for use in ("natural-cubic", "natural-quadratic", "tension", "quartic-forward")),
    ],
)
def test_a_bump_reaches_as_far_as_published(use, reach):
    method, knots = Interpolation.of(use), np.arange(1.0, 16)
    zeros, times = 0.05 - 0.03 * np.exp(-knots / 10), (knots[:-1, None] + np.arange(1, 10) / 10).ravel()
    change = method.evaluate(knots, zeros + 1e-4 * (knots == 8), times)[0] - method.evaluate(knots, zeros, times)[0]
    moved = times[np.abs(change / times) > 1e-14]
    assert (8 - np.floor(moved[0]), np.ceil(moved[-1]) - 8) == (reach, reach)
    assert method.traits.local == (reach < 7)


@EVERY
def test_a_flat_curve_stays_flat_on_very_uneven_knots(choice):
    method, knots = Interpolation.of(choice), np.array([1, 7, 30, 91, 365, 730, 1826, 3652, 10957]) / 365
    times, zeros = np.linspace(0, 30, 200), np.full(9, 0.03)
    assert np.isfinite(method.jacobian(knots, zeros, times)).all()
    if method.on != "df" and (method.on, choice.get("ends")) != ("log_df", "flat"):
        assert_allclose(method.evaluate(knots, zeros, times)[1], 0.03, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("use", "simpler", "most_knots"),
    [("akima", "parabolic", 3), ("quartic-forward", "natural-quadratic", 2), ("fritsch-butland", "linear", 1)],
)
def test_too_few_nodes_give_a_simpler_method(use, simpler, most_knots):
    methods = Interpolation.of(use), Interpolation.of(simpler)
    for count in (most_knots, most_knots + 1):
        curves = rough_curves(methods[0], count)
        assert np.array_equal(*(each.evaluate(*curves) for each in methods)) == (count == most_knots)


# Repeated and zero forwards put the methods exactly on their switches.
FORWARDS = st.sampled_from([0, 0.02, 0.04]) | st.floats(0, 0.2)
INTERVALS = st.lists(st.tuples(st.sampled_from([0.25, 1]) | st.floats(0.05, 5), FORWARDS), min_size=1, max_size=10)


def curve_of(intervals, shift=0.0):
    widths, forwards = np.array(intervals, float).T
    return widths.cumsum(), (widths * (forwards + shift)).cumsum() / widths.cumsum()


@QUICK
@given(INTERVALS, st.sampled_from([0, -0.02, -0.3]))
def test_curves_pass_through_their_nodes_at_any_sign(intervals, shift):
    knots, zeros = curve_of(intervals, shift)
    for method in map(Interpolation.of, CHOICES):
        if method.traits.negative_rates and method.on in BOTH:
            assert_allclose(method.evaluate(knots, zeros, knots)[0] / knots, zeros, rtol=0, atol=1e-13)
            assert_allclose(method.exponent_jacobian(knots, zeros, knots), np.diag(knots), rtol=0, atol=1e-10)


@QUICK
@given(INTERVALS)
def test_shape_keeping_methods_give_no_negative_forward(intervals):
    knots, zeros = curve_of(intervals)
    filtered = [{"use": use, "hyman": True} for use in ("akima", "parabolic", "fourth-order")]
    for choice in ["linear", "fritsch-butland", {"use": "monotone-convex", "positive": True}, *filtered]:
        assert Curve.from_zeros(knots, zeros, choice).forward(np.linspace(0, knots[-1] + 1, 400)).min() > -1e-12


def test_positive_forwards_refuse_rising_discount_factors_and_say_where():
    method = Interpolation.of({"use": "monotone-convex", "positive": True})
    with pytest.raises(InputError, match=r"from 2 to 3 years is -1%\. Set positive = false"):
        method.evaluate(np.array([1.0, 2, 3]), np.array([[0.02, 0.02, 0.02], [0.02, 0.02, 0.01]]), np.ones(1))


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"use": "tension", "sigma": 0}, "sigma: should be greater than 0"),
        ({"use": "natural-cubic", "hyman": True}, "hyman: unknown key"),
        ({"use": "monotone-convex", "on": "zero"}, "does not work on zero"),
    ],
)
def test_bad_settings_are_named(choice, message):
    with pytest.raises(InputError, match=message):
        Interpolation.of(choice)


def test_a_long_history_has_the_jacobians_of_its_single_dates():
    method = Interpolation.of("monotone-convex")
    curves = rough_curves(method, 25, dates=150)
    single = [method.exponent_jacobian(*curve) for curve in zip(*curves, strict=True)]
    assert_allclose(method.exponent_jacobian(*curves), single, rtol=0, atol=1e-12)
