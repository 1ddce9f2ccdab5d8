"""The fit of Smith and Wilson (2001) and EIOPA's search for its speed of convergence, for many curves at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.errors import RunFailed

LEAST_ALPHA = 0.05
MOST_ALPHA = 5.0
CONVERGED = 1e-4
_LONGEST_STEP, _PRECISION, _MOST_STEPS = 0.05, 1e-10, 200
# Numbers in one block of kernels: few enough to stay in the processor's cache.
_BLOCK = 50_000


def heart(times: Floats, nodes: Floats, alpha: Floats) -> tuple[Floats, Floats]:
    """Wilson's function without its discounting, and its slope in time, each shaped (alpha's axes..., times, nodes)."""
    t, speed = times[:, None], np.asarray(alpha)[..., None, None]
    near, far = np.exp(-speed * np.abs(t - nodes)), np.exp(-speed * (t + nodes))
    sinh = (near - far) / 2
    return speed * np.minimum(t, nodes) - sinh, speed * np.where(t < nodes, 1 - (near + far) / 2, sinh)


@dataclass(frozen=True, eq=False)
class WilsonSystem:
    """The equations of many curves with the same payment times, `nodes`.

    `flows`, shaped (curves, instruments, nodes), are discounted at the UFR. `excess` is each price less their sum.
    """

    nodes: Floats
    flows: Floats
    excess: Floats

    @cached_property
    def _lags(self) -> tuple[Floats, Ints, Ints]:
        """Yearly payments have few distinct sums and differences, so few exponentials are needed."""
        t, u = self.nodes[:, None], self.nodes
        lags, places = np.unique([np.abs(t - u), t + u], return_inverse=True)
        near, far = places.reshape(2, -1)
        return lags, near, far

    def weights(self, alpha: Floats, rows: Ints) -> Floats:
        """EIOPA's Qb of some curves, each with its own alpha, shaped (rows, nodes)."""
        (lags, near, far), count = self._lags, len(self.nodes)
        weights, size = np.empty((len(rows), count)), max(_BLOCK // count**2, 1)
        for start in range(0, len(rows), size):
            block = slice(start, start + size)
            spans, flows = alpha[block, None] * lags, self.flows[rows[block]]
            # H(t, u) = g(t + u) − g(|t − u|), where g(x) = (αx + exp(−αx) − 1) / 2.
            halves = (spans + np.expm1(-spans)) / 2
            kernel = halves.take(far, 1)
            kernel -= halves.take(near, 1)
            matrix = flows @ kernel.reshape(-1, count, count) @ np.ascontiguousarray(flows.swapaxes(1, 2))
            solved = np.linalg.solve(matrix, self.excess[rows[block], :, None])
            weights[block] = (solved.swapaxes(1, 2) @ flows)[:, 0]
        return weights

    def _gap(self, alpha: Floats, rows: Ints, convergence: float) -> tuple[Floats, Floats]:
        """The forward's distance from the UFR, infinite if the discount factor is not positive, and its side."""
        weights, speed, u = self.weights(alpha, rows), alpha[:, None], self.nodes
        tail = ((np.exp(speed * (u - convergence)) - np.exp(-speed * (u + convergence))) * weights).sum(1) / 2
        level = 1 + alpha * (weights * u).sum(1) - tail
        return np.divide(alpha * np.abs(tail), level, np.full(len(rows), np.inf), where=level > 0), np.sign(tail)

    def converging_alpha(self, convergence: float, rounded: bool = False) -> Floats:
        """For each curve, the first alpha from 0.05 at which the gap at `convergence` years is 1 bp.

        If `rounded`, it is rounded up to six decimals, and the search ends as soon as those are sure.

        The gap's logarithm is nearly linear in alpha, so secants need few steps. They are short, as the gap need not
        fall steadily, and give way to bisection where they leave the bracket.
        """
        found, rows = np.full(len(self.flows), LEAST_ALPHA), np.arange(len(self.flows))
        gap, side = self._gap(found, rows, convergence)
        rows = rows[gap > CONVERGED]
        alpha, miss = found[rows], np.log(gap[rows] / CONVERGED)
        low, high = alpha, np.full(len(rows), np.inf)
        step = miss / (convergence - self.nodes[-1])
        for _ in range(_MOST_STEPS):
            if not len(rows):
                return np.ceil(1e6 * found - 1e-6) / 1e6 if rounded else found
            if low.max() > MOST_ALPHA:
                break
            tried = alpha + np.minimum(step, _LONGEST_STEP)
            tried = np.where((tried > low) & (tried < high), tried, np.minimum((low + high) / 2, low + _LONGEST_STEP))
            gap, new_side = self._gap(tried, rows, convergence)
            with np.errstate(divide="ignore", invalid="ignore"):
                # A forward that has crossed the UFR has passed through the band.
                new_miss = np.where((new_side == side[rows]) | np.isinf(gap), np.log(gap / CONVERGED), -np.inf)
                step = np.where(
                    np.isinf(miss) | (miss == new_miss), np.nan, new_miss * (tried - alpha) / (miss - new_miss)
                )
            low, high = np.where(new_miss > 0, tried, low), np.where(new_miss > 0, high, tried)
            # A secant's error is about the product of its last two steps. A hundred times that is safe.
            error, sixths = 100 * np.abs(step * (tried - alpha)), 1e6 * (tried + step)
            room = np.abs(sixths - np.rint(sixths)) / 1e6 if rounded else 0
            is_near = (np.abs(step) < 1e-5) & (error < _PRECISION + room)
            found[rows] = np.where(is_near, tried + step, tried)
            going = ~is_near & (high - low > _PRECISION)
            rows, alpha, miss, step, low, high = (each[going] for each in (rows, tried, new_miss, step, low, high))
        raise RunFailed(
            f"No alpha up to {MOST_ALPHA:g} converges by {convergence:g}Y. Check the quotes, or raise `convergence`."
        )
