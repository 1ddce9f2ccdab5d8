"""The builder `svensson-parameters`: the curve of a central bank's published parameters."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import Field

from tenorline.arrays import Floats
from tenorline.curves import Curve, CurveSet, Extrapolation
from tenorline.dates import Tenor, TenorText
from tenorline.errors import name_some
from tenorline.extend import (
    Context,
    CurrencyCode,
    CurveBuilder,
    Document,
    Finding,
    Names,
    Quotes,
    Result,
    RunFailed,
    Settings,
    quoted_currency,
)
from tenorline.market import QuoteSet
from tenorline.models import SvenssonCurve
from tenorline_plugins.curve_builders.bonds.svensson import Svensson
from tenorline_plugins.curve_builders.curve_roles import roles_of

_PARAMETERS = ("BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2")
_FED = "SERIES/GSW"
# The Federal Reserve's longest rate in years, before each date (Gürkaynak, Sack and Wright, 2007).
_FED_REACH = {dt.date(1971, 8, 16): 7, dt.date(1971, 11, 15): 10, dt.date(1981, 7, 2): 15, dt.date(1985, 11, 25): 20}
_FED_SECOND_HUMP = dt.date(1980, 1, 1)
_USUAL_REACH = 30
_LEAST_PERCENT = 0.2
# Jumps are judged by zero rates at these years. A move in a week is far above the first size, and nil below the second.
_JUDGED_YEARS = np.array([1.0, 2, 3, 5, 7, 10])
_FAR, _NIL = 0.005, 1e-5
# At those years, no curve that the Federal Reserve or the ECB has published comes near these rates, or this range.
_LOWEST, _HIGHEST, _WIDEST = -0.02, 0.2, 0.06


class SvenssonParametersSettings(Settings):
    quotes: Names = Field(min_length=1)
    """One curve's keys, which end in BETA0 to BETA3 (%), TAU1 and TAU2 (years), such as ["SERIES/GSW-*"]."""
    currency: CurrencyCode | None = None
    """The currency that this curve discounts. By default the publisher's, if it is known."""
    issuers: Names = ()
    """The issuers whose bonds it values."""
    real: bool = False
    """Whether the rates are real, as those of the Federal Reserve's TIPS curve. It then values no nominal flow."""
    reach: TenorText | None = None
    """Longer rates count as extrapolated. By default 30Y, and less for the Federal Reserve before November 1985."""
    extrapolation: Extrapolation = "formula"
    """Past `reach`: follow the formula, or hold the forward or the zero rate."""


class SvenssonParameters(CurveBuilder):
    """The curve of published Svensson or Nelson-Siegel parameters, such as the Federal Reserve's or the ECB's."""

    name = "svensson-parameters"
    Settings = SvenssonParametersSettings
    examples = ({"quotes": "SERIES/TEST-*", "currency": "EUR"},)

    def example_files(self) -> list[Document]:
        levels = {"2019-06-14": -0.2, "2024-06-12": 3.1, "2024-06-13": 3.2, "2024-06-14": 3.0}
        lines = [
            f"{day},SERIES/TEST-{name},{value}"
            for day, level in levels.items()
            for name, value in zip(_PARAMETERS, (level, -0.5, -1, 1.5, 2, 9), strict=True)
        ]
        return [Document("parameters.csv", "\n".join(["date,key,value", *lines]).encode(), "synthetic")]

    def needs(self, settings: SvenssonParametersSettings, date: dt.date) -> list[Quotes]:
        return [Quotes(settings.quotes)]

    def build(self, context: Context) -> Result:
        settings: SvenssonParametersSettings = context.settings
        family = _family(quotes := context.quotes())
        percents, taus = _parameters(family, quotes, context.date)
        curve = SvenssonCurve(percents / 100, taus, _reach(settings, family, context.date), settings.extrapolation)
        currency, flags = "USD" if family == _FED else quoted_currency([family]), []
        if currency and settings.currency not in (None, currency):
            text = f"{family} is a curve in {currency}, and `currency` is {settings.currency}. Correct one."
            flags.append(Finding(text, "other-currency", currency))
        if np.abs(percents).max() < _LEAST_PERCENT:
            text = f"Every β of {family} is under {_LEAST_PERCENT}, as if a decimal. Import them in %."
            flags.append(Finding(text, "suspect-unit", f"{family}-BETA0"))
        if family.startswith((_FED, "SERIES/ECB")) and not settings.real:
            flags += _implausible(family, curve, quotes)
        names = [name.lower() for name in (*_PARAMETERS[: len(percents)], *_PARAMETERS[4 : 4 + len(taus)])]
        tables = {"parameters": {"name": names, "value": np.append(curve.betas, taus)}}
        curves = CurveSet.single(
            curve, roles_of(settings.issuers, settings.currency, settings.real), settings.currency or currency
        )
        return Result(tables, curves, flags=flags)

    def judge_jumps(self, before: QuoteSet, after: QuoteSet) -> dict[str, bool]:
        """A new fit can move a parameter tenfold while the others make up for it. They do not make up for a slip."""
        try:
            earlier, given = _zeros(before), _zeros(after)
        except RunFailed:  # a faulty set is no evidence
            return {}
        weeks = max((after.dates[0] - before.dates[0]) / np.timedelta64(7, "D"), 1)
        far, moved, rulings = _FAR * np.sqrt(weeks), np.abs(given - earlier).max(), {}
        for key in after.keys:
            if key not in before or not before[key] * after[key]:
                continue
            if not (digits := np.rint(np.log10(abs(before[key] / after[key])))):
                continue
            mended = _zeros(after.changed({key: after[key] * 10**digits}))
            left = np.abs(mended - earlier).max()
            if moved > far and left < min(moved / 3, far / 2):
                rulings[key] = True
            elif 2 * moved < min(left, far) or np.abs(mended - given).max() < _NIL:
                rulings[key] = False
        return rulings

    def restore(self, state: Mapping[str, Any]) -> Curve:
        return Svensson().restore(state)


def _family(quotes: QuoteSet) -> str:
    """What the keys start with, such as SERIES/GSW."""
    keys = [key.upper() for key in quotes.keys]
    if others := [key for key in keys if not key.startswith("SERIES/") or key.rpartition("-")[2] not in _PARAMETERS]:
        raise RunFailed(f"{others[0]} is no parameter, such as SERIES/NAME-BETA0. Narrow the job's `quotes`.")
    family, *more = sorted({key.rpartition("-")[0] for key in keys})
    if more:
        raise RunFailed(f"`quotes` match several curves: {name_some([family, *more])}. Narrow them to one.")
    if family.startswith("SERIES/BBK"):
        raise RunFailed("The Bundesbank's formula gives annual rates, not continuous ones. Use `zeros` on its rates.")
    return family


def _parameters(family: str, quotes: QuoteSet, date: dt.date) -> tuple[Floats, Floats]:
    """The β in % and the τ in years. With no second hump, TAU2 is not read: the Federal Reserve prints −999.99."""
    rows = {key.rpartition("-")[2].upper(): row for row, key in enumerate(quotes.keys)}
    if "BETA3" in rows:
        has_second_hump = quotes.values[rows["BETA3"]] != 0
    elif family == _FED:
        has_second_hump = date >= _FED_SECOND_HUMP
    else:
        has_second_hump = "TAU2" in rows or family.startswith("SERIES/ECB")
    wanted = _PARAMETERS if has_second_hump else ("BETA0", "BETA1", "BETA2", "TAU1")
    if lacking := [f"{family}-{name}" for name in wanted if name not in rows]:
        raise RunFailed(f"{date} has no {name_some(lacking)}. Import all of the day's parameters.")
    read = [rows[name] for name in wanted]
    if quotes.dates[read].min() != quotes.dates.max():
        old = quotes.keys[read][quotes.dates[read].argmin()]
        raise RunFailed(f"{old} is older than the other parameters, which hold only together. Import the day's.")
    percents, taus = np.split(quotes.values[read], [4 if has_second_hump else 3])
    if taus.min() <= 0:
        raise RunFailed(f"{family}-TAU{taus.argmin() + 1} is {taus.min():g}, and must be positive. Correct it.")
    return percents, taus


def _implausible(family: str, curve: Curve, quotes: QuoteSet) -> Iterator[Finding]:
    """It needs no history, and cannot tell which parameter is wrong."""
    zeros = curve.zero(_JUDGED_YEARS)
    if zeros.min() < _LOWEST or zeros.max() > _HIGHEST or np.ptp(zeros) > _WIDEST:
        text = f"{family} gives rates from {zeros.min():.1%} to {zeros.max():.1%} between 1Y and 10Y."
        yield Finding(f"{text} Check its parameters.", "implausible-quote", quotes.keys.tolist())


def _zeros(quotes: QuoteSet) -> Floats:
    percents, taus = _parameters(_family(quotes), quotes, quotes.dates.max().item())
    return SvenssonCurve(percents / 100, taus, _USUAL_REACH, "formula").zero(_JUDGED_YEARS)


def _reach(settings: SvenssonParametersSettings, family: str, date: dt.date) -> float:
    if settings.reach:
        return Tenor.parse(settings.reach).years
    return float(
        min((years for end, years in _FED_REACH.items() if family == _FED and date < end), default=_USUAL_REACH)
    )
