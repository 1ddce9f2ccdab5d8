"""Computes stored runs again and compares every number."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from tenorline.arrays import Columns, Ints
from tenorline.config.validation import Config
from tenorline.curves.curve import USUAL_REACH
from tenorline.errors import InputError
from tenorline.extend.result import TABLES
from tenorline.jobs.execution.compute import Outcome
from tenorline.jobs.fingerprint import convention_versions, outside_versions, package_versions
from tenorline.jobs.inputs.loading import tables_of
from tenorline.jobs.inputs.match import Matched
from tenorline.jobs.lineage.replay import Replay
from tenorline.jobs.records import USABLE
from tenorline.jobs.stored import stored_rows
from tenorline.market import selectors
from tenorline.pricing import BOND_MEASURES
from tenorline.pricing.pricer import DETAILS, joined_details
from tenorline_storage import Database, RunRow
from tenorline_storage import runs as stored

TOLERANCE = 1e-10
SAME_NUMBERS = "Every number is the same."
_AT_ONCE = 512


def verify(database: Database, config: Config, run_ids: Sequence[int], progress: Callable[[int], None]) -> pd.DataFrame:
    """For each run, whether it was reproduced, and else what differs."""
    verdicts: list[tuple[int, str, dt.date, bool, str]] = []
    for start in range(0, len(run_ids), _AT_ONCE):
        batches: dict[tuple[object, ...], list[RunRow]] = {}
        for row in stored_rows(database, run_ids[start : start + _AT_ONCE]):
            batches.setdefault((row.job, row.spec_id, row.known_at, row.last_import_id, row.is_summary), []).append(row)
        for rows in batches.values():
            for row, fault in zip(rows, _faults(database, config, rows), strict=True):
                verdicts.append((row.run_id, row.job, row.date, not fault, fault))
            progress(len(verdicts))
    return pd.DataFrame(sorted(verdicts), columns=["run_id", "job", "date", "reproduced", "difference"])


def _faults(database: Database, config: Config, rows: Sequence[RunRow]) -> Iterator[str]:
    try:
        replay = Replay(database, config, rows)
        outcomes = replay.outcomes()
    except InputError as error:
        yield from [f"It cannot be computed here: {error}"] * len(rows)
        return
    with database.session() as session:
        names = stored.tables_with_rows(session, rows[0].run_id) if len(rows) == 1 else TABLES
        kept = tables_of(session, [row.run_id for row in rows], names)
    steps = cache(replay.steps)
    for place, (row, (fingerprint, outcome)) in enumerate(zip(rows, outcomes, strict=True)):
        outcome = replace(outcome, tables=_without_longer_points(row, kept[row.run_id], outcome.tables))
        if replay.spec["packages"]["tenorline"] == "0.1.0":
            outcome = replace(outcome, tables=_as_first_released(kept[row.run_id], outcome.tables))
        outcome = replace(outcome, tables=_with_details_as_stored(kept[row.run_id], outcome.tables))
        outcome = replace(outcome, tables=_without_later_measures(kept[row.run_id], outcome.tables))
        fault = _difference(row, kept[row.run_id], outcome)
        causes = _new_versions(row, replay) if fault else []
        if fault and fingerprint != row.fingerprint:
            step = steps()[place]
            revised = _revised_conventions(replay, [step.inputs, *step.later.values()])
            causes += revised
            if not revised and row.plugin_version == replay.job.entry.version:
                causes.append("A plugin, a calendar, a file or a stored input has changed since.")
        yield " ".join([fault, *causes])


def _new_versions(row: RunRow, replay: Replay) -> list[str]:
    entry, stored_packages = replay.job.entry, replay.spec["packages"]
    packages = {"tenorline": package_versions()["tenorline"], entry.package: entry.package_version}
    packages |= outside_versions(replay.known.config.registry)
    changes = [(row.plugin, row.plugin_version, entry.version)]
    changes += [(name, stored_packages.get(name, now), now) for name, now in packages.items()]
    return [f"{name} went from version {was} to {now}." for name, was, now in changes if was != now]


def _revised_conventions(replay: Replay, days: Sequence[Matched]) -> list[str]:
    """The new versions of the built-in markets and curve instruments that a run reads."""
    book, read = replay.config.conventions, set[str]()
    for selector, match in (pair for day in days for pair in day.matches.items()):
        if isinstance(selector, selectors.PluginVersion):
            read.add(f"{selector.kind} {selector.name}")
        elif isinstance(selector, selectors.Conventions) and (convention := match.value()):
            read.add(f"market {book.origin_of(convention)}")
        elif isinstance(selector, selectors.Bonds) and (bonds := match.value()):
            read.update(f"market {book.origin_of(market)}" for _, market in bonds.values())
    stored, current = replay.spec.get("conventions", {}), convention_versions(replay.config.registry)
    changes = [(name, stored.get(name, "1"), current.get(name, "1")) for name in sorted(read)]
    return [f"The {name} went from version {was} to {now}." for name, was, now in changes if was != now]


def _as_first_released(kept: dict[str, Columns], fresh: dict[str, Columns]) -> dict[str, Columns]:
    """Without the labels that 0.1.0 did not store: the curves of flows and roles, and rates before any quote."""
    older = dict(fresh)
    if "cashflows" in fresh:
        older["cashflows"] = fresh["cashflows"] | {"curve": np.full(len(fresh["cashflows"]["curve"]), None)}
    if "results" in fresh:
        others = fresh["results"]["name"] != "curve_role"
        older["results"] = {key: column[others] for key, column in fresh["results"].items()}
    if "curve_points" in fresh and "curve_points" in kept:
        marked, was_marked = fresh["curve_points"]["extrapolated"], kept["curve_points"]["extrapolated"]
        if len(marked) == len(was_marked):
            older["curve_points"] = fresh["curve_points"] | {"extrapolated": marked & was_marked}
    return older


def _without_longer_points(row: RunRow, kept: dict[str, Columns], fresh: dict[str, Columns]) -> dict[str, Columns]:
    """Earlier releases ended the points of `zeros`, and of curves shifted from it, at 30 years."""
    old, new = kept.get("curve_points"), fresh.get("curve_points")
    if row.plugin not in ("zeros", "shifted") or not (old and new) or (old["years"] > USUAL_REACH).any():
        return fresh
    return fresh | {"curve_points": {key: column[new["years"] <= USUAL_REACH] for key, column in new.items()}}


def _with_details_as_stored(kept: dict[str, Columns], fresh: dict[str, Columns]) -> dict[str, Columns]:
    """Without the details of cash flows, if the run has none: earlier releases did not store them."""
    old, new = kept.get("cashflows"), fresh.get("cashflows")
    if not (old and new) or not all(pd.isna(old[name]).all() for name in DETAILS):
        return fresh
    return fresh | {"cashflows": new | joined_details([(len(new["trade"]), {})])}


def _without_later_measures(kept: dict[str, Columns], fresh: dict[str, Columns]) -> dict[str, Columns]:
    """A run of a release that gave no `BOND_MEASURES` is held against the rows that it did give."""
    table, marker = fresh.get("valuations"), BOND_MEASURES[0]
    if not table or marker in kept.get("valuations", {}).get("measure", ()):
        return fresh
    bonds = set(table["trade"][table["measure"] == marker])
    pairs = zip(table["trade"], table["measure"], strict=True)
    earlier = np.array([trade not in bonds or measure not in BOND_MEASURES for trade, measure in pairs], bool)
    return fresh | {"valuations": {key: column[earlier] for key, column in table.items()}}


def _difference(row: RunRow, kept: dict[str, Columns], outcome: Outcome) -> str:
    numbers = table_difference(kept, outcome.tables)
    if outcome.status == row.status:
        return numbers
    change = f"It was {row.status}, and is now {outcome.status}. {outcome.message}".strip()
    if row.status not in USABLE or outcome.status not in USABLE:
        return change
    return f"{numbers or SAME_NUMBERS} {change}"


def table_difference(kept: dict[str, Columns], fresh: dict[str, Columns]) -> str:
    """The first difference beyond the tolerance, or ""."""
    for name, layout in TABLES.items():
        old, new = kept.get(name), fresh.get(name)
        sizes = [len(next(iter(table.values()))) if table else 0 for table in (old, new)]
        if sizes[0] != sizes[1]:
            return f"{name} had {sizes[0]} rows, and has {sizes[1]} now."
        if not (old and new and sizes[0]):
            continue
        old_rows, new_rows = _in_order(old), _in_order(new)
        for key, kind in layout.items():
            before, after = old[key][old_rows], new[key][new_rows]
            if kind in "nN":
                # Basis points are compared as decimals.
                scale = 1e4 if key.endswith("_bp") else 1
                same = np.isclose(before, after, TOLERANCE, TOLERANCE * scale, equal_nan=True)
            else:
                same = before.astype(str) == after.astype(str)
            if not same.all():
                place = same.argmin()
                return f"{name}.{key} in row {old_rows[place] + 1} was {before[place]}, and is {after[place]} now."
    return ""


def _in_order(table: Columns) -> Ints:
    """Its rows, with those of trades sorted: their order follows the chunks in which the book was valued."""
    if "trade" not in table:
        return np.arange(len(next(iter(table.values()))))
    return np.lexsort([table[key].astype(str) for key in ("key", "measure", "trade", "portfolio") if key in table])
