"""The report's content as HTML."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup
from plotly.offline import get_plotlyjs

import tenorline
from tenorline.extend.figures import Table
from tenorline.registry.describe import toml_text
from tenorline.report import display, drawing
from tenorline.report.attention import Item
from tenorline.report.content import Content
from tenorline.report.main_figures import foremost, headline_of
from tenorline.report.results import StoredResult

MOST_ROWS = 200


def _table(frame: pd.DataFrame, unread: int = 0) -> dict[str, Any]:
    shown = frame.head(MOST_ROWS)
    right = [display.is_numeric(column) for _, column in shown.items()]
    more = len(frame) + unread - len(shown)
    return {"headings": list(frame.columns), "right": right, "rows": shown.to_numpy().tolist(), "more": more}


def _abridged(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows that are shown, and those that decide which columns are: in each, a first value and another."""
    if len(frame) <= MOST_ROWS:
        return frame
    rows = set(range(MOST_ROWS))
    for name, column in frame.items():
        rows.add(first := int((given := column.notna().to_numpy()).argmax()))
        if name in ("curve", "portfolio"):
            rows.add(int((given & (column != column.iloc[first]).to_numpy()).argmax()))
    return frame.iloc[sorted(rows)]


def _tables(result: StoredResult) -> dict[str, dict[str, Any]]:
    """By title. Those of curves are sorted and thinned for reading, so only the others can be cut short first."""
    tables = dict(result.tables)
    if "cashflows" in tables:
        tables["cashflows"] = tables["cashflows"].sort_values("pay_date", kind="stable")
    read = {name: frame if name.startswith("curve_") else _abridged(frame) for name, frame in tables.items()}
    unread = {display.TITLES[name]: len(result.tables[name]) - len(frame) for name, frame in read.items()}
    frames = display.readable(read, survival=result.is_survival)
    return {title: _table(frame, unread[title]) for title, frame in frames.items()}


def _tally(items: Iterable[Item]) -> str:
    return ", ".join(f"{count} {kind}" for kind, count in Counter(item.kind for item in items).items())


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "spec": drawing.spec,
        "table": _table,
        "frame": display.table_frame,
        "tables": _tables,
        "tally": _tally,
        "toml": toml_text,
    }
    environment.tests["a_table"] = lambda figure: isinstance(figure, Table)
    return environment.from_string(files("tenorline").joinpath("templates", "report.html").read_text("utf-8"))


def render(content: Content) -> str:
    """One page, with Plotly's script inside it."""
    headlines = {each.result.job: headline_of(each.result, each.history, each.stale) for each in content.sections}
    return _template().render(
        content=content,
        headlines=headlines,
        foremost=foremost(headlines),
        version=tenorline.__version__,
        plotly=Markup(get_plotlyjs()),
    )
