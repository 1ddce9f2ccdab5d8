"""The model `acm`: yields as expected rates and a term premium (Adrian, Crump and Moench, 2013)."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tenorline.arrays import Days, Floats, Ints
from tenorline.curves import Curve
from tenorline.errors import InputError, NoData, RunFailed, count_of, name_some
from tenorline.extend import (
    Context,
    Conventions,
    Document,
    Finding,
    Model,
    PeriodicHistory,
    Quotes,
    Result,
    Selector,
    Upstream,
    metrics,
    periodic_history,
)
from tenorline.models import AcmFit
from tenorline_plugins.models.term_premia.report import Premia, window_table
from tenorline_plugins.models.term_premia.settings import GRID, AcmSettings
from tenorline_plugins.models.term_premia.short_rate import extrapolated_short_end, short_rates

_SOUND_MONTHS, _POOR_FIT_BP, _POOR_DATE_BP = 120, 25, 50
_SHORTEST_MONTH, _LONGEST_MONTH = np.timedelta64(21, "D"), np.timedelta64(40, "D")


class Acm(Model):
    """Fitted yields, expected rates and term premia, full-sample or in real time (Adrian, Crump and Moench, 2013)."""

    name = "acm"
    Settings = AcmSettings
    example_config = '[curves.months]\nuse = "zeros"\nquotes = ["ZERO/MONTHS/*"]'
    examples = ({"curve": "months", "factors": 3, "min_months": 24},)

    def example_files(self) -> list[Document]:
        ends = np.arange("2016-02", "2024-07", dtype="datetime64[M]").astype("datetime64[D]") - np.timedelta64(1, "D")
        days = sorted([*ends.astype(str), "2019-06-14", "2024-06-12", "2024-06-13", "2024-06-14"])
        random, months, state = np.random.default_rng(1), np.array([1, 6, 12, 24, 60, 120]), np.zeros(3)
        loadings = np.array([(1 - speed**months) / (months * (1 - speed)) for speed in (0.995, 0.96, 0.85)])
        lines = ["date,key,value"]
        for day in days:
            state = 0.8 * state + 0.05 * random.standard_normal(3)
            rates = 3 + state @ loadings
            lines += [f"{day},ZERO/MONTHS/{n}M,{rate:.5f}" for n, rate in zip(months, rates, strict=True)]
        return [Document("months.csv", "\n".join(lines).encode(), "synthetic")]

    def needs(self, settings: AcmSettings, date: dt.date) -> Sequence[Selector]:
        needs: list[Selector] = [replace(need, tables=("curve_fit",)) for need in settings.history_needs()]
        if key := settings.short_rate or settings.federal_funds:
            needs.append(Quotes(key, since=dt.date(1900, 1, 1), required=False))
        if settings.short_rate:
            needs.append(Conventions(settings.short_rate.partition("/")[2]))
        return needs

    def state_needs(self, settings: AcmSettings, date: dt.date) -> Sequence[Selector]:
        return [Upstream(settings.curve)]

    def calibrate(self, history: Context) -> Result:
        settings: AcmSettings = history.settings
        past = _completed(periodic_history(history, GRID, settings.min_months))
        ends, linked = _sample_ends(settings, past), np.diff(past.periods) == 1
        rates = short_rates(history, past, ends)
        fits = AcmFit.of(past.zeros, ends, settings.factors, rates, linked)
        fit, roots = fits[-1], fits.root()
        if roots[-1] >= 1:
            raise RunFailed(
                f"The factors from {past.dates[0]} to {past.dates[-1]} have an explosive root of {roots[-1]:.4f}, so "
                "expected rates have no limit. Use a longer sample, or one that does not end in a steep trend."
            )
        premia = _premia(history, past, fits, past.dates[ends - 1])
        errors = 1e4 * (fit.yields(past.zeros, settings.months)[0] - past.zeros[:, settings.months - 1])
        starts, months, by_window = zip(*_windows(settings, past, np.atleast_2d(rates)[-1]), strict=True)
        rows = premia.latest() + _fit_metrics(settings, fit, errors)
        for start, premium in zip(starts, by_window, strict=True):
            rows += metrics(start, "rate", premium_by_window=premium)
        flags = [*past.flags, *extrapolated_short_end(history, past.dates), *_doubts(past, ends, roots, errors)]
        flags += _missed_dates(premia)
        sample = {"count": len(past.dates), "first": str(past.dates[0]), "last": str(past.dates[-1])}
        return Result(
            {"metrics": rows, "results": premia.rows()},
            state=fit.state() | {"step": settings.step, "stored_step": past.stored_step, "fitted_dates": sample},
            flags=flags,
            notes=list(_notes(settings, past, fits)),
            figures=[
                *premia.figures(),
                window_table(settings.tenors[-1], str(past.dates[-1]), starts, months, by_window),
            ],
        )

    def state_at(self, parameters: Mapping[str, Any], day: Context) -> Floats:
        return AcmFit.restore(parameters).factors(day.rate_curve(day.settings.curve).zero(GRID))

    def curve(self, parameters: Mapping[str, Any], state: Floats) -> Curve:
        return AcmFit.restore(parameters).curve(state)

    def simulate(
        self, parameters: Mapping[str, Any], state: Floats, years: Floats, paths: int, random: Generator, measure: str
    ) -> Floats:
        return AcmFit.restore(parameters).simulate(state, years, paths, random, measure)


def _completed(past: PeriodicHistory) -> PeriodicHistory:
    """Less a last date that falls early in its month, after month-ends."""
    if past.dates[-1] - past.dates[-2] >= _SHORTEST_MONTH:
        return past
    return replace(past, dates=past.dates[:-1], periods=past.periods[:-1], zeros=past.zeros[:-1])


def _sample_ends(settings: AcmSettings, past: PeriodicHistory) -> Ints:
    """The number of months in each sample that is estimated."""
    count, start = len(past.dates), settings.real_time_from
    first = int(past.dates.searchsorted(np.datetime64(start))) + 1 if start else count
    if first > count:
        raise NoData(f"No month has ended since `real_time_from`, {start}.")
    if (months := 1 + int((np.diff(past.periods[:first]) == 1).sum())) < settings.min_months:
        raise NoData(
            f"The sample to {past.dates[first - 1]} is too short: it has {count_of(months, 'month')} without gaps, and "
            f"{settings.min_months} are needed. Import more history{', or set a later `real_time_from`' * bool(start)}."
        )
    return np.arange(first, count + 1)


def _premia(context: Context, past: PeriodicHistory, fits: AcmFit, estimated_to: Days) -> Premia:
    """In real time each date takes the last fit that it could know, and is left out if that is explosive."""
    settings: AcmSettings = context.settings
    shown = context.zero_history(settings.curve, GRID) if settings.daily else past
    samples = np.zeros(len(shown.dates), int)
    if settings.real_time_from:
        samples = estimated_to.searchsorted(shown.dates, "right") - 1
    kept = (samples >= 0) & (fits.root()[samples] < 1)
    fitted, neutral = fits.yields(shown.zeros[kept], settings.months, samples[kept])
    observed = shown.zeros[kept][:, settings.months - 1]
    return Premia(settings, shown.dates[kept], estimated_to[samples[kept]], fitted, neutral, observed)


def _missed_dates(premia: Premia) -> Iterator[Finding]:
    """The last fit's RMSE says nothing of earlier fits, whose pricing may explode, nor of days between month-ends."""
    misses = 1e4 * np.abs(premia.fitted - premia.observed).max(1)
    if (premia.settings.real_time_from or premia.settings.daily) and (poor := misses > _POOR_DATE_BP).any():
        text = (
            f"The fitted yields miss the curve by over {_POOR_DATE_BP} bp on {count_of(int(poor.sum()), 'date')}, and "
            f"by {misses.max():,.0f} bp on {premia.dates[misses.argmax()]}. Do not use the premia of "
            f"{name_some(premia.dates[poor].tolist(), 3)}. Check those curves, or try other `factors`."
        )
        yield Finding(text, "poor-fit", "real_time_from" if premia.settings.real_time_from else "daily")


def _windows(settings: AcmSettings, past: PeriodicHistory, rates: Floats) -> Iterator[tuple[str, int, float]]:
    """The last month's longest premium on the whole sample, and on its later parts where they can be estimated."""
    count, linked = len(past.dates), np.diff(past.periods) == 1
    for first in (0, count // 6, count // 3, count // 2):
        if linked[first:].sum() + 1 < settings.min_months:
            return
        try:
            fit = AcmFit.of(past.zeros[first:], [count - first], settings.factors, rates[first:], linked[first:])[0]
        except InputError:  # the later curves alone have too few factors
            return
        fitted, neutral = fit.yields(past.zeros[-1:], settings.months[-1:])
        miss = 1e4 * abs(fitted.item() - past.zeros[-1, settings.months[-1] - 1])
        if fit.root() < 1 and (first == 0 or miss <= _POOR_DATE_BP):
            yield str(past.dates[first]), count - first, (fitted - neutral).item()


def _fit_metrics(settings: AcmSettings, fit: AcmFit, errors: Floats) -> list[dict[str, Any]]:
    rows = metrics(unit="bp", rmse_bp=np.sqrt((errors**2).mean()))
    for tenor, rmse in zip(settings.tenors, np.sqrt((errors**2).mean(0)), strict=True):
        rows += metrics(tenor, "bp", rmse_bp=rmse)
    rows += metrics(unit="rate", mean_short_rate=12 * float(fit.delta0), return_error=float(np.sqrt(fit.variance)))
    roots = {"largest_root": float(fit.root()), "largest_pricing_root": float(fit.root("risk-neutral"))}
    return rows + metrics("total", None, months=len(errors), **roots)


def _doubts(past: PeriodicHistory, ends: Ints, roots: Floats, errors: Floats) -> Iterator[Finding]:
    if ends[0] < _SOUND_MONTHS:
        text = (
            f"The sample to {past.dates[ends[0] - 1]} has only {ends[0]} months. Expected rates revert to its mean, "
            "which under ten years tell poorly. Use a longer history."
        )
        yield Finding(text, "short-history", "since")
    if (explosive := past.dates[ends - 1][roots >= 1]).size:
        text = (
            f"The factors have an explosive root in {count_of(len(explosive), 'sample')}, whose dates have no figures: "
            f"those to {name_some(explosive.tolist(), 3)}. Use a longer history."
        )
        yield Finding(text, "explosive-root", "real_time_from")
    days = np.diff(past.dates)
    if (uneven := (np.diff(past.periods) == 1) & ((days < _SHORTEST_MONTH) | (days > _LONGEST_MONTH))).any():
        place = uneven.argmax()
        text = f"The step from {past.dates[place]} to {past.dates[place + 1]} counts as a month. Import month-ends."
        yield Finding(text, "mixed-sampling", "curve")
    if (worst := np.sqrt((errors**2).mean(0)).max()) > _POOR_FIT_BP:
        text = (
            f"The fitted yields miss the curve by up to {worst:,.0f} bp (RMSE), and the premia are no better. "
            "Check the short rate and the curves, or try other `factors`."
        )
        yield Finding(text, "poor-fit", "factors")


def _notes(settings: AcmSettings, past: PeriodicHistory, fits: AcmFit) -> Iterator[str]:
    if settings.real_time_from:
        yield f"Real time: each date's figures rest on the months from {past.dates[0]} up to it."
    else:
        yield (
            f"Full sample: every date's figures rest on all months from {past.dates[0]} to {past.dates[-1]}. "
            "For a backtest, set `real_time_from`."
        )
    roots = fits.root("risk-neutral")
    if count := int((roots >= 1).sum()):
        yield f"The pricing dynamics have a root of 1 or more in {count} of {count_of(len(roots), 'fit')}."
