"""Checks of interpolators, on each quantity that they allow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.conformance.common import Checks, Declared, require, require_close
from tenorline.curves import HasValueJacobian, Interpolation
from tenorline.registry.discovery import Registry

KNOTS = np.array([0.25, 0.6, 1.1, 2, 3.2, 4.5, 6, 7.7, 9.5, 12, 15, 19, 24])
ZEROS = 0.03 + 0.02 * (1 - np.exp(-KNOTS / 4)) + 0.002 * np.sin(1.7 * np.arange(len(KNOTS)))
TIMES = np.concatenate([[0.1], *(KNOTS[:-1] + share * np.diff(KNOTS) for share in (0.23, 0.71))])
STEP = 1e-7
_STRETCH = np.array([[1], [1.1], [0.9]])
_BATCH = KNOTS * _STRETCH, ZEROS * _STRETCH[::-1], TIMES * _STRETCH


def checks(plugin: Any, registry: Registry) -> Checks[Interpolation]:
    """Those that its traits call for, on each example and each quantity."""
    for example in Declared.by(plugin).examples or [{}]:
        settings = plugin.Settings(**example)
        traits = plugin.traits(settings)
        for on in traits.quantities:
            applies: dict[Callable[[Interpolation], None], bool] = {
                passes_through_nodes: True,
                slope_is_the_derivative: True,
                jacobian_matches_finite_differences: True,
                batch_equals_single: True,
                leaves_inputs_unchanged: True,
                works_on_few_nodes: True,
                value_jacobian_equals_the_full_one: isinstance(plugin, HasValueJacobian),
                accepts_negative_rates: traits.negative_rates and on != "log_zero",
                bump_stays_local: traits.local,
                linear_in_its_nodes: traits.linear and on in ("zero", "log_df"),
            }
            yield from ((check, Interpolation(plugin, settings, on)) for check in applies if applies[check])


def _neg_log_discounts(method: Interpolation, zeros: Floats = ZEROS) -> Floats:
    return method.evaluate(KNOTS, zeros, TIMES)[0]


def passes_through_nodes(method: Interpolation, zeros: Floats = ZEROS) -> None:
    """At each node it gives that node's zero rate."""
    knots = KNOTS[: len(zeros)]
    at_nodes = method.evaluate(knots, zeros, knots)[0] / knots
    require_close(at_nodes, zeros, 1e-11, f"zero rates at the nodes, on {method.on}")


def works_on_few_nodes(method: Interpolation) -> None:
    """It passes through as few nodes as its traits allow, and through a few more."""
    for count in range(method.traits.least_nodes, method.traits.least_nodes + 4):
        passes_through_nodes(method, ZEROS[:count])


def accepts_negative_rates(method: Interpolation) -> None:
    """It is finite on rates that are negative, cross zero or are all zero."""
    for zeros in (ZEROS - 0.06, ZEROS - 0.04, 0 * ZEROS):
        passes_through_nodes(method, zeros)
        require(np.isfinite(method.evaluate(KNOTS, zeros, TIMES)).all(), f"On {method.on} it gives NaN between nodes.")


def slope_is_the_derivative(method: Interpolation) -> None:
    """Its slope matches central differences of its value."""
    later, earlier = (method.evaluate(KNOTS, ZEROS, TIMES + step)[0] for step in (1e-6, -1e-6))
    slope = method.evaluate(KNOTS, ZEROS, TIMES)[1]
    require_close(slope, (later - earlier) / 2e-6, 1e-7, f"the forward, on {method.on}")


def jacobian_matches_finite_differences(method: Interpolation) -> None:
    """The derivatives of value and slope by each node match central differences."""
    bumps = STEP * np.eye(len(KNOTS))
    up, down = (np.array([method.evaluate(KNOTS, ZEROS + sign * bump, TIMES) for bump in bumps]) for sign in (1, -1))
    expected = (up - down).transpose(1, 2, 0) / (2 * STEP)
    require_close(method.jacobian(KNOTS, ZEROS, TIMES), expected, 1e-5, f"the Jacobian, on {method.on}")


def value_jacobian_equals_the_full_one(method: Interpolation) -> None:
    """The short cut for solvers gives the first part of `jacobian`."""
    for given in ((KNOTS, ZEROS, TIMES), _BATCH):
        full = method.jacobian(*given)[0]
        require_close(method.exponent_jacobian(*given), full, 1e-10, f"`value_jacobian`, on {method.on}")


def batch_equals_single(method: Interpolation) -> None:
    """Leading axes of dates or scenarios give what each row gives alone."""
    knots, zeros, times = _BATCH
    for call in (method.evaluate, method.jacobian):
        alone = np.stack([call(*row) for row in zip(knots, zeros, times, strict=True)], 1)
        require_close(call(knots, zeros, times), alone, 1e-10, f"a batch of dates, on {method.on}")
    one_by_one = [_neg_log_discounts(method, row) for row in zeros]
    require_close(_neg_log_discounts(method, zeros), one_by_one, 1e-10, "scenarios on shared knots")


def leaves_inputs_unchanged(method: Interpolation) -> None:
    """It writes to none of the arrays that it is given."""
    given = [KNOTS.copy(), KNOTS * ZEROS, TIMES[1:].copy()]
    method.plugin.evaluate(method.settings, *given)
    unchanged = all(map(np.array_equal, given, [KNOTS, KNOTS * ZEROS, TIMES[1:]]))
    require(unchanged, "It changes the arrays that it is given.")


def bump_stays_local(method: Interpolation) -> None:
    """One that is declared local moves nothing beyond three nodes from a bump."""
    moved = _neg_log_discounts(method, ZEROS + 1e-4 * (np.arange(len(KNOTS)) == 6)) - _neg_log_discounts(method)
    far = (KNOTS[3] > TIMES) | (KNOTS[9] < TIMES)
    require(np.abs(moved[far]).max() < 1e-14, "It is declared local, but a bump reaches over three nodes away.")


def linear_in_its_nodes(method: Interpolation) -> None:
    """One that is declared linear gives, for a sum of curves, the sum of their values."""
    other = ZEROS[::-1] * np.cos(np.arange(len(KNOTS)))
    summed = _neg_log_discounts(method) + _neg_log_discounts(method, other)
    require_close(_neg_log_discounts(method, ZEROS + other), summed, 1e-11, "a sum of curves")
