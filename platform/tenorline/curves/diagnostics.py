"""How smooth, positive, stable and local an interpolation is on given nodes (Olsza, 2014, chapter 3).

`knots` and `zeros` are shaped (..., n) and broadcast; each leading index is one curve and gets its own figure.
Knots are in years, and rates and bumps are decimals.
A bump moves one knot's zero rate and interpolates again. Nothing past a curve's last knot is measured.
"""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Bools, Floats, Ints
from tenorline.curves.interpolation import Interpolation
from tenorline.errors import InputError

BUMP = 1e-4
# A second difference takes three quarterly forwards.
SHORTEST_SPAN = 0.75
CRITERIA = ("smoothness", "least_forward", "stability", "reach_left", "reach_right", "leak")
_ROUNDING = 1e-9
_NO_CHANGE = 1e-14


@dataclass(frozen=True, eq=False)
class Locality:
    """The reach of a bump of each knot, shaped (..., n).

    `left` and `right` count the intervals up to the farthest that moves at all. `leak` is the largest move of a zero
    rate outside the two intervals that meet at the knot, as a share of the bump.
    """

    left: Ints
    right: Ints
    leak: Floats


def label(method: Interpolation) -> str:
    """The name, with the quantity and the settings where they differ from the defaults."""
    if method.is_log_linear:
        return "log-linear"
    changed = method.settings.model_dump(mode="json", exclude_defaults=True)
    words = [method.plugin.name, *(f"{key}={str(value).lower().removesuffix('.0')}" for key, value in changed.items())]
    if method.on != "log_df":
        words += ["on", method.on]
    return " ".join(words)


def criteria(interpolation: Interpolation, knots: Floats, zeros: Floats, start: float, end: float) -> Floats:
    """Every figure of `CRITERIA` along a last axis. Reach and leak are those of the worst knot."""
    nodes = (interpolation, knots, zeros)
    reach = locality(*nodes)
    shape = smoothness(*nodes, start, end), least_forward(*nodes), stability(*nodes, start, end)
    figures = np.stack([*shape, reach.left.max(-1), reach.right.max(-1), reach.leak.max(-1)], -1)
    if not np.isfinite(figures).all():
        raise InputError("Its forwards are not finite.")
    return figures


def reaches(knots: Floats, years: float) -> Bools:
    """Whether each curve's last knot lies at or past `years`."""
    return knots[..., -1] + _ROUNDING >= years


def smoothness(interpolation: Interpolation, knots: Floats, zeros: Floats, start: float, end: float) -> Floats:
    """Z: the sum of squared second differences of the 3-month simple forwards from `start` to `end` years."""
    _require_span(knots, start, end, SHORTEST_SPAN)
    forwards, inside = _simple_forwards(interpolation, knots, zeros, start, end, 0.25)
    return np.where(inside[..., 2:], np.diff(forwards, 2) ** 2, 0).sum(-1)


def least_forward(interpolation: Interpolation, knots: Floats, zeros: Floats) -> Floats:
    """The lowest 6-month simple forward that starts on a whole half-year."""
    _require_span(knots, 0, np.inf, 0.5)
    forwards, inside = _simple_forwards(interpolation, knots, zeros, 0, np.inf, 0.5)
    return np.where(inside, forwards, np.inf).min(-1)


def stability(interpolation: Interpolation, knots: Floats, zeros: Floats, start: float, end: float) -> Floats:
    """M: the largest move of a zero rate on a half-yearly grid, per bump of any knot by 1 bp up or down."""
    _require_span(knots, start, end, 0)
    times, inside = _grid(knots, start, end, 0.5)
    up, down = (np.abs(bump_response(interpolation, knots, zeros, times, bump)).max(-2) for bump in (BUMP, -BUMP))
    return np.where(inside, np.maximum(up, down), 0).max(-1)


def locality(interpolation: Interpolation, knots: Floats, zeros: Floats) -> Locality:
    """How far a bump of each knot reaches, sampled at the nine inner tenths of each interval between knots."""
    size = knots.shape[-1]
    response = np.abs(bump_response(interpolation, knots, zeros, tenths(knots)))
    largest = response.reshape(*response.shape[:-1], size - 1, 9).max(-1)
    # Interval j starts at knot j, so the two that meet at the bumped knot have the offsets -1 and 0.
    offsets = np.arange(size - 1) - np.arange(size)[:, None]
    moved = largest * BUMP > _NO_CHANGE
    return Locality(
        left=np.where(moved, -offsets, 0).max(-1, initial=0),
        right=np.where(moved, offsets + 1, 0).max(-1, initial=0),
        leak=np.where((offsets < -1) | (offsets > 0), largest, 0).max(-1, initial=0),
    )


def bump_response(
    interpolation: Interpolation, knots: Floats, zeros: Floats, times: Floats, bump: float = BUMP
) -> Floats:
    """The move of the zero rate at `times` as a share of each knot's bump, shaped (..., knots, times)."""
    size, times = knots.shape[-1], times[..., None, :]
    # The first row is not bumped. Sharing one call makes an untouched interval equal to the last bit.
    bumped = zeros[..., None, :] + bump * np.eye(size + 1, size, -1)
    neg_log_dfs, forwards = interpolation.evaluate(knots[..., None, :], bumped, times)
    rates = np.where(times > 0, neg_log_dfs / np.where(times > 0, times, 1), forwards)
    return (rates[..., 1:, :] - rates[..., :1, :]) / bump


def tenths(knots: Floats) -> Floats:
    """The nine inner tenths of each interval, in order."""
    times = knots[..., :-1, None] + np.diff(knots)[..., None] * np.arange(1, 10) / 10
    return times.reshape(*knots.shape[:-1], 9 * (knots.shape[-1] - 1))


def _require_span(knots: Floats, start: float, end: float, length: float) -> None:
    if start < 0 or end + _ROUNDING < start + length:
        raise InputError(f"The span from {start:g} to {end:g} years must start at 0 or later and cover {length:g}.")
    if not reaches(knots, start + length).all():
        last = knots[..., -1].min()
        raise InputError(f"The last node is at {last:.3g} years, and this figure needs {start + length:g}.")


def _grid(knots: Floats, start: float, end: float, step: float) -> tuple[Floats, Bools]:
    """Times for each curve, held at its last knot, and which of them it reaches."""
    last = knots[..., -1:]
    times = start + step * np.arange(int((min(end, last.max()) + _ROUNDING - start) / step) + 1)
    return np.minimum(times, last), times <= last + _ROUNDING


def _simple_forwards(
    interpolation: Interpolation, knots: Floats, zeros: Floats, start: float, end: float, step: float
) -> tuple[Floats, Bools]:
    times, inside = _grid(knots, start, end, step)
    neg_log_dfs, _ = interpolation.evaluate(knots, zeros, times)
    return np.expm1(np.diff(neg_log_dfs)) / step, inside[..., 1:]
