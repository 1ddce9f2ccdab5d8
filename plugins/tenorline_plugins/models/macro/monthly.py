"""Fat tails, jumps and regimes from an exchange rate's monthly log returns, after the IPiFP note (2026)."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tenorline.arrays import Bools, Days, Floats

REGIMES = ("calm", "transition", "crisis")
YEAR = 12
# A month's last quote may miss its end by a week of holidays.
_LEAST_DAYS, _MOST_DAYS = 24, 38


def monthly_returns(dates: Days, logs: Floats) -> Floats:
    """One for each month after the first. It is NaN where the last quotes of two months are not a month apart."""
    months = dates.astype("datetime64[M]").astype(int)
    last = np.flatnonzero(np.diff(months, append=months[-1:] + 1))
    days = np.diff(dates[last]).astype(int)
    whole = (np.diff(months[last]) == 1) & (days >= _LEAST_DAYS) & (days <= _MOST_DAYS)
    returns = np.full(int(np.diff(months).sum()), np.nan)
    returns[(months[last[1:]] - months[:1] - 1)[whole]] = np.diff(logs[last])[whole]
    return returns


def volatility(returns: Floats) -> tuple[float, float]:
    """The yearly volatility, and its standard error for normal returns."""
    sigma = float(np.nanstd(returns, ddof=1) * np.sqrt(YEAR))
    return sigma, sigma / np.sqrt(2 * np.isfinite(returns).sum())


def degrees_of_freedom(returns: Floats) -> float | None:
    """Of the Student-t with the returns' kurtosis; None if their tails are no fatter than the normal's."""
    squares = (returns - np.nanmean(returns)) ** 2
    excess = np.nanmean(squares**2) / np.nanmean(squares) ** 2 - 3
    return float(4 + 6 / excess) if excess > 0 else None


def large_moves(returns: Floats, threshold: float) -> Bools:
    """Whether each return is over `threshold` standard deviations from the mean."""
    return np.asarray(np.abs(returns - np.nanmean(returns)) > threshold * np.nanstd(returns, ddof=1))


def volatility_regimes(returns: Floats, quantiles: tuple[float, float]) -> dict[str, dict[str, Any]] | None:
    """Regimes by the volatility of the last 12 months, as settings; None unless each is seen with a year after it.

    The model's step is a year, so transitions are counted between months that are a year apart.
    """
    windows = sliding_window_view((returns - np.nanmean(returns)) ** 2, YEAR)
    counts = np.isfinite(windows).sum(1)
    known = counts > YEAR / 2
    if not known.any():
        return None
    variances = np.nansum(windows, 1) / np.maximum(counts, 1)
    states = np.searchsorted(np.quantile(variances[known], quantiles), variances)
    paired, moves = known[:-YEAR] & known[YEAR:], np.zeros((len(REGIMES),) * 2)
    np.add.at(moves, (states[:-YEAR][paired], states[YEAR:][paired]), 1)
    if not moves.sum(1).all():
        return None
    states, variances = states[known], variances[known]
    return {
        name: {
            "start": float(np.mean(states == state)),
            "to": dict(zip(REGIMES, (moves[state] / moves[state].sum()).tolist(), strict=True)),
            "fx_volatility": float(np.sqrt(variances[states == state].mean() / variances.mean())),
        }
        for state, name in enumerate(REGIMES)
    }
