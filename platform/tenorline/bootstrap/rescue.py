"""For a date on which Newton's method fails: a search node by node, and failing that, the reason."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints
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


class _Node(NamedTuple):
    """`unknown` and `instrument` are its places among a block's zero rates and residuals, `number` in its curve."""

    years: float
    unknown: int
    instrument: int
    curve: CurveUnderCalibration
    number: int


def _nodes(block: Sequence[CurveUnderCalibration], date: int) -> list[_Node]:
    """Shortest first."""
    nodes, offset = [], 0
    for curve in block:
        for number, instrument in enumerate(curve.order[date].tolist()):
            nodes.append(_Node(curve.years[date, number], offset + number, offset + instrument, curve, number))
        offset += len(curve.used)
    return sorted(nodes, key=lambda node: (node.years, node.unknown))


def sweep(system: System, block: Sequence[CurveUnderCalibration], zeros: Floats, date: int) -> list[int]:
    """Solves each node from its own quote in turn, in `zeros` shaped (1, unknowns). Gives the places with no root."""
    rows, rootless = np.array([date]), []

    def residual(node: _Node, value: float) -> float:
        trial = zeros.copy()
        trial[0, node.unknown] = value
        return float(system.residuals(trial, rows)[0, node.instrument])

    for place, node in enumerate(_nodes(block, date)):
        root = _root(partial(residual, node), zeros[0, node.unknown], node.years)
        if root is None:
            rootless.append(place)
        else:
            zeros[0, node.unknown] = root
    return rootless


def bracketed(system: System, block: Sequence[CurveUnderCalibration], start: Floats, date: int) -> Floats | RunFailed:
    """Sweeps over the nodes, and tries Newton's method again after each pass."""
    zeros, rows, nodes = start[None].copy(), np.array([date]), _nodes(block, date)
    rootless: list[int] = []
    for _ in range(MOST_PASSES):
        before, rootless = rootless, sweep(system, block, zeros, date)
        solution = attempted(system, zeros, rows)
        if solution.converged[0]:
            return solution.unknowns[0]
        if rootless and rootless[:1] == before[:1]:
            break
    residuals = system.residuals(zeros, rows)[0]
    sizes = np.nan_to_num(np.abs([residuals[node.instrument] for node in nodes]), nan=np.inf)
    worst = nodes[rootless[0] if rootless else int(sizes.argmax())]
    guess = start[system.columns[worst.curve.name]]
    return _unsolved(worst.curve, date, worst.number, residuals[worst.instrument], bool(rootless), guess)


def attempted(system: System, start: Floats, rows: Ints) -> Solution:
    """Newton's method on those of these dates whose start the interpolator accepts."""
    residuals = system.residuals(start, rows)
    sound = np.isfinite(residuals).all(1)
    if len(rows) == len(system.layout.targets) and sound.all():
        return newton(system.residuals, system.jacobian, start)
    unknowns, converged = start.copy(), np.zeros(len(rows), bool)
    if sound.any():
        dates = rows[sound]
        solved = newton(
            lambda zeros, some: system.residuals(zeros, dates[some]),
            lambda zeros, some: system.jacobian(zeros, dates[some]),
            start[sound],
        )
        unknowns[sound], residuals[sound], converged[sound] = solved.unknowns, solved.residuals, solved.converged
    return Solution(unknowns, residuals, converged)


def refusal(block: Sequence[CurveUnderCalibration], zeros: Sequence[Floats], date: int) -> RunFailed | None:
    """Why an interpolator cannot take the nodes that the quotes call for."""
    for curve, unknowns in zip(block, zeros, strict=True):
        years, rates = curve.knots.years[date], unknowns[: curve.node_count]
        try:
            curve.knots.interpolation.evaluate(years, rates, years)
        except InputError as error:
            node = int((np.diff(years * rates, prepend=0) / np.diff(years, prepend=0)).argmin())
            return RunFailed(f"The {label(curve.name)} has its lowest forward at {curve.quote(date, node)}. {error}")
    return None


def _unsolved(
    curve: CurveUnderCalibration, date: int, node: int, residual: float, rootless: bool, guess: Floats
) -> RunFailed:
    """`guess` holds the log-linear curve's nodes if there is one. Without it the quotes give a rough forward."""
    years, rates = curve.years[date], curve.targets[date]
    near = [curve.quote(date, other) for other in (node - 1, node + 1) if 0 <= other < len(years)]
    implied, solved = rates[node], curve.outright[date] & (guess != curve.zeros[date])
    if 0 < node < curve.node_count and not curve.used[curve.order[date, node]].is_forward:
        minus_logs = np.where(solved, guess, rates) * years
        implied = (minus_logs[node] - minus_logs[node - 1]) / (years[node] - years[node - 1])
    cause = "no positive discount factor fits it" if rootless else "the search does not settle"
    if np.isfinite(residual):
        cause += f", and its residual stays at {residual * 1e4:.4g} bp"
    cure = "Check these quotes and their units, or leave one out with `exclude`"
    if curve.knots.interpolation.plugin.name != "linear":
        cure += ', or try interpolator = "log-linear"'
    return RunFailed(
        f"The {label(curve.name)} cannot reprice {curve.quote(date, node)}: {cause}. "
        f"Its neighbours are {' and '.join(near) or 'none'}. "
        f"It implies a forward {'rate' if curve.outright[date, node] else 'spread'} of about {implied:.1%} up to "
        f"{curve.pillars[date, node]}. {cure}."
    )


def undetermined(block: Sequence[CurveUnderCalibration], jacobian: Floats) -> RunFailed:
    """Names the quotes that say the same thing, from the Jacobian's null space."""
    weights = np.abs(np.linalg.svd(np.nan_to_num(jacobian))[0][:, -1])
    keys = [instrument.key for curve in block for instrument in curve.used]
    named = dict.fromkeys(key for key, weight in zip(keys, weights, strict=True) if weight > 0.1 * weights.max())
    return RunFailed(
        f"The {' and the '.join(label(curve.name) for curve in block)} {'are' if block[1:] else 'is'} "
        f"under-determined: {name_some(named)} cannot pin every node that depends on them. "
        "Give each curve quotes of its own, such as its fixing and swaps."
    )
