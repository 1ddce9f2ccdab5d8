"""The one-month rate of `acm`: the curve's own, a fixing, or a line in the federal funds rate."""

from collections.abc import Iterator

import numpy as np

from tenorline.arrays import Days, Floats, Ints
from tenorline.dates import year_fraction
from tenorline.errors import NoData, RunFailed, count_of
from tenorline.extend import Context, Finding, PeriodicHistory
from tenorline.models import spliced_short_rates
from tenorline_plugins.models.term_premia.settings import AcmSettings

_OLDEST_FIXING, _LEAST_FOR_LINE = np.timedelta64(7, "D"), 24
_FAR = 0.02  # a median gap to the curve's rate that no spread explains
_PINNED = 2 / 12  # an instrument this short tells the one-month rate


def short_rates(context: Context, past: PeriodicHistory, ends: Ints) -> Floats:
    """Continuous decimals, shaped (months,) or (ends, months)."""
    settings: AcmSettings = context.settings
    own, key = past.zeros[:, 0], settings.short_rate or settings.federal_funds
    if not key:
        return own
    given = _fixings(context, key, past.dates) if settings.short_rate else _averages(context, key, past.dates)
    if (gap := np.median(np.abs(given - own))) > min(_FAR, max(np.median(np.abs(own)) / 2, _FAR / 4)):
        text = f"{key} lies a median {gap:.2%} from the one-month rate of {settings.curve}. Check its unit and market."
        context.flag(Finding(text, "suspect-unit", key))
    if settings.short_rate:
        return given
    early = past.dates < np.datetime64(settings.federal_funds_until)
    if (later := int((~early[: ends[0]]).sum())) < _LEAST_FOR_LINE:
        raise NoData(
            f"The sample to {past.dates[ends[0] - 1]} has {count_of(later, 'month')} from "
            f"{settings.federal_funds_until}, and the line in {key} needs {_LEAST_FOR_LINE}. Estimate from a later "
            "date, or drop `federal_funds`."
        )
    return spliced_short_rates(own, given, early, ends)


def _fixings(context: Context, key: str, dates: Days) -> Floats:
    quotes = context.history_of(key)
    order = np.argsort(quotes.dates)
    last = quotes.dates[order].searchsorted(dates, "right")
    lacking = last == quotes.dates[order].searchsorted(dates - _OLDEST_FIXING)
    if lacking.any():
        raise RunFailed(f"{key} has no fixing in the week to {dates[lacking][0]}. Import it, or set a later `since`.")
    day_count = context.conventions(key.partition("/")[2]).day_count
    a_year = year_fraction(np.datetime64("2001-01-01"), np.datetime64("2002-01-01"), day_count)
    return 12 * np.log1p(quotes.values[order][last - 1] * a_year / 12)


def _averages(context: Context, key: str, dates: Days) -> Floats:
    quotes, months = context.history_of(key), dates.astype("datetime64[M]")
    stored, places = np.unique(quotes.dates.astype("datetime64[M]"), return_inverse=True)
    if (lacking := months[~np.isin(months, stored)]).size:
        raise RunFailed(f"{key} lacks {count_of(len(lacking), 'month')}, first {lacking[0]}. Import them.")
    return (np.bincount(places, quotes.values) / np.bincount(places))[stored.searchsorted(months)] / 100


def extrapolated_short_end(context: Context, dates: Days) -> Iterator[Finding]:
    """If the curve's own one-month rate is used, on dates when no instrument was about that short."""
    settings: AcmSettings = context.settings
    wanted, shortest = set(dates.tolist()), []
    for run in () if settings.short_rate else context.runs(settings.curve):
        if run.date in wanted and (fit := run.tables.get("curve_fit")):
            years = np.asarray(fit["years"], float)[np.asarray(fit["used"], bool)]
            shortest += sorted(years[np.isfinite(years)])[:1]
    if count := int((np.array(shortest) > _PINNED).sum()):
        text = (
            f"The one-month rate of {settings.curve} is extrapolated in {count} of {len(dates)} months: its shortest "
            f"instrument has a median {12 * np.median(shortest):.0f} months to run. Every premium rests on that rate. "
            "Name a one-month fixing as `short_rate`."
        )
        yield Finding(text, "extrapolated-short-rate", settings.curve)
