"""A day's market under shifts of its quotes or curves, or on a later date."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tenorline.arrays import Floats, Texts, groups
from tenorline.curves import Curve, MarketObject, MovesWithHistory, RolledCurve, Shiftable, ShiftedCurve
from tenorline.dates import DAYS_A_YEAR, Tenor
from tenorline.errors import name_some
from tenorline.extend import Book, BookOutline, Context, Conventions, Finding, Run, RunFailed, Upstream
from tenorline.market import Market, RateIndex, matching, quote_kind, unit_of
from tenorline_plugins.analyses.portfolio.scenario_settings import Shift

# Where a shift names no risk classes, a pattern moves only these. One that fits none of them moves all that it fits.
_USUAL_CLASSES = {"quote": ("rates", "credit", "fx"), "curve": ("rates",)}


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
        for day in (context, *(run.inputs for run in runs_behind(context) if run.inputs))
        for selector, index in day.inputs.items()
        if isinstance(selector, Conventions) and isinstance(index, RateIndex)
        for name in (selector.name, *index.aliases)
    }


def curve_currencies(context: Context, book: Book | BookOutline, market: Market) -> dict[str, str]:
    """The currency of each rate curve that the book reads."""
    indices, rates = indices_behind(context), market.rate_names()
    asked: dict[str, set[str]] = {}
    for role, name, _ in book.readings(market):
        if name not in rates:
            continue
        wanted = asked.setdefault(name, set())
        if role and role.currency:
            wanted.add(role.currency)
        elif role and role.kind == "projection" and role.name in indices:
            wanted.add(indices[role.name].currency)
    currencies = {}
    for name in (name for name in rates if name in asked):
        stated = market.use_of(name).currency
        currencies[name] = one_currency(name, {stated} if stated else asked[name] or set(book.currencies))
    return currencies


def one_currency(curve: str, candidates: set[str]) -> str:
    if len(candidates) != 1:
        raise RunFailed(f"The Basel shocks need the one currency of the curve {curve}. Set its job's `currency`.")
    return next(iter(candidates))


def _chosen(patterns: Iterable[str], classes: Mapping[str, str], named: Collection[str], what: str) -> list[str]:
    """What the patterns move, of the quotes or curves whose risk `classes` are given. `named` are the shift's own."""
    chosen = []
    for pattern in patterns:
        if not (fitting := matching([pattern], classes)):
            families = dict.fromkeys(name.rpartition("/")[0] + "/*" if "/" in name else name for name in classes)
            raise RunFailed(f"'{pattern}' matches no {what} of this job. Choose among {name_some(families, 12)}.")
        wanted = [name for name in fitting if classes[name] in (named or _USUAL_CLASSES[what])]
        if named and not wanted:
            held = name_some(sorted({classes[name] for name in fitting}))
            raise RunFailed(f"'{pattern}' matches only {held}. Correct it, or `risk_classes`.")
        chosen += wanted or fitting
    return list(dict.fromkeys(chosen))


def _shifted_quotes(quotes: Mapping[str, float], shifts: Sequence[tuple[Shift, Collection[str]]]) -> dict[str, float]:
    """The new values of the quotes that move. Each shift comes with its keys."""
    moved: dict[str, float] = {}
    for shift, keys in shifts:
        for key in (key for key in quotes if key in keys):
            is_rate = quote_kind(key).is_rate
            if is_rate != (shift.bp is not None):
                raise RunFailed(f"{key} moves by {'`bp`' if is_rate else '`percent` or `add`'}. Shift it on its own.")
            value = moved.get(key, quotes[key])
            moved[key] = value * (1 + (shift.percent or 0) / 100) + (shift.add or 0) + (shift.bp or 0) / 1e4
            if unit_of(key) == "price" and moved[key] <= 0:
                raise RunFailed(f"{key} would fall to {moved[key]:g}. Use a smaller shift.")
    return moved


def with_quotes_shifted(context: Context, market: Market, shifts: Sequence[Shift]) -> tuple[Market, list[str]]:
    """The market with its curves built again, and the builders' doubts."""
    return quotes_shifted(context, market, shifts)[:2]


def quotes_shifted(
    context: Context, market: Market, shifts: Sequence[Shift]
) -> tuple[Market, list[str], dict[str, float]]:
    """`with_quotes_shifted`, and the new values of those of `context.pricers_quotes()` that move."""
    compiled = context.pricers_quotes()
    read = {run.job: run.inputs.own_quotes() for run in runs_behind(context) if run.inputs}
    rates = {f"FX/{pair}": rate for pair, rate in market.fx_rates.items()}
    classes = {key: quote_kind(key).risk_class for key in sorted(set(rates).union(compiled, *read.values()))}
    fixed = set() if market.fixings is None else set(market.fixings.keys) - set(classes)
    moves = [(shift, set(_chosen(shift.quotes, classes, shift.risk_classes, "quote"))) for shift in shifts]
    for shift, keys in moves:  # a fixing follows the pattern, though no curve rests on it
        moving = shift.risk_classes or _USUAL_CLASSES["quote"]
        keys.update(key for key in matching(shift.quotes, fixed) if quote_kind(key).risk_class in moving)
    changes: dict[str, float] = {}
    for job, quotes in read.items():
        for key, value in _shifted_quotes(quotes, moves).items():
            if changes.setdefault(key, value) != value:
                raise RunFailed(f"{job} and another curve job read different values of {key}. Give them one `source`.")
    changed = context.changed(changes)
    fixings = market.fixings
    spots = _shifted_quotes(rates, moves)
    if fixings is not None:
        # Only the day's own rows move: what was fixed earlier is history.
        today = np.flatnonzero(fixings.dates == np.datetime64(context.date))
        values = fixings.values.copy()
        refixed = _shifted_quotes(dict(zip(fixings.keys[today], values[today], strict=True)), moves)
        values[today] = [refixed.get(key, old) for key, old in zip(fixings.keys[today], values[today], strict=True)]
        fixings = replace(fixings, values=values)
    fx_rates = {key[3:]: rate for key, rate in (rates | spots).items()}
    flags: list[str] = [
        Finding.of(flag).reworded(f"{run.job}: {flag}") for run in runs_behind(changed) for flag in run.rebuild_flags
    ]
    moved = replace(changed.market(*context.settings.curves), fixings=fixings, fx_rates=fx_rates)
    return moved, flags, _shifted_quotes(compiled, moves)


def shift_by_tenor(bp: float | None, bp_at: Mapping[str, float] | None) -> tuple[Floats, Floats]:
    """The years and the moves, as decimals, that `Curve.shifted` takes."""
    points = sorted((Tenor.parse(tenor).years, size / 1e4) for tenor, size in (bp_at or {"1Y": bp or 0}).items())
    years, moves = np.array([(points[0][0] / 2, points[0][1]), *points]).T
    return years, moves


def with_curves_shifted(market: Market, shift: Shift) -> Market:
    """The market with zero rates moved by tenor, and any other objects in parallel."""
    years, moves = shift_by_tenor(shift.bp, shift.bp_at)
    classes = {name: market.risk_class_of(name) for name in (*market.curves, *market.objects)}
    moved: dict[str, Curve | MarketObject] = {}
    for name in _chosen(shift.curves, classes, shift.risk_classes, "curve"):
        if name in market.curves:
            moved[name] = market.curves[name].shifted(years, moves)
        elif isinstance(held := market.objects[name], Shiftable) and shift.bp is not None:
            moved[name] = held.shifted(shift.bp / 1e4)
        else:
            raise RunFailed(f"{name} is no curve, and cannot be moved in this way. Shift its `quotes`.")
    return market.replacing(moved)


def with_move_replayed(market: Market, start: Market, end: Market, risk_classes: Collection[str] = ()) -> Market:
    """Zero rates move by their difference at each maturity, and FX rates by their ratio.

    Of other objects, only a `MovesWithHistory` moves, by the difference of its nodes.
    With `risk_classes`, only what is of those moves.
    """
    objects = {name: held for name, held in market.objects.items() if isinstance(held, MovesWithHistory)}
    moving = risk_classes or {*map(market.risk_class_of, (*market.curves, *objects)), "fx"}
    names = [name for name in market.curves if market.risk_class_of(name) in moving]
    for then in (start, end):
        if absent := [name for name in names if name not in then.curves]:
            raise RunFailed(f"There is no curve {name_some(absent)} on {then.date}. Replay other dates.")
    shifted = {name: ShiftedCurve(market.curves[name], end.curves[name], start.curves[name]) for name in names}
    moved = market.replacing(shifted)
    for name, held in objects.items():
        if held.risk_class in moving:
            move = _nodes_on(end, name, held) - _nodes_on(start, name, held)
            moved = moved.replacing({name: held.with_nodes(held.nodes + move)})
    if "fx" not in moving:
        return moved
    rates = {}
    for pair, rate in market.fx_rates.items():
        # A pair with no history is left out, so that only a trade that needs it fails.
        with suppress(RunFailed):
            rates[pair] = rate * end.fx(pair[:3], pair[3:]) / start.fx(pair[:3], pair[3:])
    return replace(moved, fx_rates=rates)


def _nodes_on(then: Market, name: str, today: MovesWithHistory) -> Floats:
    if not isinstance(held := then.objects.get(name), MovesWithHistory):
        raise RunFailed(f"There is no curve {name} on {then.date}. Replay other dates.")
    if absent := sorted(set(today.node_slopes()[0]).difference(held.node_slopes()[0])):
        raise RunFailed(f"{name} lacks {name_some(absent)} on {then.date}. Replay other dates, or narrow its `quotes`.")
    return held.nodes_like(today)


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
