"""From days of quotes to curves. Days with the same instruments are solved together, each to its own answer."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tenorline.arrays import Ints
from tenorline.bootstrap import pillars
from tenorline.bootstrap.batch import Batch, Fit
from tenorline.bootstrap.instruments import Instruments
from tenorline.bootstrap.links import Links, label
from tenorline.bootstrap.rules import CurveRules
from tenorline.bootstrap.solved import Built, CurveUnderCalibration
from tenorline.bootstrap.unit_risks import unit_risks
from tenorline.curves import CurveSet, NodeCurve, NodeJacobian
from tenorline.curves.roles import implied_uses
from tenorline.errors import NoData, RunFailed, TenorlineError, name_some
from tenorline.market import Market, QuoteSet

# Larger batches gain nothing, as their arrays leave the processor's cache.
MOST_DATES = 256
MOST_NODES = 400
_EPOCH = dt.date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Day:
    """`conventions` gives an index or market by name, and `upstream` has the curves of other jobs."""

    date: dt.date
    quotes: QuoteSet
    conventions: Callable[[str], Any]
    upstream: Market | None = None

    def shape(self) -> Hashable:
        upstream = self.upstream and (
            tuple(self.upstream.curves),
            tuple(self.upstream.roles.items()),
            tuple(self.upstream.uses.items()),
            tuple((each.keys, *map(len, each.by_curve.values())) for each in self.upstream.jacobians),
        )
        return tuple(self.quotes.keys.tolist()), upstream


@np.errstate(all="ignore")
def build_curves(
    rules: Mapping[str, CurveRules], days: Sequence[Day], least_quotes: int = 1, fit: Fit | None = None
) -> list[Built | Exception]:
    """The curves of each day, or why there are none."""
    alike: dict[Hashable, list[int]] = {}
    for place, day in enumerate(days):
        alike.setdefault(day.shape(), []).append(place)
    found: dict[int, Built | Exception] = {}
    for every in alike.values():
        for places in np.array_split(every, -(-len(every) // MOST_DATES)):
            try:
                built = dict(_alike(rules, [days[place] for place in places], least_quotes, fit))
            except TenorlineError as error:
                built = dict.fromkeys(range(len(places)), error)
            found |= {int(places[row]): each for row, each in built.items()}
    return [found[place] for place in range(len(days))]


def _alike(
    rules: Mapping[str, CurveRules], days: Sequence[Day], least_quotes: int, fit: Fit | None
) -> Iterator[tuple[int, Built | Exception]]:
    dates = (np.array([day.date.toordinal() for day in days]) - _EPOCH).astype("datetime64[D]")
    values = dict(zip(days[0].quotes.keys, np.array([day.quotes.values for day in days]).T.copy(), strict=True))
    keys = {name: pillars.keys_for(each, list(values)) for name, each in rules.items()}
    _check_counts(rules, keys, least_quotes)
    links = Links(rules, keys, days[0].conventions, days[0].upstream)
    maker = Instruments(dates, values, links)
    instruments = {name: pillars.compiled(name, each, keys[name], maker) for name, each in rules.items()}
    standing = {name: pillars.standing(instruments[name], each) for name, each in rules.items()}
    roles = links.roles()
    for rows in _same_rows(np.concatenate(list(standing.values()), axis=1)):
        own = {name: each[rows[0]] for name, each in standing.items()}
        clashing = [name for name in rules if rules[name].on_clash == "error" and own[name].max() >= 0]
        if clashing:
            name, other = clashing[0], own[clashing[0]].argmax()
            pair = instruments[name][own[name][other]], instruments[name][other]
            yield from ((row, pillars.clash(name, *pair, row)) for row in rows.tolist())
        elif empty := [name for name in rules if not (own[name] == pillars.USED).any()]:
            yield from ((row, NoData(f"Every quote of the {label(empty[0])} has expired.")) for row in rows.tolist())
        else:
            chosen = slice(None) if len(rows) == len(dates) else rows
            curves = {n: CurveUnderCalibration(n, rules[n], instruments[n], own[n], dates[rows], chosen) for n in rules}
            batch = Batch(curves, [days[row].upstream for row in rows], fit)
            batch.solve()
            yield from zip(rows.tolist(), _results(batch, roles, links), strict=True)


def _check_counts(rules: Mapping[str, CurveRules], keys: Mapping[str, Sequence[str]], least: int) -> None:
    for name, own in keys.items():
        if len(own) > MOST_NODES:
            raise RunFailed(f"The {label(name)} has {len(own)} quotes; the most is {MOST_NODES}. Narrow its `quotes`.")
        if not own and any(keys.values()):
            raise RunFailed(
                f"The {label(name)} is under-determined: no quote fits {name_some(rules[name].quotes)}. "
                "Import its quotes, or correct the patterns."
            )
        if len(own) < least:
            raise NoData(f"The {label(name)} has {len(own)} of the {least} quotes that `min_quotes` asks for.")


def _same_rows(table: Ints) -> list[Ints]:
    if (table == table[0]).all():
        return [np.arange(len(table))]
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]


def _joined(parts: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each date's table, from every curve's columns over the dates."""
    columns = [np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]]
    return [dict(zip(parts[0], row, strict=True)) for row in zip(*columns, strict=True)]


def _results(batch: Batch, roles: Mapping[str, str], links: Links) -> Iterator[Built | Exception]:
    curves = batch.curves
    nodes = _joined([each.node_columns() for each in curves.values()])
    fits = _joined([each.fit_columns(batch.left_out_residuals(each)) for each in curves.values()])
    notes, keys = _notes(curves, roles), tuple(batch.keys or ())
    units, currencies = unit_risks(batch, links)
    implied, doubts = implied_uses(curves, roles), list(dict.fromkeys(links.findings))
    uses = {name: use for name, use in links.uses().items() if use != implied[name]}
    built = {
        name: NodeCurve.each_of(each.knots.years, each.zeros, each.knots.interpolation, each.knots.extrapolation)
        for name, each in curves.items()
    }
    for date in range(len(nodes)):
        if date in batch.failures:
            yield batch.failures[date]
            continue
        by_curve = {name: each.by_quote[date] for name, each in curves.items() if each.by_quote is not None}
        jacobian = NodeJacobian(keys, by_curve, units[date], currencies) if keys else None
        solved = CurveSet({name: each[date] for name, each in built.items()}, roles, jacobian, uses)
        flags = [*batch.flags.get(date, ()), *doubts]
        yield Built(solved, {"curve_nodes": nodes[date], "curve_fit": fits[date]}, flags, notes)


def _notes(curves: Mapping[str, CurveUnderCalibration], roles: Mapping[str, str]) -> list[str]:
    notes = []
    for name, curve in curves.items():
        if assumed := [each for each in curve.used if each.assumption]:
            notes.append(
                f"From {assumed[0].key} on, the {label(name)} rests on no OIS quotes ({assumed[0].assumption})."
            )
        if curve.left_out:
            notes.append(f"Left out: {name_some(f'{each.key} ({why})' for each, why in curve.left_out)}.")
        if len(curves) > 1 and name not in roles.values():
            notes.append(f"The curve {name} values no trades unless `roles` names it: another curve has its role.")
    return notes
