"""A curve's zero rates on the last date of each month, week or day."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tenorline._support.findings import Finding
from tenorline._support.settings import Settings
from tenorline.arrays import Days, Floats, Ints
from tenorline.curves import NodeCurve
from tenorline.dates import BUSINESS_DAY, MEAN_DAYS_A_YEAR, Sampling, TenorText
from tenorline.errors import NoData, RunFailed, count_of
from tenorline.extend.context import Context
from tenorline.market.checks import histories
from tenorline.market.selectors import Upstream

_STEPS = {"monthly": 1 / 12, "weekly": 7 / MEAN_DAYS_A_YEAR, "daily": BUSINESS_DAY}
_A_MONDAY = np.datetime64("1970-01-05")


class PeriodicSettings(Settings):
    """Which history of a curve is read, and in what steps."""

    curve: str
    """The curve job whose history is read."""
    since: dt.date | None = None
    """The first day of that history. By default all of it is read."""
    window: TenorText | None = None
    """Or its length, which then rolls."""
    frequency: Literal["monthly", "weekly", "daily"] = "monthly"
    """The step. Each completed period gives its last curve."""

    @property
    def step(self) -> float:
        """In years."""
        return _STEPS[self.frequency]

    def history_needs(self) -> list[Upstream]:
        """The selector that `periodic_history` reads."""
        return [Upstream(self.curve, self.window, self.since or (None if self.window else dt.date(1900, 1, 1)))]


@dataclass(frozen=True, eq=False)
class PeriodicHistory:
    """Continuous zero rates, as decimals shaped (dates, terms). `periods` count steps from 0, and skip those of a gap.

    `stored_step` is the usual years between all the curve's dates, kept or not.
    """

    dates: Days
    periods: Ints
    zeros: Floats
    stored_step: float
    flags: list[Finding]


def _periods(dates: Days, frequency: str) -> Ints:
    if frequency == "monthly":
        return dates.astype("datetime64[M]").astype(int)
    return (dates - _A_MONDAY).astype(int) // 7


def _is_finer(sampling: Sampling, step: float) -> bool:
    return sampling.step < 0.75 * step


def completed_periods(sampling: Sampling, frequency: str) -> tuple[Ints, Ints]:
    """The places of the dates that end a completed period, and those periods counted from the first."""
    dates = sampling.dates
    if frequency == "daily":
        steps = np.where(sampling.holes, np.busday_count(dates[:-1], dates[1:]), 1)
        return np.arange(len(dates)), np.append(0, steps.cumsum())
    periods = _periods(dates, frequency)
    ends_period = _periods(np.busday_offset(dates[-1:], 1, roll="backward"), frequency)[0] > periods[-1]
    # Daily dates may follow a history of month-ends or weeks, whose usual step then says nothing of the next date.
    if ends_period or (np.busday_count(dates[-2:-1], dates[-1:]) == 1).any():
        completed = ends_period
    elif _is_finer(sampling, _STEPS[frequency]):
        ahead = max(round(sampling.step * MEAN_DAYS_A_YEAR * 5 / 7), 1)
        completed = _periods(np.busday_offset(dates[-1:], ahead, roll="backward"), frequency)[0] > periods[-1]
    else:
        completed = sampling.years[-1] > 0.8 * _STEPS[frequency]
    places = np.flatnonzero(np.append(np.diff(periods) > 0, completed))
    return places, periods[places] - periods[0]


def periodic_history(context: Context, years: Floats, least: int) -> PeriodicHistory:
    """The zero rates at `years` that the job's `PeriodicSettings` ask for. Under `least` periods skip the run."""
    settings: PeriodicSettings = context.settings
    name = settings.curve
    context.rate_curve(name)
    past = context.zero_history(name, years)
    sampling = Sampling.of(past.dates)
    if sampling.step > 1.5 * settings.step:
        raise RunFailed(
            f"The dates of {name} are about {sampling.frequency.adjective}, too few for {settings.frequency} steps. "
            "Set `frequency`, or run the curve on more dates."
        )
    places, periods = completed_periods(sampling, settings.frequency)
    if len(places) < least:
        raise NoData(
            f"The sample is too short: {name} has {count_of(len(places), f'{settings.frequency} date')}, and {least} "
            "are needed. Import more history, or set an earlier `since`, a longer `window` or a finer `frequency`."
        )
    dates, zeros, runs = past.dates[places], past.zeros[places], context.runs(name)
    cure = "Import those quotes, or ask for other maturities."
    beyond = np.asarray(past.extrapolated[places].any(1))
    flags = histories.extrapolated(name, dates, beyond, f"The {years.max():g}-year rate", cure)
    curves = (runs[place].curve(name) for place in places)
    # A month's grace, as a first node seldom falls on a round tenor.
    early = np.array([isinstance(curve, NodeCurve) and curve.years[0] > years.min() + 1 / 12 for curve in curves])
    flags += histories.extrapolated(name, dates, early, f"The {12 * years.min():.3g}-month rate", cure)
    flags += histories.frozen(name, dates, zeros, histories.creep(years.max()))
    flags += _uneven_steps(settings, dates, periods)
    # The nominal step, so that horizons in stored dates are whole steps.
    stored_step = sampling.step if _is_finer(sampling, settings.step) else settings.step
    return PeriodicHistory(dates, periods, zeros, stored_step, flags)


def _uneven_steps(settings: PeriodicSettings, dates: Days, periods: Ints) -> Iterator[Finding]:
    name = settings.curve
    if (gaps := np.flatnonzero(np.diff(periods) > 1)).size:
        text = (
            f"The {settings.frequency} history of {name} has {count_of(len(gaps), 'gap')}, the first from "
            f"{dates[gaps[0]]} to {dates[gaps[0] + 1]}. Nothing is filled in. Import those dates, or set `since`."
        )
        yield Finding(text, "history-gap", name, dates[gaps[0] + 1].item())
    uneven = np.abs(np.diff(dates).astype(int) - MEAN_DAYS_A_YEAR / 12 * np.diff(periods)) > 10
    if settings.frequency == "monthly" and uneven.any():
        start, end = dates[uneven.argmax()], dates[uneven.argmax() + 1]
        text = f"The step of {name} from {start} to {end} is over 10 days off whole months. Import the month-ends."
        yield Finding(text, "mixed-sampling", name, end.item())
