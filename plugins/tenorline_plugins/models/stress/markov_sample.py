"""The settings of `markov-switching`, and the aligned observations that they select."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tenorline.arrays import Days, Floats
from tenorline.dates import Sampling, TenorText
from tenorline.errors import NoData, RunFailed, suggest
from tenorline.extend import Context, Quotes, Seed, Selector, Settings, Upstream
from tenorline.market import PER_UNIT, kind_of, quote_kinds, standard_key, unit_of, window_start
from tenorline.stress import ALWAYS, LEAST_OBSERVATIONS, MOST_ORDER, History, quote_history, stored_indicators

# A change across a hole in the data would pass for a crisis. In a daily series, one of up to so many days is kept.
LONGEST_STEP = 10


def _is_quote(name: str) -> bool:
    return kind_of(name).upper() in quote_kinds()


def _series_name(name: str) -> str:
    if "*" in name or "?" in name:
        raise ValueError(f"'{name}' is a pattern. Name one series.")
    return standard_key(name) if _is_quote(name) else name


SeriesName = Annotated[str, AfterValidator(_series_name)]


class Regressor(Settings):
    """One series that explains the modelled one."""

    series: SeriesName
    """A quote key, or an indicator."""
    lag: int = Field(0, ge=0, le=60)
    """Observations by which it is delayed."""
    switching: bool = True
    """Whether each regime has its own coefficient."""
    changes: bool | None = None
    """Whether its changes are used; by default as for the series."""

    @property
    def label(self) -> str:
        return f"{self.series}[-{self.lag}]" if self.lag else self.series


GivenRegressor = Annotated[Regressor, BeforeValidator(lambda v: {"series": v} if isinstance(v, str) else v)]


class MarkovSettings(Settings):
    """The settings of `markov-switching`."""

    series: SeriesName
    """A quote key such as FIXING/WIBOR3M, or an indicator such as premium/EURIBOR3M."""
    indicators: str | None = None
    """The stress-indicators job, if the series or a regressor is an indicator."""
    regressors: tuple[GivenRegressor, ...] = Field((), max_length=20)
    """Each is a series' name, or a table with `series` and optionally `lag`, `switching` and `changes`."""
    changes: bool = True
    """Model the changes from one observation to the next, and not the levels."""
    order: int = Field(1, ge=0, le=MOST_ORDER)
    """Autoregressive lags of the residual, common to both regimes."""
    window: TenorText | None = None
    """The length of the history; by default all that is stored."""
    since: dt.date | None = None
    """No history before this date."""
    carry_days: int = Field(3, ge=0, le=70)
    """Weekdays for which a regressor's last value, or the last probability, still stands."""
    alert_above: float = Field(0.5, gt=0, le=1)
    """The report raises a filtered crisis probability above this."""
    starts: int = Field(20, ge=0, le=1000)
    """Random starts that are screened for each fit."""
    fits: int = Field(1, ge=1, le=100)
    """Full maximisations. The best one that did not collapse is kept."""
    seed: Seed = 1
    """Of the random starts."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([self.series, *(regressor.series for regressor in self.regressors)]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [name for name in self.names if not _is_quote(name)]
        if named and not self.indicators:
            raise ValueError(f"'{named[0]}' is no quote key. If it is an indicator, name its job in `indicators`.")
        labels = [self.series, *(regressor.label for regressor in self.regressors)]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"'{twice[0]}' is in the model twice. Remove a regressor, or give it another `lag`.")
        return self


@dataclass(frozen=True, eq=False)
class Sample:
    """`left_out` counts the observations dropped between the first and the last, and `unused` those after the last.

    `carried` names the regressors that have an earlier day's value in the last one.
    """

    days: Days
    levels: Floats
    y: Floats
    x: Floats
    unit: str
    left_out: int
    unused: int
    carried: list[str]
    sampling: Sampling | None = None


def _quotes(settings: MarkovSettings, name: str) -> Quotes:
    return Quotes(name, settings.window, settings.since or ALWAYS, required=name == settings.series)


def selectors_of(settings: MarkovSettings) -> Sequence[Selector]:
    """The quotes, and the job of indicators, that hold the series and its regressors."""
    selectors: list[Selector] = [_quotes(settings, name) for name in settings.names if _is_quote(name)]
    if settings.indicators and len(selectors) < len(settings.names):
        selectors.append(Upstream(settings.indicators, tables=["results"]))
    return selectors


def _history(context: Context, name: str) -> tuple[History, str]:
    """Rates and spreads are in bp."""
    settings: MarkovSettings = context.settings
    if _is_quote(name):
        quotes = context.quotes(name)
        keys = sorted(set(quotes.keys))
        if len(keys) != 1:
            why = f"{' and '.join(keys)} differ only in case. Rename one." if keys else "Import it, or correct its key."
            raise RunFailed(f"There is no one series {name} up to {context.date}. {why}")
        history = quote_history(quotes, keys[0])
        if unit_of(name) in PER_UNIT:
            return History(history.days, 1e4 * history.values), "bp"
        return history, unit_of(name).replace("as is", "as quoted")
    run = context.run(settings.indicators or "")
    indicators = stored_indicators(run.tables["results"], run.date)
    if not indicators:
        raise RunFailed(f"The job {run.job} has no indicators. Name a stress-indicators job in `indicators`.")
    if name not in indicators:
        raise RunFailed(f"The job {run.job} has no indicator '{name}' on {run.date}. {suggest(name, indicators)}")
    history, unit = indicators[name]
    inside = history.days >= np.datetime64(window_start(_quotes(settings, name), context.date))
    return History(history.days[inside], history.values[inside]), unit


def sample_of(context: Context) -> Sample:
    """The series and its regressors on the days that have them all, as changes or levels."""
    settings: MarkovSettings = context.settings
    histories = {name: _history(context, name) for name in settings.names}
    series, unit = histories[settings.series]
    _require_enough(settings.series, len(series))
    sampling = Sampling.of(series.days)
    usual = ~sampling.holes | (sampling.days <= LONGEST_STEP)

    def changes(values: Floats) -> Floats:
        return np.append(np.nan, np.where(usual, np.diff(values), np.nan))

    columns = [changes(series.values) if settings.changes else series.values]
    for regressor in settings.regressors:
        values = histories[regressor.series][0].on(series.days, carry_days=settings.carry_days)
        as_changes = settings.changes if regressor.changes is None else regressor.changes
        if as_changes:
            values = changes(values)
        columns.append(np.append(np.full(regressor.lag, np.nan), values)[: len(values)])
    data = np.column_stack(columns)
    rows = np.flatnonzero(np.isfinite(data).all(axis=1))
    _require_enough(" with ".join(settings.names), len(rows))
    carried = [
        regressor.label
        for regressor in settings.regressors
        if series.days[rows[-1] - regressor.lag] not in histories[regressor.series][0].days
    ]
    left_out, unused = int(rows[-1] - rows[0] + 1 - len(rows)), int(len(series) - 1 - rows[-1])
    observed = series.days[rows], series.values[rows], data[rows, 0], data[rows, 1:]
    return Sample(*observed, unit, left_out, unused, carried, sampling)


def _require_enough(what: str, count: int) -> None:
    if count < LEAST_OBSERVATIONS:
        raise NoData(
            f"The model needs {LEAST_OBSERVATIONS} observations, and {what} has {count}. "
            "Import more, or lengthen `window`."
        )
