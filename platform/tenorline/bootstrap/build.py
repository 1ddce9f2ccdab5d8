"""From days of quotes to curves. Days with the same instruments are solved together, each to its own answer."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tenorline.arrays import Columns, Ints, frozen
from tenorline.bootstrap import pillars
from tenorline.bootstrap.batch import Batch, Fit, Watch
from tenorline.bootstrap.instruments import Instruments
from tenorline.bootstrap.legs import Instrument
from tenorline.bootstrap.links import Links, best_roles, label
from tenorline.bootstrap.rules import CurveRules
from tenorline.bootstrap.short_end.placement import Placement
from tenorline.bootstrap.solved import Built, CurveUnderCalibration
from tenorline.bootstrap.unit_risks import unit_risks
from tenorline.curves import CurveSet, NodeJacobian
from tenorline.curves.roles import implied_uses
from tenorline.dates import days_of
from tenorline.errors import NoData, RunFailed, TenorlineError, name_some
from tenorline.market import Convention, CurveUse, Market, QuoteSet

# Larger batches gain nothing, as their arrays leave the processor's cache.
MOST_DATES = 512
# With more, batches are half as long: their memory grows with the square of the quotes.
_FEW_QUOTES = 64
MOST_NODES = 400
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Day:
    """One date's quotes. `conventions` gives an index or market by name, and `upstream` has other jobs' curves.

    `file` gives the bytes of a file of meetings by its path. Like the conventions, it is the same for all days.
    `fixings` are the past ones that running contracts read.
    """

    date: dt.date
    quotes: QuoteSet
    conventions: Callable[[str], Convention]
    upstream: Market | None = None
    file: Callable[[str], bytes] | None = None
    fixings: QuoteSet | None = None

    def shape(self) -> Hashable:
        """Days with equal shapes have the same keys and upstream curves, and are solved together."""
        upstream = self.upstream and (
            tuple(self.upstream.curves),
            tuple(self.upstream.roles.items()),
            tuple(self.upstream.uses.items()),
            tuple((jacobian.keys, *map(len, jacobian.by_curve.values())) for jacobian in self.upstream.jacobians),
        )
        fresh = () if self.fixings is None else self.fixings.keys[self.fixings.dates == np.datetime64(self.date)]
        return tuple(self.quotes.keys.tolist()), upstream, frozenset(fresh)


@np.errstate(all="ignore")
def build_curves(
    rules: Mapping[str, CurveRules],
    days: Sequence[Day],
    least_quotes: int = 1,
    fit: Fit | None = None,
    watch: Watch | None = None,
) -> list[Built | Exception]:
    """The curves of each day, or why there are none. `fit` takes the place of the exact solve; `watch` serves traces.

    >>> from tenorline.market import RateIndex
    >>> estr, day = RateIndex(currency="EUR", calendar="TARGET"), dt.date(2025, 2, 10)
    >>> quotes = QuoteSet.of(day, {"OIS/ESTR/1Y": 0.022, "OIS/ESTR/5Y": 0.021})
    >>> [built] = build_curves({"ois": CurveRules(quotes="OIS/*")}, [Day(day, quotes, lambda name: estr)])
    >>> built.tables["curve_nodes"]["zero"].round(4).tolist()
    [0.0221, 0.0211]
    """
    alike: dict[Hashable, list[int]] = {}
    for place, day in enumerate(days):
        alike.setdefault(day.shape(), []).append(place)
    results: dict[int, Built | Exception] = {}
    for same in alike.values():
        most = MOST_DATES if len(days[same[0]].quotes) <= _FEW_QUOTES else MOST_DATES // 2
        for places in np.array_split(same, -(-len(same) // most)) if len(same) > most else [same]:
            try:
                built = dict(_alike(rules, [days[place] for place in places], least_quotes, fit, watch))
            except TenorlineError as error:
                built = dict.fromkeys(range(len(places)), error)
            results |= {int(places[row]): result for row, result in built.items()}
    return [results[place] for place in range(len(days))]


def compile_days(
    rules: Mapping[str, CurveRules], days: Sequence[Day], least_quotes: int | None = None
) -> tuple[dict[str, list[Instrument]], Links]:
    """Each curve's instruments over days of one shape. With `least_quotes`, their number is checked first."""
    columns = frozen(np.array([day.quotes.values for day in days]).T.copy())
    values = dict(zip(days[0].quotes.keys, columns, strict=True))
    keys = {name: pillars.keys_for(rules[name], list(values)) for name in rules}
    if least_quotes is not None:
        _check_counts(rules, keys, least_quotes)
    links = Links(rules, keys, days[0].conventions, days[0].upstream, days[0].file)
    maker = Instruments(days_of(day.date for day in days), values, links, [day.fixings for day in days])
    return {name: pillars.compiled(name, rules[name], keys[name], maker) for name in rules}, links


def _alike(
    rules: Mapping[str, CurveRules], days: Sequence[Day], least_quotes: int, fit: Fit | None, watch: Watch | None
) -> Iterator[tuple[int, Built | Exception]]:
    dates = days_of(day.date for day in days)
    instruments, links = compile_days(rules, days, least_quotes)
    placed = {name: each for name in rules if (each := Placement.of(name, instruments[name], dates, links))}
    standings = {
        name: placed[name].standing if name in placed else pillars.standing(instruments[name], rules[name])
        for name in rules
    }
    shapes = [*standings.values(), *(array for each in placed.values() for array in (each.stepped, each.implying))]
    uses = links.uses()
    for rows in _same_rows(np.concatenate(shapes, axis=1)):
        standing = {name: by_date[rows[0]] for name, by_date in standings.items()}
        clashing = [name for name in rules if rules[name].on_clash == "error" and standing[name].max() >= 0]
        if clashing:
            name, other = clashing[0], int(standing[clashing[0]].argmax())
            kept = standing[name][other]
            for row in rows.tolist():
                of_step = placed[name].clash(kept, other, row) if name in placed else None
                yield row, of_step or pillars.clash(name, instruments[name][kept], instruments[name][other], row)
        elif empty := [name for name in rules if not (standing[name] == pillars.USED).any()]:
            yield from ((row, _unpinned(empty[0], instruments[empty[0]], row)) for row in rows.tolist())
        elif bare := [name for name, each in placed.items() if not each.competing[rows[0]].any()]:
            lack = NoData(f"The quotes of the {label(bare[0])} imply only turns. Add some that pin its nodes.")
            yield from ((row, lack) for row in rows.tolist())
        else:
            chosen = slice(None) if len(rows) == len(dates) else rows
            curves = {
                name: CurveUnderCalibration(
                    name, rules[name], instruments[name], standing[name], dates[rows], chosen, placed.get(name)
                )
                for name in rules
            }
            batch = Batch(curves, [days[row].upstream for row in rows], fit, watch)
            batch.solve()
            yield from zip(rows.tolist(), _results(batch, uses, links), strict=True)


def _unpinned(curve: str, instruments: Sequence[Instrument], row: int) -> TenorlineError:
    lacks = [instrument.lacking[row] for instrument in instruments if row in instrument.lacking]
    return RunFailed(lacks[0]) if lacks else NoData(f"Every quote of the {label(curve)} has expired.")


def _check_counts(rules: Mapping[str, CurveRules], keys: Mapping[str, Sequence[str]], least: int) -> None:
    for name, matched in keys.items():
        if len(matched) > MOST_NODES:
            raise RunFailed(
                f"The {label(name)} has {len(matched)} quotes; the most is {MOST_NODES}. Narrow its `quotes`."
            )
        if not matched and any(keys.values()):
            raise RunFailed(
                f"The {label(name)} is under-determined: no quote fits {name_some(rules[name].quotes)}. "
                "Import its quotes, or correct the patterns."
            )
        if len(matched) < least:
            raise NoData(f"The {label(name)} has {len(matched)} of the {least} quotes that `min_quotes` asks for.")


def _same_rows(table: Ints) -> list[Ints]:
    if (table == table[0]).all():
        return [np.arange(len(table))]
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]


def _joined(parts: Sequence[Columns]) -> list[Columns]:
    """Each date's table, from every curve's columns over the dates."""
    return _by_date({name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]})


def _by_date(over_dates: Mapping[str, Iterable[Value]]) -> list[dict[str, Value]]:
    return [dict(zip(over_dates, row, strict=False)) for row in zip(*over_dates.values(), strict=True)]


def _results(batch: Batch, uses: Mapping[str, CurveUse], links: Links) -> Iterator[Built | Exception]:
    curves, roles = batch.curves, best_roles(uses)
    nodes = _joined([curve.node_columns() for curve in curves.values()])
    left_out = {name: batch.left_out_residuals(curve) for name, curve in curves.items()}
    fits = _joined([curve.fit_columns(left_out[name]) for name, curve in curves.items()])
    placed = [name for name, curve in curves.items() if curve.placement]
    notes, keys = _notes(curves, roles), tuple(batch.keys or ())
    units, currencies = unit_risks(batch, links)
    implied, doubts = implied_uses(curves, roles), list(dict.fromkeys(links.findings))
    stated = {name: use for name, use in uses.items() if use != implied[name]}
    built = {name: curve.curves() for name, curve in curves.items()}
    days = next(iter(curves.values())).dates.tolist()
    on_quotes: dict[int, list[str]] = {}
    for date, finding in (found for curve in curves.values() for found in curve.findings()):
        on_quotes.setdefault(date, []).append(finding)
    slopes = _by_date({name: curve.by_quote for name, curve in curves.items() if curve.by_quote is not None})
    for date, (day, by_name) in enumerate(zip(days, _by_date(built), strict=True)):
        if date in batch.failures:
            yield batch.failures[date]
            continue
        jacobian = NodeJacobian(keys, slopes[date], units[date], currencies) if keys else None
        solved = CurveSet(by_name, roles, jacobian, stated)
        flags = [*batch.flags.get(date, ()), *doubts, *links.ended(day), *on_quotes.get(date, ())]
        short_ends = {}
        for name in placed:
            reading = curves[name].implied(date, built[name][date], left_out[name][date])
            short_ends[name] = reading.short_end()
            flags += reading.findings(short_ends[name])
        yield Built(solved, {"curve_nodes": nodes[date], "curve_fit": fits[date]}, flags, notes, short_ends)


def _notes(curves: Mapping[str, CurveUnderCalibration], roles: Mapping[str, str]) -> list[str]:
    notes = []
    for name, curve in curves.items():
        if first := next((instrument for instrument in curve.used if instrument.assumption), None):
            notes.append(f"From {first.key} on, the {label(name)} rests on no OIS quotes ({first.assumption}).")
        if curve.left_out:
            notes.append(f"Left out: {name_some(f'{instrument.key} ({why})' for instrument, why in curve.left_out)}.")
        if len(curves) > 1 and name not in roles.values():
            notes.append(f"The curve {name} values no trades unless `roles` names it: another curve has its role.")
    return notes
