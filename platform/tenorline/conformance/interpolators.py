"""Checks of interpolators, on each quantity that they allow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tenorline.conformance.common import require, require_close
from tenorline.curves import Interpolation
from tenorline.registry.discovery import Registry

KNOTS = np.array([0.25, 0.6, 1.1, 2, 3.2, 4.5, 6, 7.7, 9.5, 12, 15, 19, 24])
ZEROS = 0.03 + 0.02 * (1 - np.exp(-KNOTS / 4)) + 0.002 * np.sin(1.7 * np.arange(len(KNOTS)))
TIMES = np.concatenate([[0.1], *(KNOTS[:-1] + share * np.diff(KNOTS) for share in (0.23, 0.71))])
STEP = 1e-7


def checks(plugin: Any, registry: Registry) -> Iterator[tuple[Any, Interpolation]]:
    examples: tuple[dict[str, Any], ...] = getattr(plugin, "examples", ({},))
    for example in examples:
        settings = plugin.Settings(**example)
        traits = plugin.traits(settings)
        for on in traits.quantities:
            chosen = [passes_through_nodes, slope_is_the_derivative, jacobian_matches_finite_differences]
            chosen += [batch_equals_single, leaves_inputs_unchanged, works_on_few_nodes]
            chosen += [value_jacobian_equals_the_full_one] * hasattr(plugin, "value_jacobian")
            chosen += [accepts_negative_rates] * (traits.negative_rates and on != "log_zero")
            chosen += [bump_stays_local] * traits.local + [linear_in_its_nodes] * (
                traits.linear and on in ("zero", "log_df")
            )
            yield from ((check, Interpolation(plugin, settings, on)) for check in chosen)


def _exponents(method: Interpolation, zeros: np.ndarray = ZEROS) -> np.ndarray:
    return method.evaluate(KNOTS, zeros, TIMES)[0]


def passes_through_nodes(method: Interpolation, zeros: np.ndarray = ZEROS) -> None:
    knots = KNOTS[: len(zeros)]
    require_close(
        method.evaluate(knots, zeros, knots)[0] / knots, zeros, 1e-11, f"zero rates at the nodes, on {method.on}"
    )


def works_on_few_nodes(method: Interpolation) -> None:
    for count in range(method.traits.least_nodes, method.traits.least_nodes + 4):
        passes_through_nodes(method, ZEROS[:count])


def accepts_negative_rates(method: Interpolation) -> None:
    for zeros in (ZEROS - 0.06, ZEROS - 0.04, 0 * ZEROS):
        passes_through_nodes(method, zeros)
        require(np.isfinite(method.evaluate(KNOTS, zeros, TIMES)).all(), f"On {method.on} it gives NaN between nodes.")


def slope_is_the_derivative(method: Interpolation) -> None:
    later, earlier = (method.evaluate(KNOTS, ZEROS, TIMES + step)[0] for step in (1e-6, -1e-6))
    require_close(
        method.evaluate(KNOTS, ZEROS, TIMES)[1], (later - earlier) / 2e-6, 1e-7, f"the forward, on {method.on}"
    )


def jacobian_matches_finite_differences(method: Interpolation) -> None:
    up, down = (
        np.array([method.evaluate(KNOTS, ZEROS + s * unit, TIMES) for unit in np.eye(len(KNOTS))])
        for s in (STEP, -STEP)
    )
    expected = (up - down).transpose(1, 2, 0) / (2 * STEP)
    require_close(method.jacobian(KNOTS, ZEROS, TIMES), expected, 1e-5, f"the Jacobian, on {method.on}")


def value_jacobian_equals_the_full_one(method: Interpolation) -> None:
    stretch = np.array([[1], [1.1], [0.9]])
    for given in ((KNOTS, ZEROS, TIMES), (KNOTS * stretch, ZEROS * stretch[::-1], TIMES * stretch)):
        require_close(
            method.exponent_jacobian(*given), method.jacobian(*given)[0], 1e-10, f"`value_jacobian`, on {method.on}"
        )


def batch_equals_single(method: Interpolation) -> None:
    stretch = np.array([[1], [1.1], [0.9]])
    knots, zeros, times = KNOTS * stretch, ZEROS * stretch[::-1], TIMES * stretch
    for call in (method.evaluate, method.jacobian):
        alone = np.stack([call(*row) for row in zip(knots, zeros, times, strict=True)], 1)
        require_close(call(knots, zeros, times), alone, 1e-10, f"a batch of dates, on {method.on}")
    require_close(
        _exponents(method, zeros), [_exponents(method, row) for row in zeros], 1e-10, "scenarios on shared knots"
    )


def leaves_inputs_unchanged(method: Interpolation) -> None:
    given = [KNOTS.copy(), KNOTS * ZEROS, TIMES[1:].copy()]
    method.plugin.evaluate(method.settings, *given)
    require(
        all(map(np.array_equal, given, [KNOTS, KNOTS * ZEROS, TIMES[1:]])), "It changes the arrays that it is given."
    )


def bump_stays_local(method: Interpolation) -> None:
    moved = _exponents(method, ZEROS + 1e-4 * (np.arange(len(KNOTS)) == 6)) - _exponents(method)
    far = (KNOTS[3] > TIMES) | (KNOTS[9] < TIMES)
    require(np.abs(moved[far]).max() < 1e-14, "It is declared local, but a bump reaches over three nodes away.")


def linear_in_its_nodes(method: Interpolation) -> None:
    other = ZEROS[::-1] * np.cos(np.arange(len(KNOTS)))
    require_close(
        _exponents(method, ZEROS + other), _exponents(method) + _exponents(method, other), 1e-11, "a sum of curves"
    )
