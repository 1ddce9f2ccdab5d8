"""Scores of a forecast distribution, and tests of one forecast against another."""

import numpy as np

from tenorline.arrays import Floats


def expected_crps(ordered: Floats) -> Floats:
    """Half the mean distance between two distinct draws, for samples sorted along their last axis."""
    size = ordered.shape[-1]
    return ordered @ (2 * np.arange(size) + 1.0 - size) / (size * (size - 1))


def crps(ordered: Floats, outcomes: Floats) -> Floats:
    """The continuous ranked probability score, in the form that is unbiased for any sample size (Ferro, 2014)."""
    return np.abs(ordered - outcomes[..., None]).mean(-1) - expected_crps(ordered)


def probability_transform(samples: Floats, outcomes: Floats) -> Floats:
    """The outcome's middle rank among the draws and itself, as a share. Uniform if the distribution is right."""
    return 0.5 + np.sign(outcomes[..., None] - samples).sum(-1) / (2 * (samples.shape[-1] + 1))


def hac_lags(steps: int, overlap: int) -> int:
    """Bartlett's weights fade, so the window must reach well past the overlap. The floor is Newey and West's rule."""
    return min(max(3 * overlap, int(4 * (steps / 100) ** (2 / 9))), steps - 1)


def diebold_mariano(differences: Floats, lags: int) -> tuple[float, float]:
    """The mean difference in loss over its Newey-West error, and the two-sided p-value."""
    from scipy.special import stdtr

    size, mean = len(differences), differences.mean()
    # Squared moving sums equal the Bartlett-weighted autocovariances, and cannot be negative.
    sums = np.convolve(differences - mean, np.ones(lags + 1))
    error = np.sqrt(sums @ sums / (lags + 1)) / size
    if error <= 1e-12 * abs(mean):
        return (np.nan, np.nan) if mean else (0.0, 1.0)
    # A window that is a large share of the sample makes the error too small and uncertain. The p-value allows for both.
    share = (lags + 1) / size
    unbiased, freedom = mean / error * np.sqrt(1 - share + share**2 / 3), min(1.5 / share, size - 1)
    return float(mean / error), float(2 * stdtr(freedom, -abs(unbiased)))


def coverage_p(inside: int, steps: int, band: float) -> float:
    """Twice the smaller binomial tail."""
    from scipy.special import bdtr

    return float(min(1, 2 * bdtr(inside, steps, band), 2 * bdtr(steps - inside, steps, 1 - band)))
