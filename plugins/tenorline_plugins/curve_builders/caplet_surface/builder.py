"""The builder `caplet-surface`: caplet volatilities stripped from quoted caps."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from tenorline.curves import CurveSet
from tenorline.dates import Tenor, TenorText
from tenorline.errors import InputError, RunFailed, name_some
from tenorline.extend import (
    Context,
    CurveBuilder,
    Document,
    Finding,
    Names,
    Quotes,
    Result,
    Selector,
    Settings,
    Upstream,
)
from tenorline.market import quote_kind
from tenorline.options import (
    CAP_PERIOD,
    CapletSurface,
    CapQuotes,
    QuotedCaplets,
    QuotedTime,
    caplet_role,
    synthetic_caps,
)
from tenorline.pricing import rate_index
from tenorline_plugins.curve_builders.caplet_surface.results import figures_of, results_of

_NORMAL, _BLACK = "CAP", "CAP-BLACK"
# Of the notional. Far from the money, quotes are extrapolations whose prices no one could trade.
_LEAST_GAIN, _ROUNDING = 1e-6, 1e-12


class CapletSurfaceSettings(Settings):
    quotes: Names = Field(min_length=1)
    """Patterns of the CAP or CAP-BLACK keys of one index, such as ["CAP/EURIBOR6M/*"]."""
    curves: Names = Field(min_length=1)
    """The jobs whose curves project the index and discount its currency."""
    shift_bp: float | None = Field(None, ge=0, le=10_000)
    """The shift on which Black volatilities are quoted; 0 for none. They are refused without it."""
    period: TenorText | None = None
    """The length of a caplet on an overnight index; by default 3M. On a term index it is the index's tenor."""
    first_period: bool | None = None
    """Whether a quoted cap covers its first period. By default it does on an overnight index, and not on a term one."""
    quoted_time: QuotedTime = "fading"
    """On an overnight index: whether a flat volatility fades through each period, or runs to its start or its end."""
    arbitrage_bp: float = Field(0.5, ge=0, le=100)
    """Quoted caps are flagged for an arbitrage that remains with each volatility moved against it by so many bp."""


class _Cap(NamedTuple):
    strike: float
    months: int
    key: str
    kind: str
    name: str
    volatility: float


class CapletSurfaceBuilder(CurveBuilder):
    """The normal volatilities of an index's caplets, stripped strike by strike from the flat ones of quoted caps."""

    name = "caplet-surface"
    Settings = CapletSurfaceSettings
    forms = (CapletSurface.form,)
    examples = ({"quotes": ["CAP/EURIBOR6M/*"], "curves": ["curve"]},)

    @staticmethod
    def example_files() -> list[Document]:
        return [Document("caps.csv", synthetic_caps().encode(), "synthetic")]

    def needs(self, settings: CapletSurfaceSettings, date: dt.date) -> Sequence[Selector]:
        # The curves are not declared for rebuilding: when they move, the normal volatility at a strike stays.
        return [Quotes(settings.quotes, conventions=True), *map(Upstream, settings.curves)]

    def build(self, context: Context) -> Result:
        caps = _caps(context)
        quotes = _quotes(context, caps)
        try:
            surface = quotes.stripped()
        except InputError as error:
            raise RunFailed(f"{error} It is `shift_bp`, in bp: 300 for 3%.") from None
        labels = {months: str(Tenor(months)) for months in {cap.months for cap in caps}}
        tenors = [labels[cap.months] for cap in caps]
        refitted = quotes.refitted(surface)
        flags = [*_holes(caps), *_implausible(quotes, surface), *_arbitrage(quotes, context.settings.arbitrage_bp)]
        return Result(
            results_of(quotes, surface, refitted, tenors),
            CurveSet.of_object(surface, [caplet_role(caps[0].name)]),
            flags=flags,
            notes=list(_slight_arbitrage(quotes, flags)),
            figures=figures_of(quotes, surface, refitted, tenors),
        )


def _caps(context: Context) -> list[_Cap]:
    """The job's quotes, in order of strike and then of tenor."""
    quotes, caps = context.quotes(), []
    for key, volatility in zip(quotes.keys.tolist(), quotes.values.tolist(), strict=True):
        if key.partition("/")[0] not in (_NORMAL, _BLACK):
            raise RunFailed(f"{key} is no quote of a cap. Narrow the job's `quotes`.")
        if volatility <= 0:
            raise RunFailed(f"The volatility {key} is not positive. Correct it, or withdraw it.")
        kind, index, tenor, strike = key.split("/")
        caps.append(_Cap(float(strike) / 100, Tenor.parse(tenor).months, key, kind, index, volatility))
    if len(indices := sorted({cap.name for cap in caps})) > 1:
        raise RunFailed(f"The quotes are on {name_some(indices)}. Give each index a job of its own.")
    return sorted(caps)


def _quotes(context: Context, caps: Sequence[_Cap]) -> CapQuotes:
    settings: CapletSurfaceSettings = context.settings
    strikes, months, keys, kinds, _, flat = map(np.array, zip(*caps, strict=True))
    name, is_black = caps[0].name, kinds == _BLACK
    index = rate_index(context, name)
    period = Tenor.parse(settings.period or index.tenor or CAP_PERIOD)
    if index.tenor and period != Tenor.parse(index.tenor):
        raise RunFailed(f"A caplet on {name} runs for {index.tenor}. Clear `period`.")
    if not period.months:
        raise RunFailed(f"A caplet of {period} is too short. Quoted caps need a `period` of whole months.")
    if index.tenor and settings.first_period:
        raise RunFailed(f"The first period of a cap on {name} is fixed today. Clear `first_period`.")
    if index.tenor and settings.quoted_time != "fading":
        raise RunFailed(f"The volatility of {name} runs to its fixing. Clear `quoted_time`.")
    skipped = int(bool(index.tenor) or settings.first_period is False)
    counts = months // period.months - skipped

    def refuse(faulty: np.ndarray, text: str) -> None:
        if faulty.any():
            raise RunFailed(text.format(name_some(keys[faulty].tolist(), 3)))

    refuse((months % period.months > 0) | (counts < 1), f"Whole caplets of {period} do not make up {{}}. Leave it out.")
    is_twin = (np.diff(strikes) == 0) & (np.diff(months) == 0)
    refuse(np.append(is_twin, False) | np.append(False, is_twin), "One cap is quoted twice: {}. Keep one quote.")
    refuse(
        is_black & (settings.shift_bp is None),
        "Black volatilities mean nothing without their shift: {}. Set `shift_bp`.",
    )
    shift = (settings.shift_bp or 0) / 1e4
    refuse(is_black & (strikes + shift <= 0), "The strike of {} is not above minus the shift. Correct `shift_bp`.")
    market = context.market(*settings.curves)
    caplets = QuotedCaplets.of(
        context, market, name, str(period), int(counts.max()) + skipped, skipped, settings.quoted_time
    )
    return CapQuotes(caplets, keys.tolist(), strikes, counts, flat, is_black, shift)


def _holes(caps: Sequence[_Cap]) -> Iterator[Finding]:
    quoted = {(cap.strike, cap.months) for cap in caps}
    strikes, tenors = {cap.strike: cap for cap in caps}, sorted({cap.months for cap in caps})
    absent = [
        f"{cap.kind}/{cap.name}/{Tenor(months)}/{cap.key.rpartition('/')[2]}"
        for strike, cap in strikes.items()
        for months in tenors
        if (strike, months) not in quoted
    ]
    if absent:
        text = f"The grid of caps lacks {name_some(absent, 4)}, so those caplets take the volatility of another tenor."
        yield Finding(f"{text} Import the quotes, or narrow `quotes`.", "missing-quotes", absent)


def _implausible(quotes: CapQuotes, surface: CapletSurface) -> Iterator[Finding]:
    """The core screens normal quotes. This is on what follows from them, and from Black's."""
    low, high = quote_kind(_NORMAL).plausible or (0.0, np.inf)
    is_odd = (surface.volatilities < low) | (surface.volatilities > high)
    is_odd |= quotes.is_black & ((quotes.flat_normal < low) | (quotes.flat_normal > high))
    if keys := [quotes.keys[row] for row in np.flatnonzero(is_odd).tolist()]:
        text = (
            f"The caplets of {name_some(keys, 4)} have a normal volatility outside {1e4 * low:g} to {1e4 * high:g} bp, "
            f"as in {1e4 * surface.volatilities[is_odd][0]:.4g}. Check that quote, the shorter one and any `shift_bp`."
        )
        yield Finding(text, "implausible-quote", keys)


def _arbitrage(quotes: CapQuotes, slack_bp: float) -> Iterator[Finding]:
    faults = (
        "The spread from the next lower strike to {} costs less than nothing, or more than it can pay.",
        "The butterfly around {} costs less than nothing.",
    )
    for fault, found in zip(faults, quotes.arbitrage(slack_bp / 1e4, _LEAST_GAIN), strict=True):
        if keys := [quotes.keys[row] for row in np.flatnonzero(found).tolist()]:
            text = f"{fault.format(name_some(keys, 4))} Check those quotes and their neighbours in strike."
            yield Finding(text, "arbitrage", keys)


def _slight_arbitrage(quotes: CapQuotes, flags: Sequence[Finding]) -> Iterator[str]:
    flagged = {key for flag in flags for key in flag.subjects}
    found = np.logical_or(*quotes.arbitrage(0.0, _ROUNDING))
    if keys := [key for row in np.flatnonzero(found).tolist() if (key := quotes.keys[row]) not in flagged]:
        yield f"Arbitrage in strike, within `arbitrage_bp` or under 0.01 bp of the notional: {name_some(keys, 4)}."
