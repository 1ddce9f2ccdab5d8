"""Tests of residuals and of their fitted distribution. Each gives its statistic, or that and its p-value."""

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline_plugins.models.short_rate.distribution import copula_draws, student_cdf
from tenorline_plugins.models.short_rate.distribution_fit import Margin, quick_correlation, rank_scores, ranks_of

_ROWS = 64


def autocorrelations(values: Floats, lags: int) -> Floats:
    """At the lags from 1 to `lags`."""
    gaps = values - values.mean()
    return np.array([gaps[lag:] @ gaps[:-lag] / (gaps @ gaps) for lag in range(1, lags + 1)])


def ljung_box(values: Floats, lags: int) -> tuple[float, float]:
    """Of serial correlation (Ljung and Box, 1978)."""
    from scipy.special import chdtrc

    days = len(values)
    terms = [serial**2 / (days - lag) for lag, serial in enumerate(autocorrelations(values, lags), 1)]
    statistic = days * (days + 2) * sum(terms)
    return float(statistic), float(chdtrc(lags, statistic))


def kolmogorov_smirnov(values: Floats, margin: Margin) -> tuple[float, float]:
    """The p-value is Stephens's (1970). It takes the margin as known, so it errs on the high side."""
    from scipy.special import kolmogorov

    days = len(values)
    above = student_cdf(margin.dof, np.sort(values) / margin.scale) - np.arange(days) / days
    statistic = max(above.max(), 1 / days - above.min())
    return float(statistic), float(kolmogorov(statistic * (np.sqrt(days) + 0.12 + 0.11 / np.sqrt(days))))


def rosenblatt(scores: Floats, correlation: Floats, dof: float) -> Floats:
    """Each factor's chance given those before it: independent uniforms if the copula is right."""
    white = np.linalg.inv(np.linalg.cholesky(correlation)) @ scores
    if np.isfinite(dof):
        before = (white**2).cumsum(0) - white**2
        white *= np.sqrt((dof + np.arange(len(white)))[:, None] / (dof + before))
    return np.array([student_cdf(dof + place, row) for place, row in enumerate(white)])


def distance_from_independence(uniforms: Floats) -> float:
    """S_n^(B) of Genest, Rémillard and Beaudoin (2009)."""
    size, days = uniforms.shape
    # In falling order of the first, the lesser of a pair is the later one, which halves the work.
    first, *others = 1 - uniforms[:, uniforms[0].argsort()]
    pairs = 0.0
    for start in range(0, days, _ROWS):
        end = start + _ROWS
        block = np.minimum(others[0][start:end, None], others[0][:end])
        for other in others[1:]:
            block *= np.minimum(other[start:end, None], other[:end])
        pairs += 2 * first[start:end] @ block[:, :start].sum(1)
        pairs += (block[:, start:] * np.minimum(first[start:end, None], first[start:end])).sum()
    return float(days / 3**size - (1 - uniforms**2).prod(0).sum() / 2 ** (size - 1) + pairs / days)


def copula_test(ranks: Ints, dof: float, samples: int, random: np.random.Generator) -> tuple[float, float | None]:
    """S_n^(B) and its parametric bootstrap p-value. Each sample refits the correlations, and keeps `dof`."""
    days = ranks.shape[1]

    def refit(sample: Ints) -> tuple[float, Floats]:
        scores = rank_scores(days, dof)[sample]
        correlation = quick_correlation(scores, dof)
        return distance_from_independence(rosenblatt(scores, correlation, dof)), correlation

    statistic, correlation = refit(ranks)
    worse = sum(refit(ranks_of(copula_draws(correlation, dof, days, random)))[0] >= statistic for _ in range(samples))
    return statistic, (worse + 1) / (samples + 1) if samples else None
