"""What a run was computed from, input by input."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, is_dataclass
from typing import Any, NamedTuple

import pandas as pd

from tenorline.config.validation import Config
from tenorline.extend.holdings.selection import id_prefix
from tenorline.jobs.inputs.match import Match
from tenorline.jobs.lineage.replay import Replay
from tenorline.jobs.planning.steps import Step
from tenorline.jobs.records import RunRef
from tenorline.jobs.stored import stored_rows, upstream_ids
from tenorline.market import BondQuotes, QuoteSet, selectors
from tenorline_storage import Database, RunRow


class Input(NamedTuple):
    """A quote, bond, trade, convention, file or upstream run. `value` is a quote, a notional, a size or a run's id."""

    kind: str
    name: str
    value: float | None
    details: str


QuoteLister = Callable[[QuoteSet], Iterable[Input]]


def _quotes(quotes: QuoteSet) -> Iterator[Input]:
    for row in quotes.to_frame().itertuples():
        extras = {"bid": row.bid, "ask": row.ask, "volume": row.volume}
        details = [f"{name} {number:.10g}" for name, number in extras.items() if pd.notna(number)]
        if row.stale:
            details.append("stale")
        details.append(f"source {row.source}")
        yield Input("quote", f"{row.key} on {row.date:%Y-%m-%d}", row.value, ", ".join(details))


def _run(run: RunRef | RunRow) -> Input:
    return Input("run", f"{run.job} on {run.date}", run.run_id, f"{run.status}, fingerprint {run.fingerprint}")


def _described(value: Any) -> str:
    fields = asdict(value) if is_dataclass(value) and not isinstance(value, type) else dict(value)
    return ", ".join(f"{name} {field}" for name, field in fields.items() if field is not None)


def _inputs(selector: selectors.Selector, match: Match, settings: object, quotes: QuoteLister) -> Iterator[Input]:
    if isinstance(selector, selectors.Upstream):
        yield from map(_run, match.runs)
    elif match.earlier:
        for pair in match.earlier.matches.items():
            for item in _inputs(*pair, settings, quotes):
                yield item._replace(name=f"{item.name} on {match.earlier.date}") if item.kind == "trade" else item
    elif (value := match.value()) is None:
        return
    elif isinstance(value, QuoteSet):
        yield from quotes(value)
    elif isinstance(value, BondQuotes):
        yield from quotes(value.prices)
        yield from quotes(value.unknown)
        yield from (Input("bond", terms.id, None, _described(terms)) for terms in value.terms)
    elif isinstance(selector, selectors.Bonds):
        for terms, market in value.values():
            yield Input("bond", terms.id, None, _described(terms))
            name = f"market of {terms.issuer or terms.currency}"
            yield Input("convention", name, None, _described(market.resolved()))
    elif isinstance(selector, selectors.Portfolio):
        prefix = id_prefix(selector.name, settings)
        for trade in value:
            details = f"type {trade.type}, {_described(trade.terms)}"
            details += "".join(f", tag {name} {text}" for name, text in trade.tags.items())
            yield Input("trade", prefix + trade.id, trade.notional, details)
    elif isinstance(selector, selectors.Conventions):
        for key, setting in value.resolved().items():
            yield Input("convention", f"{selector.name}.{key}", None, str(setting))
    elif isinstance(selector, selectors.Assumptions):
        yield from (Input("assumption", name, None, _described(table)) for name, table in value.items())
    elif isinstance(selector, selectors.PluginVersion):
        yield Input(selector.kind, selector.name, None, f"version {value}")
    elif isinstance(selector, selectors.File):
        yield Input("file", selector.path, len(value), f"bytes, digest {match.digest}")


def step_inputs(step: Step, quotes: QuoteLister = _quotes) -> list[Input]:
    """Those of its own day and of its outcomes' days. One that several selectors match is listed for each."""
    matches = [pair for matched in (step.inputs, *step.later.values()) for pair in matched.matches.items()]
    return [item for pair in matches for item in _inputs(*pair, step.inputs.job.settings, quotes)]


def inputs_of(database: Database, config: Config, row: RunRow) -> pd.DataFrame:
    """Every quote, bond, trade, convention and upstream run behind a run."""
    if row.is_summary:
        steps = stored_rows(database, upstream_ids(json.loads(row.inputs)[0]))
        items = [_run(step) for step in steps]
    else:
        items = step_inputs(Replay(database, config, [row]).steps()[0])
    frame = pd.DataFrame(items, columns=Input._fields, dtype=object)
    return frame.drop_duplicates(["kind", "name"], ignore_index=True)
