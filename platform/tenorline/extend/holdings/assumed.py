"""The behavioural assumptions behind a run, as rows of its results and as a table for its readers."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tenorline.extend.context import Context
from tenorline.extend.figures import Table
from tenorline.extend.result import Result
from tenorline.market import selectors
from tenorline.pricing.deals.assumptions import Assumption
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


def with_assumptions_shown(result: Result, context: Context) -> Result:
    """With a last table of what was assumed, if anything was."""
    if not (tables := assumptions_read(context)):
        return result
    held = _labels_held(context)
    columns = {
        "Table": list(tables),
        "For": [_scope(table) for table in tables.values()],
        "Since": [str(table.since or "") for table in tables.values()],
        "Trades": [sum(count for labels, count in held if table.covers(labels)) for table in tables.values()],
        "Assumed": ["; ".join(_said(*pair) for pair in table.stated().items()) for table in tables.values()],
        "Source": [table.source or "" for table in tables.values()],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cell != "" for cell in cells)}
    return replace(result, figures=[*result.figures, Table("Behavioural assumptions", shown, _CAPTION)])


def _labels_held(context: Context) -> list[tuple[dict[str, str], int]]:
    """Each combination of tags and a type that reads assumptions, with its number of trades."""
    types = {need.trade_type for need in context.inputs if isinstance(need, selectors.Assumptions)}
    counts: Counter[tuple[str, str | None]] = Counter()
    for trades in (trades for need, trades in context.inputs.items() if isinstance(need, selectors.Portfolio)):
        if isinstance(trades, StoredTrades):
            counts.update(zip(trades.types, trades.tags, strict=True))
        else:
            counts.update((trade.type, json.dumps(dict(trade.tags))) for trade in trades)
    return [(json.loads(tags or "{}") | {"type": kind}, n) for (kind, tags), n in counts.items() if kind in types]


def _scope(table: Assumption) -> str:
    return "; ".join(f"{tag} {' or '.join(values)}" for tag, values in sorted(table.where.items())) or "all trades"


def _said(key: str, value: object) -> str:
    if isinstance(value, dict):
        return f"{key} " + ", ".join(f"{100 * share:.6g}% at {tenor}" for tenor, share in value.items())
    return f"{key} {100 * value:.6g}%" if isinstance(value, float) else f"{key} {value}"
