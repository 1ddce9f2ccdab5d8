"""Level, slope and curvature; principal components after Litterman and Scheinkman (1991); gaps between venues."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from tenorline.arrays import Days, Floats
from tenorline.dates import LONGEST_CLOSURE, MOST_YEARS, Sampling, Tenor, TenorText, as_days, places_back
from tenorline.errors import count_of
from tenorline.extend import (
    Analysis,
    Bars,
    Chart,
    Context,
    Figure,
    Finding,
    Line,
    Quotes,
    Result,
    Selector,
    Settings,
    Table,
    Upstream,
    ZeroHistory,
    metrics,
    short_curve_doubts,
)
from tenorline.market import QuoteSet
from tenorline.market.checks import histories
from tenorline_plugins.analyses.results import combined, series_rows

ANCHORS = (2.0, 5.0, 10.0)
COMPONENTS = 3
LEAST_CHANGES = 20
# As in a valuation, a curve may be read so many years past its end.
MOST_EXTRAPOLATION = 0.5

SHAPES = ("normal", "flat", "inverted", "humped")


class ShapeSettings(Settings):
    curve: str
    """The curve job."""
    window: TenorText = "1Y"
    """The history whose changes give the principal components."""
    tenors: tuple[TenorText, ...] = Field(("1Y", "2Y", "3Y", "5Y", "7Y", "10Y"), min_length=COMPONENTS, max_length=60)
    """The zero rates in the principal components."""
    against: dt.date | TenorText | None = None
    """The move is measured from this date, or from this long ago; by default from the previous stored date."""
    flat_bp: float = Field(10, ge=0)
    """A slope, or a hump above both ends, smaller than this does not count."""
    venues: tuple[str, str] | None = None
    """Two sources whose prices of the same bonds are compared."""
    compare: tuple[dt.date, ...] = Field((), max_length=20)
    """Earlier dates whose curves are drawn with the day's, and tabled with the move from each to the next."""


class CurveShape(Analysis):
    """Level, slope, curvature and shape; a move as shift, twist and butterfly; principal components."""

    name = "curve-shape"
    version = "2"
    Settings = ShapeSettings

    def needs(self, settings: ShapeSettings, date: dt.date) -> Sequence[Selector]:
        # Ten days more, so that a base date on a holiday finds the curve before it.
        if isinstance(settings.against, dt.date):
            base = [Upstream(settings.curve, since=settings.against - dt.timedelta(10))]
        else:
            days = round(Tenor.parse(settings.against or "1D").years * 366) + 10
            base = [Upstream(settings.curve, f"{min(days, 365 * MOST_YEARS)}D")]
        venues = [Quotes("BOND/*", source=venue, required=False) for venue in settings.venues or ()]
        if earlier := [day for day in settings.compare if day < date]:
            base.append(Upstream(settings.curve, since=min(earlier)))
        return [Upstream(settings.curve, settings.window), *base, *venues]

    def run(self, context: Context) -> Result:
        settings: ShapeSettings = context.settings
        curve = context.rate_curve(settings.curve)  # refuses a survival curve
        history = context.zero_history(settings.curve, ANCHORS)
        short, middle, long = today = history.zeros[-1]
        shape = _shape(1e4 * today, settings.flat_bp)
        rows = metrics(unit="rate", level=today.mean(), slope=long - short, curvature=2 * middle - short - long)
        rows += metrics(shape, shape=SHAPES.index(shape))
        notes = [f"The curve is {shape}."]
        flags: list[str] = []
        if curve.last + MOST_EXTRAPOLATION < ANCHORS[-1]:
            text = "The curve ends before 10Y, so its shape rests on extrapolation."
            flags.append(Finding(text, "extrapolated", settings.curve))
        base, too_far = move_base(history.dates, settings.against)
        since = history.dates[base]
        if base >= 0:
            rows += metrics("total", "rate", **_move(today - history.zeros[base]))
            notes.append(f"The move is measured from {since}.")
        if too_far:
            text = f"The move is from {since}, as the date that was meant has no curve. Import its quotes."
            flags.append(Finding(text, "missing-period", settings.curve))
        years = [Tenor.parse(tenor).years for tenor in settings.tenors]
        components = _components(context, context.zero_history(settings.curve, years))
        parts = [Result({"metrics": rows}, flags=flags, notes=notes), components]
        if settings.venues:
            parts.append(_venue_gaps(context, settings.venues))
        if settings.compare:
            parts.append(_compared(context))
        return combined(parts)


def move_base(dates: Days, against: dt.date | str | None) -> tuple[int, bool]:
    """The place of the date from which the last one's move is measured, or -1; and whether it lies too far back."""
    earlier = dates[:-1]
    if against is None:
        steps = np.diff(dates[-7:]).astype(int)
        usual = np.median(steps[:-1]) if len(steps) > 3 else np.inf
        return len(earlier) - 1, bool(steps.size and steps[-1] > max(1.7 * usual, LONGEST_CLOSURE.astype(int)))
    if isinstance(against, dt.date):
        return int(earlier.searchsorted(np.datetime64(against), "right")) - 1, False
    places, too_far = places_back(earlier, dates[-1:], against)
    return int(places[0]), bool(too_far[0])


def _shape(rates_bp: Floats, flat_bp: float) -> str:
    short, middle, long = rates_bp
    if middle - max(short, long) > flat_bp or min(short, long) - middle > flat_bp:
        return "humped"
    if long - short > flat_bp:
        return "normal"
    return "inverted" if short - long > flat_bp else "flat"


def _move(changes: Floats) -> dict[str, float]:
    """The changes of level, slope and curvature, which together give back the three changes."""
    short, middle, long = changes
    return {"shift": changes.mean(), "twist": long - short, "butterfly": 2 * middle - short - long}


def _compared(context: Context) -> Result:
    settings: ShapeSettings = context.settings
    wanted = sorted({day for day in settings.compare if day < context.date} | {context.date})
    curves = {run.date: run.curve(settings.curve) for run in context.runs(settings.curve) if run.date in wanted}
    flags, rows, lines, table, before = [], [], [], [], None
    for day in wanted:
        if (curve := curves.get(day)) is None:
            text = f"{settings.curve} has no curve on {day}. Run it for that date, or take the date out of `compare`."
            flags.append(Finding(text, "missing-period", settings.curve))
            continue
        zeros, years = curve.zero(ANCHORS), np.linspace(0, curve.last, 361)[1:]
        flags += histories.extrapolated(
            settings.curve,
            as_days([day]),
            np.array([curve.last + MOST_EXTRAPOLATION < ANCHORS[-1] and day < context.date]),
            "The 10Y rate",
            "Its shape rests on that.",
        )
        shape = _shape(1e4 * zeros, settings.flat_bp)
        move: dict[str, float] = {} if before is None else _move(zeros - before)
        rows += metrics(str(day), compared_shape=SHAPES.index(shape))
        rows += metrics(str(day), "rate", **{f"compared_{name}": value for name, value in move.items()})
        moved = 1e4 * np.array(list(move.values()) or [np.nan] * 3)
        table.append((str(day), shape, *(100 * zeros).round(2), *moved.round()))
        lines.append(Line(str(day), years, (100 * curve.zero(years)).round(4)))
        before = zeros
    headings = ("Date", "Shape", "2Y (%)", "5Y (%)", "10Y (%)", "Shift (bp)", "Twist (bp)", "Butterfly (bp)")
    columns = dict(zip(headings, zip(*table, strict=True), strict=True))
    figures: list[Figure] = [
        Table("Shapes and moves", columns, "Each move is from the date in the row above."),
        Chart("The curves compared", "Maturity (years)", "Zero rate (%)", lines),
    ]
    return Result({"metrics": rows}, flags=flags, figures=figures)


def _components(context: Context, history: ZeroHistory) -> Result:
    settings: ShapeSettings = context.settings
    inside = history.dates >= Tenor.parse(settings.window).add_to(as_days(context.date), -1)
    sampling = Sampling.of(history.dates[inside])
    step, often = sampling.frequency.years, sampling.frequency.adjective
    # Every change is brought to the step that the label states, as variances grow in proportion to time.
    changes = np.diff(history.zeros[inside], axis=0) * np.sqrt(step / sampling.years)[:, None]
    if len(changes) < LEAST_CHANGES or not changes.any():
        note = f"Principal components need {LEAST_CHANGES} {often} changes, and there are {len(changes)}."
        return Result(notes=[note])
    curve, dates, longest = settings.curve, sampling.dates, history.years.max()
    reach = np.array([run.curve(curve).last for run in context.runs(curve)])[inside]
    doubts = histories.frozen(curve, dates, history.zeros[inside], histories.creep(longest))
    doubts += short_curve_doubts(curve, dates, reach, reach[-1], lambda _: longest)
    for finding in doubts:
        context.flag(finding)
    variances, vectors = np.linalg.eigh(np.cov(changes.T))
    rows, series, lines = [], [], []
    for rank in range(1, COMPONENTS + 1):
        name, variance, vector = f"pc{rank}", max(variances[-rank], 0), vectors[:, -rank]
        vector = vector * np.copysign(1, vector[-1])
        rows += metrics(name, "share", variance_share=variance / variances.sum())
        rows += metrics(name, "bp", **{f"{often}_deviation_bp": 1e4 * np.sqrt(variance)})
        series += series_rows("loading", name, history.years, vector, None)
        lines.append(Line(f"{name.upper()} ({variance / variances.sum():.1%})", history.years, vector))
    chart = Chart(f"Principal components of {often} changes", "Maturity (years)", "Loading (unit length)", lines)
    return Result({"metrics": rows, "results": series}, figures=[chart])


def _bids_and_asks(quotes: QuoteSet) -> list[Floats]:
    """The price itself stands in for a side that is not quoted."""
    return [np.where(np.isnan(side), quotes.values, side) for side in (quotes.bids, quotes.asks)]


def _venue_gaps(context: Context, venues: tuple[str, str]) -> Result:
    """The net gap is what is left after buying at one venue's ask and selling at the other's bid."""
    first, second = (context.quotes("BOND/*", source=venue) for venue in venues)
    keys, here, there = np.intersect1d(first.keys, second.keys, return_indices=True)
    first, second = first.take(here), second.take(there)
    (bid, ask), (other_bid, other_ask) = _bids_and_asks(first), _bids_and_asks(second)
    gaps, net = first.values - second.values, np.maximum(bid - other_ask, 0) - np.maximum(other_bid - ask, 0)
    rows = []
    for key, gap, left in zip(keys, gaps, net, strict=True):
        rows += metrics(key, "price", venue_gap=gap, venue_gap_net=left)
    bars = [Bars("Gap", keys, gaps), Bars("Net of bid-ask", keys, net)]
    figures = [Chart(" less ".join(venues), "Bond", "Price gap (per 100)", bars)] if keys.size else []
    return Result({"metrics": rows}, notes=[f"The two venues share {count_of(len(keys), 'bond')}."], figures=figures)
