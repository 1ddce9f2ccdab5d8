"""Smith-Wilson curves of 1,000 dates with the search for alpha, against a loop of SciPy's `brentq`."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from harness import Ratio, clocked, require
from tenorline.solvency import LiquidFlows, SmithWilsonCurve

DATES, UFR, CONVERGENCE = 1000, 0.033, 60
TENORS, NODES = np.array([*range(1, 16), 20]), np.arange(1.0, 21)
LEAST, MOST = np.minimum.outer(NODES, NODES), np.maximum.outer(NODES, NODES)
COUPONS, PRINCIPAL, AT_UFR = TENORS[:, None] >= NODES, TENORS[:, None] == NODES, (1 + UFR) ** -NODES


def one_date(rates: np.ndarray) -> tuple[float, np.ndarray]:
    """EIOPA's formulas. Whatever does not depend on alpha is made once."""
    flows = (rates[:, None] * COUPONS + PRINCIPAL) * AT_UFR
    excess = 1 - flows.sum(1)

    def weights(alpha: float) -> np.ndarray:
        heart = alpha * LEAST - np.exp(-alpha * MOST) * np.sinh(alpha * LEAST)
        return np.linalg.solve(flows @ heart @ flows.T, excess) @ flows

    def miss(alpha: float) -> float:
        qb = weights(alpha)
        kappa = (1 + alpha * NODES @ qb) / (np.sinh(alpha * NODES) @ qb)
        return alpha / abs(1 - kappa * np.exp(alpha * CONVERGENCE)) - 1e-4

    try:
        alpha = np.ceil(1e6 * brentq(miss, 0.05, 0.5, xtol=1e-9)) / 1e6
    except ValueError:  # the least alpha converges already
        alpha = 0.05
    return alpha, weights(alpha)


def measure(quick: bool) -> Iterator[Ratio]:
    random = np.random.default_rng(1)
    levels, slopes = random.uniform(0, 0.03, (DATES, 1)), random.uniform(0, 0.01, (DATES, 1))
    rates = levels + slopes * (1 - np.exp(-TENORS / 6)) + random.normal(0, 5e-5, (DATES, len(TENORS)))
    ours, theirs = np.inf, np.inf
    for _ in range(2 if quick else 5):
        seconds, curves = clocked(lambda: SmithWilsonCurve.fit(LiquidFlows.of_rates(TENORS, rates), UFR))
        peer_seconds, looped = clocked(lambda: [one_date(row) for row in rates])
        ours, theirs = min(ours, seconds), min(theirs, peer_seconds)
    require(np.abs(curves.alpha - [alpha for alpha, _ in looped]).max() < 1.5e-6, "the alphas differ from the loop's")
    yield Ratio("smith_wilson", theirs / ours, f"{DATES:,} dates in {ours:.3f} s against {theirs:.2f}.", least=10)
