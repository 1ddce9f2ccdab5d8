"""The behavioural assumptions behind a run, as rows of its results and as a table for its readers."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Texts, groups, kinds_of
from tenorline.extend.context import Context
from tenorline.extend.figures import Table
from tenorline.extend.result import Result
from tenorline.market import selectors
from tenorline.pricing.deals.assumptions import Assumption, currency_of
from tenorline.pricing.deals.stored_trades import StoredTrades

_CAPTION = (
    "As in force on the run's date. Trades are those of the job's portfolios that a table covers. Where several "
    "tables cover a trade, the narrowest and then the latest gives each key, and a trade's own column overrides all."
)


def assumptions_read(context: Context) -> dict[str, Assumption]:
    """By name, those that a run's pricers declared."""
    declared = (tables for need, tables in context.inputs.items() if isinstance(need, selectors.Assumptions))
    return dict(sorted({name: table for tables in declared for name, table in tables.items()}.items()))


def assumption_rows(tables: Mapping[str, Assumption]) -> list[dict[str, Any]]:
    """Rows of `results`: each number that is assumed, with its table as the subject."""
    rows = []
    for name, table in tables.items():
        for key, value in table.stated().items():
            parts = value if isinstance(value, dict) else {} if isinstance(value, str) else {None: value}
            for tenor, number in parts.items():
                dimensions = {"key": key} | ({"tenor": tenor} if tenor else {})
                rows.append({"name": "assumption", "subject": name, "value": number, "dimensions": dimensions})
    return rows


def with_assumptions_shown(result: Result, context: Context) -> tuple[Result, list[Finding]]:
    """With a last table of what was assumed; and the doubts about tables whose `where` looks mistyped."""
    tables = assumptions_read(context)
    held = _labels_held(context, any("currency" in table.where for table in tables.values()))
    columns: dict[str, list[Any]] = {
        "Table": list(tables),
        "For": [_scope(table) for table in tables.values()],
        "Since": [str(table.since or "") for table in tables.values()],
        "Trades": [sum(count for labels, count in held if table.covers(labels)) for table in tables.values()],
        "Assumed": ["; ".join(_said(*pair) for pair in table.stated().items()) for table in tables.values()],
        "Source": [table.source or "" for table in tables.values()],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cell != "" for cell in cells)}
    figures = [*result.figures, Table("Behavioural assumptions", shown, _CAPTION)]
    return replace(result, figures=figures), list(_slips(tables, [labels for labels, _ in held]))


def _labels_held(context: Context, with_currency: bool) -> list[tuple[dict[str, Any], int]]:
    """Each combination of labels among the trades that read assumptions, with its number of trades."""
    types = {need.trade_type for need in context.inputs if isinstance(need, selectors.Assumptions)}
    counts: Counter[tuple[Any, ...]] = Counter()
    for need, trades in context.inputs.items():
        if isinstance(need, selectors.Portfolio) and len(trades):
            stored = StoredTrades.of(trades)
            for kind, rows in groups(stored.types):
                if kind in types:
                    part = stored[rows]
                    columns = [part.tags, *_paid_in(part, with_currency)]
                    kinds, samples = kinds_of(len(part), *columns)
                    for row, count in zip(samples.tolist(), np.bincount(kinds).tolist(), strict=True):
                        counts[need.name, kind, *(column[row] for column in columns)] += count
    return [
        (json.loads(tags or "{}") | {"portfolio": name, "type": kind, "currency": currency_of(ccy, index, context)}, n)
        for (name, kind, tags, ccy, index), n in counts.items()
    ]


def _paid_in(trades: StoredTrades, is_asked: bool) -> list[Texts]:
    """The columns `currency` and `index` of trades of one type, as far as they have them and that `is_asked`."""
    names, absent = ("currency", "index"), np.full(len(trades), None)
    if not is_asked:
        return [absent, absent]
    if trades.types[0] in trades.read:
        return [trades.columns.given.get(name, absent) for name in names]
    terms = list(map(json.loads, trades.terms))
    return [np.array([own.get(name) for own in terms], object) for name in names]


def _slips(tables: Mapping[str, Assumption], held: Sequence[Mapping[str, str | None]]) -> Iterator[Finding]:
    """A table may be for another portfolio's trades, so only a near miss is doubted: a wider table would hide it."""
    values: dict[str, set[str]] = {}
    for tag, value in (pair for labels in held for pair in labels.items()):
        values.setdefault(tag, set()).update([value] if value else ())
    for name, table in tables.items():
        for tag, wanted in table.where.items():
            named = {value for other in tables.values() for value in other.where.get(tag, ())}
            misses = [(value, values[tag] - named) for value in set(wanted) - values[tag]] if tag in values else []
            for typed, choices in sorted(misses) if tag in values else [(tag, set(values))]:
                if meant := _near_miss(typed, choices):
                    text = f"assumptions.{name}.where has '{typed}', which no trade has. Did you mean '{meant}'?"
                    yield Finding(text, "unmatched-tag", name)


def _near_miss(typed: str, choices: Iterable[str]) -> str | None:
    """Codes that differ in a digit are no slips."""
    alike = {text.casefold(): text for text in sorted(choices) if re.findall(r"\d+", text) == re.findall(r"\d+", typed)}
    return next((alike[text] for text in get_close_matches(typed.casefold(), alike, 1, 0.85)), None)


def _scope(table: Assumption) -> str:
    return "; ".join(f"{tag} {' or '.join(values)}" for tag, values in sorted(table.where.items())) or "all trades"


def _said(key: str, value: object) -> str:
    if isinstance(value, dict):
        return f"{key} " + ", ".join(f"{100 * share:.6g}% at {tenor}" for tenor, share in value.items())
    return f"{key} {100 * value:.6g}%" if isinstance(value, float) else f"{key} {value}"
