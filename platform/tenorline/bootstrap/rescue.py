"""For a date on which Newton's method fails: a search node by node, and failing that, the reason."""

from collections.abc import Callable, Sequence

import numpy as np

from tenorline.arrays import Floats
from tenorline.bootstrap.links import label
from tenorline.bootstrap.solved import CurveUnderCalibration
from tenorline.bootstrap.system import System
from tenorline.errors import InputError, RunFailed, name_some
from tenorline.numerics.solvers import Solution, newton

MOST_PASSES = 30
# In −ln P at the node: discount factors from e^-40 to e^40 of the guess.
_WIDTHS = 0.01 * 2.0 ** np.arange(13)


def _root(residual: Callable[[float], float], guess: float, years: float) -> float | None:
    from scipy.optimize import brentq

    here = residual(guess)
    for step in _WIDTHS / years:
        for edge in (guess + step, guess - step):
            if residual(edge) * here <= 0:
                try:
                    return float(brentq(residual, guess, edge, xtol=1e-15, disp=False))
                except ValueError:  # NaN inside the bracket
                    return None
    return None


def _nodes(
    block: Sequence[CurveUnderCalibration], date: int
) -> list[tuple[float, int, int, CurveUnderCalibration, int]]:
    """Each node's years, place among the unknowns, place among the residuals, curve and number; shortest first."""
    nodes, offset = [], 0
    for curve in block:
        for node, own in enumerate(curve.order[date].tolist()):
            nodes.append((curve.knots.years[date, node], offset + node, offset + own, curve, node))
        offset += len(curve.used)
    return sorted(nodes, key=lambda each: each[:2])


def bracketed(system: System, block: Sequence[CurveUnderCalibration], start: Floats, date: int) -> Floats | RunFailed:
    """Solves each node from its own quote in turn, and tries Newton's method again after each pass."""
    zeros, rows, nodes = start[None].copy(), np.array([date]), _nodes(block, date)

    def residual(value: float, unknown: int, instrument: int) -> float:
        trial = zeros.copy()
        trial[0, unknown] = value
        return float(system.residuals(trial, rows)[0, instrument])

    rootless: list[int] = []
    for _ in range(MOST_PASSES):
        before, rootless = rootless, []
        for place, (years, unknown, own, _, _) in enumerate(nodes):
            root = _root(lambda value, at=(unknown, own): residual(value, *at), zeros[0, unknown], years)  # type: ignore[misc]
            if root is None:
                rootless.append(place)
            else:
                zeros[0, unknown] = root
        solution = attempted(system, zeros, rows)
        if solution.converged[0]:
            return solution.unknowns[0]
        if rootless and rootless[:1] == before[:1]:
            break
    residuals = system.residuals(zeros, rows)[0]
    sizes = np.nan_to_num(np.abs([residuals[own] for _, _, own, _, _ in nodes]), nan=np.inf)
    _, _, own, curve, node = nodes[rootless[0] if rootless else int(sizes.argmax())]
    return _unsolved(curve, date, node, residuals[own], bool(rootless), start[system.columns[curve.name]])


def attempted(system: System, start: Floats, rows: Floats) -> Solution:
    """Newton's method on those of these dates whose start the interpolator accepts."""
    residuals, unknowns = system.residuals(start, rows), start.copy()
    converged, sound = np.zeros(len(rows), bool), np.isfinite(residuals).all(1)
    if sound.any():
        own = rows[sound]
        found = newton(
            lambda zeros, some: system.residuals(zeros, own[some]),
            lambda zeros, some: system.jacobian(zeros, own[some]),
            start[sound],
        )
        unknowns[sound], residuals[sound], converged[sound] = found.unknowns, found.residuals, found.converged
    return Solution(unknowns, residuals, converged)


def refusal(block: Sequence[CurveUnderCalibration], zeros: Sequence[Floats], date: int) -> RunFailed | None:
    """Why an interpolator cannot take the nodes that the quotes call for."""
    for curve, own in zip(block, zeros, strict=True):
        years = curve.knots.years[date]
        try:
            curve.knots.interpolation.evaluate(years, own, years)
        except InputError as error:
            node = int((np.diff(years * own, prepend=0) / np.diff(years, prepend=0)).argmin())
            return RunFailed(f"The {label(curve.name)} has its lowest forward at {curve.quote(date, node)}. {error}")
    return None


def _unsolved(
    curve: CurveUnderCalibration, date: int, node: int, residual: float, rootless: bool, guess: Floats
) -> RunFailed:
    """`guess` holds the log-linear curve's nodes if there is one. Without it the quotes give a rough forward."""
    years, rates = curve.knots.years[date], curve.targets[date]
    near = [each for each in (node - 1, node + 1) if 0 <= each < len(years)]
    implied, solved = rates[node], curve.outright[date] & (guess != curve.zeros[date])
    if node and not curve.used[curve.order[date, node]].is_forward:
        implied = np.diff((np.where(solved, guess, rates) * years)[node - 1 : node + 1])[0] / (
            years[node] - years[node - 1]
        )
    local = curve.knots.interpolation.plugin.name == "linear"
    return RunFailed(
        f"The {label(curve.name)} cannot reprice {curve.quote(date, node)}: "
        + ("no positive discount factor fits it" if rootless else "the search does not settle")
        + (f", and its residual stays at {residual * 1e4:.4g} bp. " if np.isfinite(residual) else ". ")
        + f"Its neighbours are {' and '.join(curve.quote(date, each) for each in near) or 'none'}. "
        f"It implies a forward {'rate' if curve.outright[date, node] else 'spread'} of about {implied:.1%} up to "
        f"{curve.pillars[date, node]}. Check these quotes and their units, or leave one out with `exclude`"
        + ("." if local else ', or try interpolator = "log-linear".')
    )


def undetermined(block: Sequence[CurveUnderCalibration], jacobian: Floats) -> RunFailed:
    """Names the quotes that say the same thing, from the Jacobian's null space."""
    weights = np.abs(np.linalg.svd(np.nan_to_num(jacobian))[0][:, -1])
    keys = [each.key for curve in block for each in curve.used]
    named = dict.fromkeys(key for key, weight in zip(keys, weights, strict=True) if weight > 0.1 * weights.max())
    return RunFailed(
        f"The {' and the '.join(label(curve.name) for curve in block)} {'are' if block[1:] else 'is'} "
        f"under-determined: {name_some(named)} cannot pin every node that depends on them. "
        "Give each curve quotes of its own, such as its fixing and swaps."
    )
