"""The reference page, written from the `Settings` classes."""

from collections.abc import Sequence

from pydantic import BaseModel

from tenorline.config.acceptance import Acceptance
from tenorline.config.keys import (
    BacktestKeys,
    PluginSettings,
    QuoteSettings,
    ReportSettings,
    SourceKeys,
    StorageSettings,
    Timing,
)
from tenorline.extend.import_options import ImportOptions
from tenorline.market import BondMarket, RateIndex
from tenorline.market.convention_book import CalendarSettings
from tenorline.pricing import Assumption
from tenorline.registry.describe import markdown_table, rows_of, settings_rows, source_of, summary_of
from tenorline.registry.discovery import Entry

SECTIONS: dict[str, type[BaseModel]] = {
    "Keys of every job": Timing,
    "Keys of every backtest": BacktestKeys,
    "Keys of every source": SourceKeys,
    "[[accept]]": Acceptance,
    "[quotes]": QuoteSettings,
    "[plugins]": PluginSettings,
    "[report]": ReportSettings,
    "[storage]": StorageSettings,
    "[mappings.NAME]": ImportOptions,
    "[assumptions.NAME]": Assumption,
    "[calendars.NAME]": CalendarSettings,
    "[markets.NAME]": BondMarket,
    "[index.NAME]": RateIndex,
}


def reference_page(entries: Sequence[Entry]) -> str:
    """Markdown with the core's keys, and each plugin's settings."""
    parts = ["# Settings", "Printed by `tenorline plugins reference`; `tenorline plugins show NAME` prints one plugin."]
    for title, model in SECTIONS.items():
        rows = settings_rows(model)[len(Timing.model_fields) if model is BacktestKeys else 0 :]
        parts += [f"## {title}", markdown_table(rows)]
    for entry in entries:
        if entry.kind not in ("market", "quote-kind", "curve-instrument", "market-object"):
            title = f"## {entry.plugin.name} ({entry.kind})"
            parts += [title, summary_of(entry.plugin), markdown_table(rows_of(entry.kind, entry.plugin))]
    return "\n\n".join([*parts, "## Markets and indices", _markets_table(entries)])


def _markets_table(entries: Sequence[Entry]) -> str:
    by_source: dict[str, list[str]] = {}
    for entry in entries:
        if entry.kind == "market":
            by_source.setdefault(source_of(entry.plugin), []).append(entry.plugin.name)
    lines = [f"| {', '.join(names)} | {source} |" for source, names in by_source.items()]
    return "\n".join(["| Name | Source |", "|---|---|", *lines])
