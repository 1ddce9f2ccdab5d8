"""Newton's method and least squares on batches of independent problems, such as dates.

Each problem has its own steps and its own stop, so its answer does not depend on the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tenorline.arrays import Bools, Floats, Ints

# (unknowns of some problems, which problems those are) -> residuals (problems, m) or Jacobians (problems, m, n)
OfUnknowns: TypeAlias = Callable[[Floats, Ints], Floats]


@dataclass(frozen=True, eq=False)
class Solution:
    """`unknowns` shaped (problems, n), their `residuals` shaped (problems, m), and which problems `converged`."""

    unknowns: Floats
    residuals: Floats
    converged: Bools


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """`matrices⁻¹ right`, for the shapes (problems, n, n) and (problems, n). A singular system alone gives NaN."""
    if right.shape[-1] == 1:
        return right / np.where(matrices[..., 0] == 0, np.nan, matrices[..., 0])
    try:
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(right, np.nan)
        half = len(matrices) // 2
        return np.concatenate([solve_each(matrices[:half], right[:half]), solve_each(matrices[half:], right[half:])])


def _squares(residuals: Floats) -> Floats:
    return np.fmin((residuals * residuals).sum(-1), np.inf)  # NaN counts as infinite


@np.errstate(all="ignore")
def newton(
    residuals_of: OfUnknowns, jacobian_of: OfUnknowns, start: Floats, tolerance: float = 1e-13, steps: int = 60
) -> Solution:
    """Roots of square systems, from `start` shaped (problems, n). A step is halved until it lowers the residuals.

    Both functions take the unknowns of some problems, and which problems those are. They give residuals shaped
    (problems, n) and Jacobians shaped (problems, n, n). `tolerance` is on the largest residual.

    >>> squares = np.array([[4.0], [9.0]])
    >>> roots = newton(lambda x, rows: x**2 - squares[rows], lambda x, rows: 2 * x[..., None], np.ones((2, 1)))
    >>> roots.unknowns.round(10).tolist()
    [[2.0], [3.0]]
    """
    unknowns, rows = np.array(start, float), np.arange(len(start))
    residuals = residuals_of(unknowns, rows)
    # Of the problems that are still open, which are `rows`.
    here, missed, squares, stuck = unknowns, residuals, _squares(residuals), np.zeros(len(rows), bool)
    for _ in range(steps):
        if np.count_nonzero(done := (np.abs(missed).max(-1) <= tolerance) | stuck):
            unknowns[rows], residuals[rows] = here, missed
            rows, here, missed, squares = (each[~done] for each in (rows, here, missed, squares))
        if not rows.size:
            break
        step = solve_each(jacobian_of(here, rows), missed)
        trial = here - step
        tried = residuals_of(trial, rows)
        lowered = _squares(tried)
        for _ in range(24):
            if not np.count_nonzero(worse := lowered >= squares):
                break
            step[worse] /= 2
            trial[worse] = here[worse] - step[worse]
            tried[worse] = residuals_of(trial[worse], rows[worse])
            lowered = _squares(tried)
        if np.count_nonzero(stuck := lowered >= squares):
            trial[stuck], tried[stuck] = here[stuck], missed[stuck]
        here, missed, squares = trial, tried, lowered
    else:
        unknowns[rows], residuals[rows] = here, missed
    # Rounding can stall a solve just short of the tolerance.
    return Solution(unknowns, residuals, np.abs(residuals).max(-1) <= 100 * tolerance)


@np.errstate(all="ignore")
def least_squares(
    residuals_of: OfUnknowns, jacobian_of: OfUnknowns, start: Floats, tolerance: float = 1e-10, steps: int = 200
) -> Solution:
    """Levenberg-Marquardt. A problem stops when a step gains less than `tolerance` of its sum of squares.

    The arguments are those of `newton`, with any number m of residuals and Jacobians shaped (problems, m, n).
    """
    unknowns, rows = np.array(start, float), np.arange(len(start))
    residuals = residuals_of(unknowns, rows)
    damping, converged = np.full(len(start), 1e-9), np.zeros(len(start), bool)
    diagonal = np.arange(start.shape[-1])
    for _ in range(steps):
        jacobian = jacobian_of(unknowns[rows], rows)
        normal = jacobian.swapaxes(-1, -2) @ jacobian
        normal[:, diagonal, diagonal] *= 1 + damping[rows, None]
        normal[:, diagonal, diagonal] += 1e-30
        step = solve_each(normal, (residuals[rows, None] @ jacobian)[:, 0])
        trial = unknowns[rows] - step
        tried = residuals_of(trial, rows)
        before, after = _squares(residuals[rows]), _squares(tried)
        better = after < before
        unknowns[rows[better]], residuals[rows[better]] = trial[better], tried[better]
        damping[rows] = np.where(better, damping[rows] / 10, np.maximum(damping[rows] * 10, 1e-6))
        settled = (np.abs(before - after) <= tolerance * before + 1e-30) | (damping[rows] > 1e10)
        converged[rows[settled & np.isfinite(before)]] = True
        rows = rows[~settled]
        if not rows.size:
            break
    return Solution(unknowns, residuals, converged)
