"""Zero rates against the overnight rates that followed them (Delong and Sulik, 2017, charts 9 and 10)."""

import datetime as dt
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Days, Floats
from tenorline.dates import DAYS_A_YEAR, Tenor, TenorText, as_days, days_between, year_fraction, years_of
from tenorline.errors import NoData
from tenorline.extend import (
    Analysis,
    Chart,
    Context,
    Conventions,
    Figure,
    Finding,
    Line,
    Quotes,
    Result,
    RunFailed,
    Selector,
    Settings,
    Table,
    Upstream,
    metrics,
)
from tenorline.market import DayCount, QuoteSet, RateIndex, unit_of
from tenorline.market.checks import histories
from tenorline_plugins.analyses.results import combined
from tenorline_plugins.analyses.simulation.paths import Tenors


class RealisedSettings(Settings):
    curve: str
    """The curve job whose past zero rates are judged."""
    overnight: str = Field(pattern=r"^[^*]+/[^*]+$")
    """The key of the overnight rate, such as FIXING/POLONIA."""
    tenors: Tenors = ("1Y", "2Y")
    """The terms over which it is compounded."""
    window: TenorText | None = None
    """The length of the history; 5Y unless `since` is set."""
    since: dt.date | None = None
    """Its first day."""
    day_count: DayCount | None = None
    """Of the overnight rate; by default its index's."""
    proxy: bool = False
    """Accept a rate that is not the fixing of a known overnight index. Any premium of its own is then left out."""
    max_gap_days: int = Field(7, ge=1, le=366)
    """A period in which two fixings lie further apart is left out, and flags the run."""
    model: str | None = None
    """A short-rate model's job, whose implied short rate is set against the overnight rate."""

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.window and self.since:
            raise ValueError("give `window` or `since`, not both.")
        return self

    @property
    def index(self) -> str:
        return self.overnight.split("/")[1]


def realised_rates(days: Days, fixings: Floats, day_count: str, starts: Days, ends: Days, max_gap: int) -> Floats:
    """The continuous rate a year that rolling the fixings earns in each period; NaN where they do not cover it."""
    growth = np.log1p(fixings[:-1] * year_fraction(days[:-1], days[1:], day_count))
    known, first, last = (days_between(days[0], dates) for dates in (days, starts, ends))

    def within(steps: Floats) -> Floats:
        total = np.append(0, steps.cumsum())
        return np.interp(last, known, total) - np.interp(first, known, total)

    covered = (first >= 0) & (last <= known[-1]) & (within(1.0 * (np.diff(known) > max_gap)) == 0)
    return np.where(covered, within(growth) * DAYS_A_YEAR / (last - first), np.nan)


class RealisedPremia(Analysis):
    """Each past zero rate less the overnight rate compounded over its term (Delong and Sulik, 2017)."""

    name = "realised-premia"
    Settings = RealisedSettings
    examples = (
        {"curve": "curve", "overnight": "ZERO/TEST/3M", "proxy": True, "day_count": "ACT/365F", "tenors": ["3M"]},
    )

    def needs(self, settings: RealisedSettings, date: dt.date) -> Sequence[Selector]:
        window = settings.window or (None if settings.since else "5Y")
        return [
            Upstream(settings.curve, window, settings.since),
            Quotes(settings.overnight, window, settings.since),
            Conventions(settings.index, required=False),
            *([Upstream(settings.model, tables=["results"])] if settings.model else []),
        ]

    def run(self, context: Context) -> Result:
        fixings = context.quotes()
        fixings = fixings.take(np.argsort(fixings.dates))
        parts = [_premia(context, fixings, _day_count(context))]
        if context.settings.model:
            parts.append(_short_rate(context, fixings))
        return combined(parts)


def _day_count(context: Context) -> str:
    """Of the overnight rate, once it is seen to be one, and in the curve's currency."""
    settings: RealisedSettings = context.settings
    key, index = settings.overnight, context.conventions(settings.index)
    if unit_of(key) != "%":
        raise RunFailed(f"{key} is no interest rate. Set `overnight` to a key such as FIXING/ESTR.")
    known = isinstance(index, RateIndex)
    if not (settings.proxy or (known and index.tenor is None and key.startswith("FIXING/"))):
        text = f"{key} is not the fixing of a known overnight index. Name one, or set proxy = true."
        context.flag(Finding(text, "not-overnight", key))
    currency = context.run(settings.curve).use_of(settings.curve).currency
    if known and currency and currency != index.currency:
        raise RunFailed(f"{key} is in {index.currency} and {settings.curve} in {currency}. Name a rate in {currency}.")
    if not (settings.day_count or known):
        raise RunFailed(f'The day count of {key} is unknown. Set `day_count`, such as "ACT/365F".')
    return settings.day_count or index.day_count


def _premia(context: Context, fixings: QuoteSet, day_count: str) -> Result:
    settings: RealisedSettings = context.settings
    context.rate_curve(settings.curve)  # refuses a survival curve
    past = context.zero_history(settings.curve, years_of(settings.tenors))
    flags = histories.frozen(settings.curve, past.dates, past.zeros, histories.creep(past.years.max()))
    rows, series, lines, summary = [], [], [], []
    for tenor, zeros, beyond in zip(settings.tenors, past.zeros.T, past.extrapolated.T, strict=True):
        ends = Tenor.parse(tenor).add_to(past.dates)
        earned = realised_rates(fixings.dates, fixings.values, day_count, past.dates, ends, settings.max_gap_days)
        kept = np.isfinite(earned)
        if not kept.any():
            raise NoData(
                f"No period of {tenor} from a date of {settings.curve} is covered by {settings.overnight}. "
                "Import its daily history, start earlier, or shorten `tenors`."
            )
        # The latest fixings may be unpublished, and the first may fall just after a holiday.
        slack = np.timedelta64(settings.max_gap_days, "D")
        lost = ~kept & (ends < as_days(context.date) - slack) & (past.dates > past.dates[0] + slack)
        if lost.any():
            text = (
                f"{settings.overnight} does not cover {lost.sum()} periods of {tenor}, the first from "
                f"{past.dates[lost][0]}. They are left out. Import the missing fixings."
            )
            flags.append(Finding(text, "dates-left-out", settings.overnight))
        starts, premia = past.dates[kept], (zeros - earned)[kept]
        flags += histories.extrapolated(settings.curve, starts, beyond[kept], f"The {tenor} rate", "Shorten `tenors`.")
        rows += metrics(tenor, "rate", mean_premium=premia.mean()) + metrics(tenor, periods=len(starts))
        series += [
            {"name": "realised_premium", "subject": tenor, "value": value, "unit": "rate", "dimensions": {"date": day}}
            for day, value in zip(starts.astype(str).tolist(), premia, strict=True)
        ]
        lines.append(Line(tenor, starts, (100 * premia).round(4)))
        summary.append((tenor, str(starts[0]), str(starts[-1]), len(starts), round(100 * premia.mean(), 3)))
    headings = ("Term", "First start", "Last start", "Periods", "Mean premium (%)")
    caption = "The periods overlap, so a mean rests on far fewer independent outcomes than there are periods."
    figures: list[Figure] = [
        Table("Realised premia", dict(zip(headings, zip(*summary, strict=True), strict=True)), caption),
        Chart(f"Zero rate less compounded {settings.overnight}", "Start date", "Premium (% a year)", lines),
    ]
    notes = [f"{settings.overnight} stands in for the overnight rate."] if settings.proxy else []
    return Result({"metrics": rows, "results": series}, flags=flags, notes=notes, figures=figures)


def _short_rate(context: Context, fixings: QuoteSet) -> Result:
    settings: RealisedSettings = context.settings
    run = context.run(str(settings.model))
    table = run.tables.get("results", {})
    path = np.asarray(table.get("name", ()), object) == "short_rate"
    if not path.any():
        raise RunFailed(f"{settings.model} has no past short rates. Name a short-rate model that is fitted to history.")
    source = getattr(run.settings, "curve", None)
    if source and source != settings.curve:
        raise RunFailed(f"{settings.model} is fitted to {source}, not to {settings.curve}. Name a model of that curve.")
    days = np.asarray(table["subject"])[path].astype("datetime64[D]")
    days, here, there = np.intersect1d(days, fixings.dates, return_indices=True)
    if not days.size:
        raise NoData(f"{settings.model} and {settings.overnight} share no date. Start earlier.")
    implied, fixed = np.asarray(table["value"], float)[path][here], fixings.values[there]
    rows = metrics(unit="rate", short_rate_gap=(implied - fixed).mean())
    if np.ptp(implied) and np.ptp(fixed):
        rows += metrics(short_rate_correlation=np.corrcoef(implied, fixed)[0, 1])
    lines = [Line("Implied short rate", days, (100 * implied).round(4)), Line(settings.overnight, days, 100 * fixed)]
    return Result({"metrics": rows}, figures=[Chart("Implied short rate and fixing", "Date", "Rate (%)", lines)])
