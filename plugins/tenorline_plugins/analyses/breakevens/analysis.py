"""Breakeven inflation: by tenor from two curves, and by bond from pairs of yields."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tenorline.curves import Curve
from tenorline.dates import DAYS_A_YEAR, Tenor
from tenorline.errors import name_some
from tenorline.extend import (
    Analysis,
    Chart,
    Context,
    Figure,
    Finding,
    Line,
    NoData,
    Points,
    Result,
    RunFailed,
    Selector,
    Series,
    Table,
    Upstream,
)
from tenorline.inflation import breakeven, compounded_rate
from tenorline.market import BondMarket
from tenorline_plugins.analyses.breakevens.pairs import FittedBond, fitted_bonds, paired
from tenorline_plugins.analyses.breakevens.settings import BreakevensSettings

_TENORS = ("2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "12Y", "15Y", "20Y", "25Y", "30Y", "40Y", "50Y")
_FORWARDS = (("5Y", "5Y"),)
# Years outside a curve's quotes at which it is still taken as known.
_SLACK = 0.25
_CAVEAT = (
    "A breakeven holds premia for risk and liquidity, so it is no forecast. "
    "Seasonality, the lag of indexation and the deflation floor are ignored."
)
_EXAMPLE = '[curves.nominal]\nuse = "zeros"\nquotes = "ZERO/TEST/*"\ncurrency = "PLN"\n'
_EXAMPLE += '[curves.real]\nuse = "nelson-siegel"\nmarket = "PL-GOVT"\nquotes = "PAR/TEST/*"\nreal = true'


class _Compared(NamedTuple):
    """A nominal and a real rate that end in `years`, with their breakeven."""

    subject: str
    years: float
    nominal: float
    real: float
    breakeven: float
    dimensions: dict[str, Any]


class Breakevens(Analysis):
    """The inflation at which linkers and nominal bonds earn the same, by tenor and by bond."""

    name = "breakevens"
    Settings = BreakevensSettings
    examples = ({"nominal": "nominal", "real": "real"},)
    example_config = _EXAMPLE

    def needs(self, settings: BreakevensSettings, date: dt.date) -> Sequence[Selector]:
        return [Upstream(job, tables="curve_fit", rebuild=True) for job in (settings.nominal, settings.real)]

    def run(self, context: Context) -> Result:
        settings: BreakevensSettings = context.settings
        nominal, real, flags = context.rate_curve(settings.nominal), _real_curve(context), _unknown_currency(context)
        frequency = settings.frequency or _market_frequency(context)
        spots, forwards, outside = _periods(context)
        by_tenor, ahead = (_of_curves(nominal, real, periods, frequency) for periods in (spots, forwards))
        linkers, nominals = (fitted_bonds(context.run(job)) for job in (settings.real, settings.nominal))
        pairs = paired(linkers, nominals, settings)
        by_bond = [_of_bonds(context, *pair, frequency) for pair in pairs]
        if not (by_tenor or ahead or by_bond):
            raise NoData(f"The quotes of {settings.nominal} and {settings.real} share no usual tenor. Give `tenors`.")
        for curve, labels in outside.items():
            text = f"The quotes of {curve} do not cover {name_some(labels)}. Drop them from `tenors` or `forwards`."
            flags.append(Finding(text, "extrapolated", curve))
        notes = [f"Rates compound {'once' if frequency == 1 else f'{frequency} times'} a year.", _CAVEAT]
        compared = {row.subject for row in by_bond}
        if nominals and (alone := [bond.terms.id for bond in linkers if bond.terms.id not in compared]):
            notes.append(f"No nominal bond matures within `max_gap_years` of {name_some(alone)}.")
        rows = _rows(by_tenor, "breakeven", "nominal_rate", "real_rate")
        rows += _rows(ahead, "forward_breakeven", "nominal_forward", "real_forward")
        rows += _rows(by_bond, "bond_breakeven", "nominal_yield", "real_yield")
        return Result({"results": rows}, flags=flags, notes=notes, figures=_shown(by_tenor, ahead, by_bond, pairs))


def _real_curve(context: Context) -> Curve:
    name = context.settings.real
    if not any(role.kind == "real" for role in context.run(name).use_of(name).roles):
        raise RunFailed(f"{name} is no real curve. Name a job under [curves] that has real = true.")
    return context.curve(name)


def _unknown_currency(context: Context) -> list[Finding]:
    """Two currencies are refused: their difference is no inflation."""
    names = context.settings.nominal, context.settings.real
    currencies = [context.run(name).use_of(name).currency for name in names]
    if all(currencies) and currencies[0] != currencies[1]:
        raise RunFailed(f"{names[0]} is in {currencies[0]} and {names[1]} in {currencies[1]}. Name curves in one.")
    return [
        Finding(f"The currency of {name} is unknown. Give its job a `currency` or `market`.", "unknown-currency", name)
        for name, currency in zip(names, currencies, strict=True)
        if not currency
    ]


def _market_frequency(context: Context) -> int:
    inputs = context.run(context.settings.real).inputs
    assert inputs is not None
    return next((value.frequency for value in inputs.inputs.values() if isinstance(value, BondMarket)), 1)


_Periods = dict[str, tuple[float, float]]


def _periods(context: Context) -> tuple[_Periods, _Periods, dict[str, list[str]]]:
    """The start and end of each tenor and each forward; and by curve, those asked for outside its quotes."""
    settings: BreakevensSettings = context.settings
    spots = {
        tenor: (0.0, Tenor.parse(tenor).years) for tenor in (_TENORS if settings.tenors is None else settings.tenors)
    }
    forwards = {
        f"{start}x{length}": (Tenor.parse(start).years, Tenor.parse(start).years + Tenor.parse(length).years)
        for start, length in (_FORWARDS if settings.forwards is None else settings.forwards)
    }
    if empty := [label for label, (start, end) in (spots | forwards).items() if end <= start]:
        raise RunFailed(f"{empty[0]} has no length. Correct `tenors` or `forwards`.")
    outside: dict[str, list[str]] = {}
    for curve in (settings.nominal, settings.real):
        first, last = _covered(context, curve)
        for periods, asked in ((spots, settings.tenors), (forwards, settings.forwards)):
            for label in [label for label, (start, end) in periods.items() if (start or end) < first or end > last]:
                if asked is None:
                    del periods[label]
                else:
                    outside.setdefault(curve, []).append(label)
    return dict(sorted(spots.items(), key=lambda item: item[1])), forwards, outside


def _covered(context: Context, name: str) -> tuple[float, float]:
    """The years from a curve's shortest quote to its longest."""
    fit = context.run(name).tables["curve_fit"]
    years = fit["years"][fit["used"] & np.isin(fit["curve"], np.array([name, "", None])) & np.isfinite(fit["years"])]
    return (years.min() if years.size else 0) - _SLACK, context.curve(name).last + _SLACK


def _of_curves(nominal: Curve, real: Curve, periods: _Periods, frequency: int) -> list[_Compared]:
    rows = []
    for label, (start, end) in periods.items():
        rates = [float(compounded_rate(curve, start, end, frequency)) for curve in (nominal, real)]
        implied = float(breakeven(rates[0], rates[1], frequency))
        rows.append(_Compared(label, end, rates[0], rates[1], implied, {"frequency": frequency}))
    return rows


def _of_bonds(context: Context, linker: FittedBond, other: FittedBond, frequency: int) -> _Compared:
    nominal, real = other.yield_(context, frequency), linker.yield_(context, frequency)
    years, dimensions = (linker.terms.maturity - context.date).days / DAYS_A_YEAR, {"frequency": frequency}
    implied = float(breakeven(nominal, real, frequency))
    return _Compared(linker.terms.id, years, nominal, real, implied, {**dimensions, "against": other.terms.id})


def _rows(compared: Sequence[_Compared], *names: str) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "subject": row.subject,
            "x": row.years,
            "value": value,
            "unit": "rate",
            "dimensions": row.dimensions,
        }
        for row in compared
        for name, value in zip(names, (row.breakeven, row.nominal, row.real), strict=True)
    ]


def _in_percent(compared: Sequence[_Compared]) -> dict[str, list[str]]:
    return {
        f"{name.capitalize()} (%)": [f"{100 * getattr(row, name):z.3f}" for row in compared]
        for name in ("nominal", "real", "breakeven")
    }


def _shown(
    by_tenor: list[_Compared],
    ahead: list[_Compared],
    by_bond: list[_Compared],
    pairs: Sequence[tuple[FittedBond, FittedBond]],
) -> list[Figure]:
    figures: list[Figure] = []
    series: list[Series] = [
        Line(name.capitalize(), [row.years for row in by_tenor], [100 * getattr(row, name) for row in by_tenor])
        for name in ("nominal", "real", "breakeven")
        if by_tenor
    ]
    if periods := by_tenor + ahead:
        figures.append(Table("Breakevens", {"Tenor": [row.subject for row in periods], **_in_percent(periods)}))
    if by_bond:
        linkers, others = ([bond.terms.name or bond.terms.id for bond in side] for side in zip(*pairs, strict=True))
        figures.append(Table("Breakevens by bond", {"Linker": linkers, "Against": others, **_in_percent(by_bond)}))
        years, percents = [row.years for row in by_bond], [100 * row.breakeven for row in by_bond]
        series.append(Points("Breakeven by bond", years, percents, linkers))
    chart = Chart("Nominal, real and breakeven rates", "Years", "Rate (%)", series, caption=_CAVEAT)
    return [*figures, chart] if series else figures
