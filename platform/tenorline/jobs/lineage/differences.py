"""What a run was computed from, and what differs between two runs."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from tenorline.config.validation import Config, settings_of
from tenorline.extend.result import TABLES
from tenorline.jobs.encoding import canonical
from tenorline.jobs.inputs.matcher import Match
from tenorline.jobs.lineage.replay import Replay
from tenorline.jobs.planning.planner import Planner, Step
from tenorline.jobs.stored import spec_of, stored_rows, upstream_ids
from tenorline.market import BondQuotes, QuoteSet, selectors
from tenorline_storage import Database
from tenorline_storage import runs as stored

Cause = tuple[str, str, str, str]
Inputs = dict[tuple[str, str], tuple[Any, str]]
MOST_FOLLOWED = 20
_ROW_NAMES = ("years", "x")


def _quote_items(quotes: QuoteSet) -> Iterator[tuple[str, str, Any, str]]:
    for row in quotes.to_frame().itertuples():
        extras = [
            f"{name} {getattr(row, name):.10g}" for name in ("bid", "ask", "volume") if pd.notna(getattr(row, name))
        ]
        about = ", ".join([*extras, *["stale"] * row.stale, f"source {row.source}"])
        yield "quote", f"{row.key} on {row.date:%Y-%m-%d}", row.value, about


def _described(value: Any) -> str:
    fields = asdict(value) if is_dataclass(value) and not isinstance(value, type) else dict(value)
    return ", ".join(f"{name} {each}" for name, each in fields.items() if each is not None)


def _items(selector: selectors.Selector, match: Match) -> Iterator[tuple[str, str, Any, str]]:
    """Each single input: its kind, name, value and details."""
    if isinstance(selector, selectors.Upstream):
        for run in match.runs:
            yield "run", f"{run.job} on {run.date}", run.run_id, f"{run.status}, fingerprint {run.fingerprint}"
        return
    if match.earlier:
        for kind, name, *rest in (item for pair in match.earlier.matches.items() for item in _items(*pair)):
            yield kind, f"{name} on {match.earlier.date}" if kind == "trade" else name, rest[0], rest[1]
        return
    if (value := match.value()) is None:
        return
    if isinstance(value, QuoteSet):
        yield from _quote_items(value)
    elif isinstance(value, BondQuotes):
        yield from (item for quotes in (value.prices, value.unknown) for item in _quote_items(quotes))
        yield from (("bond", terms.id, None, _described(terms)) for terms in value.terms)
    elif isinstance(selector, selectors.Bonds):
        for terms, market in value.values():
            yield "bond", terms.id, None, _described(terms)
            yield "convention", f"market of {terms.issuer or terms.currency}", None, _described(market.resolved())
    elif isinstance(selector, selectors.Portfolio):
        yield from (("trade", t.id, t.notional, f"type {t.type}, {_described(t.terms)}") for t in value)
    elif isinstance(selector, selectors.Conventions):
        yield from (("convention", f"{selector.name}.{key}", None, str(each)) for key, each in value.resolved().items())
    elif isinstance(selector, selectors.PluginVersion):
        yield selector.kind, selector.name, None, f"version {value}"
    elif isinstance(selector, selectors.File):
        yield "file", selector.path, len(value), f"bytes, digest {match.digest}"


def _step_items(step: Step) -> list[tuple[Any, ...]]:
    matches = [pair for matched in (step.inputs, *step.later.values()) for pair in matched.matches.items()]
    return [item for selector, match in matches for item in _items(selector, match)]


def inputs_of(database: Database, config: Config, row: Any) -> pd.DataFrame:
    """Every quote, bond, trade, convention and upstream run behind a run."""
    if row.is_summary:
        steps = stored_rows(database, upstream_ids(json.loads(row.inputs)[0]))
        items = [("run", f"{s.job} on {s.date}", s.run_id, f"{s.status}, fingerprint {s.fingerprint}") for s in steps]
    else:
        items = _step_items(Replay(database, config, [row]).steps()[0])
    frame = pd.DataFrame(items, columns=["kind", "name", "value", "details"], dtype=object)
    return frame.drop_duplicates(["kind", "name"], ignore_index=True)


@dataclass(frozen=True)
class RunDiff:
    """`causes` are the settings and inputs that differ; `effects` the results, largest first in each table."""

    before: int
    after: int
    causes: pd.DataFrame
    effects: pd.DataFrame


def diff(database: Database, config: Config, before: int, after: int) -> RunDiff:
    old, new = stored_rows(database, [before, after])
    return RunDiff(before, after, causes(database, config, old, new), effects(database, before, after))


def causes(database: Database, config: Config, old: Any, new: Any) -> pd.DataFrame:
    return _frame(_causes(database, config, old, new))


def pending_causes(planner: Planner, row: Any) -> pd.DataFrame:
    """What differs between a stored run's inputs and those that it would have now."""
    return _frame(_pending(planner, row))


def _frame(found: Iterator[Cause]) -> pd.DataFrame:
    return pd.DataFrame(list(dict.fromkeys(found)), columns=["kind", "name", "before", "after"])


def _pending(planner: Planner, row: Any) -> Iterator[Cause]:
    database, config = planner.view.database, planner.config
    job = config.job(row.job)
    specs = spec_of(database, row), json.loads(canonical({"config": config.part_for(job)}))
    yield from _changed_facts(*(_settings_facts(spec, row.job) for spec in specs))
    olds = _named(inputs_of(database, config, row).to_numpy().tolist())
    news = _named(_step_items(planner.steps(job, [row.date])[0]))
    yield from _changed_inputs(olds, news, lambda was, _: _pending(planner, stored_rows(database, [was])[0]))


def _causes(database: Database, config: Config, old: Any, new: Any) -> Iterator[Cause]:
    def facts(row: Any) -> dict[tuple[str, str], Any]:
        spec = spec_of(database, row)
        own = {("run", "date"): row.date, ("run", "status"): row.status, ("plugin", "version"): row.plugin_version}
        return (
            {(kind, f"{new.job}.{name}"): value for (kind, name), value in own.items()}
            | {("package", name): version for name, version in spec["packages"].items()}
            | _settings_facts(spec, row.job, new.job)
        )

    def named(row: Any) -> Inputs:
        own_day = f" on {row.date}" if old.date != new.date else ""
        return _named(inputs_of(database, config, row).to_numpy().tolist(), own_day)

    def follow(was: int, now: int) -> Iterator[Cause]:
        return _causes(database, config, *stored_rows(database, [was, now]))

    yield from _changed_facts(facts(old), facts(new))
    yield from _changed_inputs(named(old), named(new), follow)


def _settings_facts(spec: Mapping[str, Any], job: str, label: str = "") -> dict[tuple[str, str], Any]:
    return {("setting", f"{label or job}.{key}"): canonical(value) for key, value in settings_of(spec, job).items()}


def _changed_facts(olds: dict[tuple[str, str], Any], news: dict[tuple[str, str], Any]) -> Iterator[Cause]:
    for key in olds | news:
        if (was := str(olds.get(key, "absent"))) != (now := str(news.get(key, "absent"))):
            yield *key, was, now


def _named(items: list[Any], own_day: str = "") -> Inputs:
    return {(kind, name.removesuffix(own_day)): (value, details) for kind, name, value, details in items}


def _changed_inputs(olds: Inputs, news: Inputs, follow: Callable[[int, int], Iterator[Cause]]) -> Iterator[Cause]:
    """`follow` explains an upstream run that has changed."""
    followed = 0
    for kind, name in olds | news:
        was, now = olds.get((kind, name)), news.get((kind, name))
        if was == now or (kind == "run" and was and now and was[1] == now[1]):
            continue
        yield kind, name, _contrast(was, now, kind), _contrast(now, was, kind)
        if kind == "run" and was and now and (followed := followed + 1) <= MOST_FOLLOWED:
            yield from follow(was[0], now[0])


def _contrast(item: tuple[Any, str] | None, other: tuple[Any, str] | None, kind: str) -> str:
    """An input's value, and those of its details that the other lacks."""
    if item is None:
        return "absent"
    value, details = item
    shared = other[1].split(", ") if other else []
    own = [part for part in details.split(", ") if part not in shared and kind != "run"]
    return ", ".join([*([] if value is None else [f"{value:.10g}"]), *own]) or (
        "to be run" if kind == "run" else "absent"
    )


def effects(database: Database, before: int, after: int) -> pd.DataFrame:
    parts = []
    for name, layout in TABLES.items():
        labels = [key for key, kind in layout.items() if kind not in "nN" or (key == "x")]
        labels = [key for key in labels if key not in ("reason", "used", "extrapolated", "unit", "maturity")]
        labels = [key for key in labels if (name, key) != ("cashflows", "curve")]
        numbers = [key for key, kind in layout.items() if kind in "nN" and key not in _ROW_NAMES]
        with database.session() as session:
            frames = [stored.results(session, name, [run_id]) for run_id in (before, after)]
        labels = [k for k in labels if k != "curve" or any(frame[k].nunique() > 1 for frame in frames)]
        sides = []
        for frame in frames:
            row = [" ".join(str(cell) for cell in cells if pd.notna(cell)) for cells in frame[labels].to_numpy(object)]
            long = (
                frame[numbers].assign(row=pd.Series(row, dtype=object)).melt("row", var_name="column", value_name="n")
            )
            sides.append(long.set_index(["row", "column", long.groupby(["row", "column"]).cumcount()])["n"])
        both = pd.concat(sides, axis=1, keys=["before", "after"]).astype(float).droplevel(2).reset_index()
        both = both[~np.isclose(both["before"], both["after"], 1e-12, 1e-12, equal_nan=True)]
        both = both.assign(change=both["after"] - both["before"], table=name)
        parts.append(both.sort_values("change", key=abs, ascending=False))
    return pd.concat(parts, ignore_index=True)[["table", "row", "column", "before", "after", "change"]]
