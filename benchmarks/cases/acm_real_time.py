"""The 426 monthly re-estimations of ACM from 1990 to mid-2025, against a NumPy loop of `eigh` and `lstsq`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness import Ratio, clocked, data, require
from tenorline.models import AcmFit, SvenssonCurve, spliced_short_rates

MONTHS, HELD, TENORS = np.arange(1, 121), np.array([6, *range(12, 121, 12)]), np.arange(12, 121, 12)


def regress(y: np.ndarray, *x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    design = np.column_stack([np.ones(len(y)), *x])
    slopes = np.linalg.lstsq(design, y, rcond=None)[0]
    return slopes, y - design @ slopes


def one_month(zeros: np.ndarray, gross: np.ndarray, funds: np.ndarray, early: np.ndarray) -> np.ndarray:
    """The last month's premia. Returns before funding are made once, and both recursions run together."""
    line = regress(zeros[~early, 0], funds[~early])[0]
    rate = np.where(early, line[0] + line[1] * funds, zeros[:, 0]) / 12
    centred = zeros[:, 2:] - zeros[:, 2:].mean(0)
    x = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -5:]
    phi = regress(x[1:], x[:-1])[0][1:].T
    shocks = x[1:] - x[:-1] @ phi.T
    sigma = np.cov(shocks.T)
    slopes, errors = regress(gross - rate[:-1, None], x[:-1], shocks)
    beta, variance = slopes[6:].T, (errors**2).mean()
    constant = slopes[0] + (((beta @ sigma) * beta).sum(1) + variance) / 2
    prices = np.linalg.lstsq(beta, np.column_stack([constant, slopes[1:6].T]), rcond=None)[0]
    delta, dynamics = regress(rate, x)[0][1:], np.array([phi - prices[:, 1:], phi])
    b = np.zeros((121, 2, 1, 5))
    for month in range(120):
        b[month + 1] = b[month] @ dynamics - delta
    b = b[:, :, 0]
    convexity = ((b @ sigma) * b).sum(-1) / 2
    gap = (convexity[:, 0] - convexity[:, 1] - b[:, 0] @ prices[:, 0]).cumsum()[TENORS - 1]
    return -12 * (gap + (b[TENORS, 0] - b[TENORS, 1]) @ x[-1]) / TENORS


def measure(quick: bool) -> Iterator[Ratio]:
    rows = pd.read_csv(data("term-premia/gsw-svensson-monthly.csv"), index_col="date").loc[:"2025-06-30"]
    funds = pd.read_csv(data("term-premia/fedfunds-monthly.csv"))["FEDFUNDS"].to_numpy()[: len(rows)] / 100
    curves = (
        SvenssonCurve(row[: 3 + bool(row[3])] / 100, row[4 : 5 + bool(row[3])], 10, "formula")
        for row in rows.to_numpy()
    )
    zeros, early = np.array([curve.zero(MONTHS / 12) for curve in curves]), np.asarray(rows.index < "1982")
    ends = np.flatnonzero(rows.index >= "1990") + 1

    def together() -> np.ndarray:
        fits = AcmFit.of(zeros, ends, 5, spliced_short_rates(zeros[:, 0], funds, early, ends))
        return np.subtract(*fits.yields(zeros[ends - 1], TENORS))

    def in_a_loop() -> list[np.ndarray]:
        prices = -zeros * MONTHS / 12
        gross = prices[1:, HELD - 2] - prices[:-1, HELD - 1]
        return [one_month(zeros[:end], gross[: end - 1], funds[:end], early[:end]) for end in ends]

    ours, theirs = np.inf, np.inf
    for _ in range(2 if quick else 5):
        (seconds, premia), (peer_seconds, looped) = clocked(together), clocked(in_a_loop)
        ours, theirs = min(ours, seconds), min(theirs, peer_seconds)
    gap = 1e4 * np.abs(premia - looped).max()
    require(gap < 1e-4, "the premia differ from the loop's")
    about = f"{len(ends)} estimations in {ours:.3f} s against {theirs:.2f}. The premia agree to {gap:.0e} bp."
    yield Ratio("acm_real_time", theirs / ours, about, least=3)
