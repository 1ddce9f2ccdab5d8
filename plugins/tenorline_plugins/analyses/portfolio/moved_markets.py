"""A day's market under shifts of its quotes or curves, or on a later date."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tenorline.arrays import Floats, Texts, groups
from tenorline.curves import RolledCurve, ShiftedCurve
from tenorline.dates import DAYS_A_YEAR, Tenor
from tenorline.errors import name_some
from tenorline.extend import Context, Conventions, Finding, Run, RunFailed, Upstream
from tenorline.market import PER_UNIT, Market, RateIndex, matching, unit_of
from tenorline_plugins.analyses.portfolio.scenario_settings import Shift


def runs_behind(context: Context) -> Iterator[Run]:
    """The day's upstream runs, and theirs as far as they were loaded for rebuilding."""
    for selector, runs in context.inputs.items():
        if isinstance(selector, Upstream) and runs:
            yield runs[-1]
            if runs[-1].inputs:
                yield from runs_behind(runs[-1].inputs)


def indices_behind(context: Context) -> dict[str, RateIndex]:
    """The indices that the trades or the curves use, by each of their names."""
    return {
        name.upper(): index
        for each in (context, *(run.inputs for run in runs_behind(context) if run.inputs))
        for selector, index in each.inputs.items()
        if isinstance(selector, Conventions) and isinstance(index, RateIndex)
        for name in (selector.name, *index.aliases)
    }


def _require_matches(patterns: Iterable[str], names: Sequence[str], kind: str) -> None:
    if idle := [pattern for pattern in patterns if not matching([pattern], names)]:
        families = dict.fromkeys(name.rpartition("/")[0] + "/*" if "/" in name else name for name in names)
        raise RunFailed(f"'{idle[0]}' matches no {kind} of this job. Choose among {name_some(families, 12)}.")


def _shifted_quotes(quotes: Mapping[str, float], shifts: Sequence[Shift]) -> dict[str, float]:
    """The new values of the quotes that move."""
    moved: dict[str, float] = {}
    for shift in shifts:
        for key in matching(shift.quotes, quotes):
            if (is_rate := unit_of(key) in PER_UNIT) != (shift.bp is not None):
                raise RunFailed(f"{key} moves by {'`bp`' if is_rate else '`percent` or `add`'}. Shift it on its own.")
            value = moved.get(key, quotes[key])
            moved[key] = value * (1 + (shift.percent or 0) / 100) + (shift.add or 0) + (shift.bp or 0) / 1e4
            if unit_of(key) == "price" and moved[key] <= 0:
                raise RunFailed(f"{key} would fall to {moved[key]:g}. Use a smaller shift.")
    return moved


def with_quotes_shifted(context: Context, market: Market, shifts: Sequence[Shift]) -> tuple[Market, list[str]]:
    """The market with its curves built again, and the builders' doubts."""
    read = {run.job: run.inputs.own_quotes() for run in runs_behind(context) if run.inputs}
    rates = {f"FX/{pair}": rate for pair, rate in market.fx_rates.items()}
    known = sorted(set(rates).union(*read.values()))
    _require_matches([pattern for shift in shifts for pattern in shift.quotes], known, "quote")
    changes: dict[str, float] = {}
    for job, quotes in read.items():
        for key, value in _shifted_quotes(quotes, shifts).items():
            if changes.setdefault(key, value) != value:
                raise RunFailed(f"{job} and another curve job read different values of {key}. Give them one `source`.")
    changed = context.changed(changes)
    fixings = market.fixings
    spots = _shifted_quotes(rates, shifts)
    if fixings is not None:
        # Only the day's own rows move: what was fixed earlier is history.
        today = np.flatnonzero(fixings.dates == np.datetime64(context.date))
        values = fixings.values.copy()
        own = _shifted_quotes(dict(zip(fixings.keys[today], values[today], strict=True)), shifts)
        values[today] = [own.get(key, old) for key, old in zip(fixings.keys[today], values[today], strict=True)]
        fixings = replace(fixings, values=values)
    fx_rates = {key[3:]: rate for key, rate in (rates | spots).items()}
    flags: list[str] = [
        Finding.of(flag).reworded(f"{run.job}: {flag}") for run in runs_behind(changed) for flag in run.rebuild_flags
    ]
    return replace(changed.market(*context.settings.curves), fixings=fixings, fx_rates=fx_rates), flags


def with_curves_shifted(market: Market, shift: Shift) -> Market:
    _require_matches(shift.curves, list(market.curves), "curve")
    sizes = shift.bp_at or {"1Y": shift.bp or 0}
    points = sorted((Tenor.parse(tenor).years, bp / 1e4) for tenor, bp in sizes.items())
    years, moves = np.array([(points[0][0] / 2, points[0][1]), *points]).T
    # A pattern that fits a rate curve is a shock to rates. Only one that fits none can mean curves of another kind.
    rates = market.rate_names()
    names = [name for each in shift.curves for name in matching([each], rates) or matching([each], market.curves)]
    moved = {name: market.curves[name].shifted(years, moves) for name in names}
    return replace(market, curves={**market.curves, **moved}, jacobians=())


def with_move_replayed(market: Market, start: Market, end: Market) -> Market:
    """Zero rates move by their difference at each maturity, and FX rates by their ratio."""
    for then in (start, end):
        if absent := [name for name in market.curves if name not in then.curves]:
            raise RunFailed(f"There is no curve {name_some(absent)} on {then.date}. Replay other dates.")
    curves = {name: ShiftedCurve(curve, end.curves[name], start.curves[name]) for name, curve in market.curves.items()}
    rates = {}
    for pair, rate in market.fx_rates.items():
        # A pair with no history is left out, so that only a trade that needs it fails.
        with suppress(RunFailed):
            rates[pair] = rate * end.fx(pair[:3], pair[3:]) / start.fx(pair[:3], pair[3:])
    return replace(market, curves=curves, fx_rates=rates, jacobians=())


def rolled(market: Market, date: dt.date) -> Market:
    elapsed = (date - market.date).days / DAYS_A_YEAR
    curves = {
        name: curve if market.use_of(name).risk_class == "other" else RolledCurve(curve, elapsed)
        for name, curve in market.curves.items()
    }
    return replace(market, date=date, curves=curves, jacobians=())


def fx_factors(market: Market, currencies: Texts, target: str) -> Floats:
    """What one unit of each currency is worth in `target`."""
    factors = np.empty(len(currencies))
    for currency, rows in groups(currencies):
        factors[rows] = market.fx(currency, target)
    return factors
