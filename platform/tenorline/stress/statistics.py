"""Moments by sub-period, and the tests of Dickey and Fuller (1979) and of Kwiatkowski and others (1992)."""

import datetime as dt
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.dates import DateLike, as_days
from tenorline.errors import InputError
from tenorline.stress.history import History

LEAST_FOR_TESTS = 30


@dataclass(frozen=True)
class Period:
    """The moments of a series from `first` to `last`, without those that too few or constant values leave undefined."""

    first: dt.date
    last: dt.date
    statistics: dict[str, float]


def sub_periods(history: History, breaks: DateLike) -> list[Period]:
    """The moments of each period, where a new one starts on each break. Empty ones are left out."""
    return [Period(first, last, _moments(values)) for first, last, values in _split(history, breaks)]


@dataclass(frozen=True, eq=False)
class Distribution:
    """A period's histogram, with an area of one: a `density` between each two `edges`, in the series' unit."""

    first: dt.date
    last: dt.date
    edges: Floats
    density: Floats
    mean: float
    deviation: float

    def standardised(self) -> "Distribution":
        """That of the values less their mean, over their sample standard deviation."""
        edges = (self.edges - self.mean) / self.deviation
        return Distribution(self.first, self.last, edges, self.density * self.deviation, 0.0, 1.0)


def distributions(history: History, breaks: DateLike, bins: int = 20) -> list[Distribution]:
    """For each of the `sub_periods` in which the series varies, equal bins from its least value to its greatest."""
    found = []
    for first, last, values in _split(history, breaks):
        if _varies(values):
            density, edges = np.histogram(values, bins, density=True)
            found.append(Distribution(first, last, edges, density, float(values.mean()), float(values.std(ddof=1))))
    return found


def _split(history: History, breaks: DateLike) -> list[tuple[dt.date, dt.date, Floats]]:
    cuts = history.days.searchsorted(np.unique(as_days(breaks)))
    parts = zip(np.split(history.days, cuts), np.split(history.values, cuts), strict=True)
    return [(days[0].item(), days[-1].item(), values) for days, values in parts if days.size]


def _varies(values: Floats) -> bool:
    """By more than the rounding of a difference of two rates."""
    return bool(np.ptp(values) > 1e-10 * np.abs(values).max())


def _moments(values: Floats) -> dict[str, float]:
    """Variance, skewness and kurtosis are corrected for the sample's size, as in spreadsheets."""
    import pandas as pd

    varies = _varies(values)
    standard = pd.Series((values - values.mean()) / values.std() if varies else [], dtype=float)
    moments = {
        "count": len(values),
        "mean": values.mean(),
        "median": np.median(values),
        "variance": pd.Series(values).var(),
        "minimum": values.min(),
        "maximum": values.max(),
        "skewness": standard.skew(),
        "excess_kurtosis": standard.kurt(),
    }
    return {name: float(value) for name, value in moments.items() if np.isfinite(value)}


def unit_root_tests(values: ArrayLike) -> dict[str, float]:
    """ADF (null: a unit root) and KPSS (null: stationary), with a constant. Empty for a short or constant series.

    KPSS's table of p-values ends at 0.01 and 0.1, so these two stand for anything beyond.
    """
    series = np.asarray(values, float)
    if series.ndim != 1 or not np.isfinite(series).all():
        raise InputError("Unit-root tests need one series with no NaN. Drop the missing values.")
    if len(series) < LEAST_FOR_TESTS or not _varies(series):
        return {}
    from statsmodels.tsa.stattools import adfuller, kpss

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the end of that table
        try:
            adf = adfuller(series, regression="c", autolag="AIC", result_object=False)
            level = kpss(series, regression="c", nlags="auto", result_object=False)
        except (ValueError, OverflowError):  # a series that hardly ever moves has no lag length
            return {}
    tests = {"adf": adf[0], "adf_p": adf[1], "kpss": level[0], "kpss_p": level[1]}
    return {name: float(value) for name, value in tests.items()} if np.isfinite([*tests.values()]).all() else {}
