"""A page as JSON: the same blocks, with their numbers unrounded."""

import json
from dataclasses import is_dataclass
from typing import Any

from starlette.datastructures import QueryParams

from tenorline._support.export import FORMATS
from tenorline.errors import masked
from tenorline.extend.figures import to_data
from tenorline.web.blocks import Chart, Page, Table
from tenorline.web.frame.tables import Paged, names_of


def twin_of(page: Page, query: QueryParams) -> dict[str, Any]:
    """Each block has its `type` and its fields. A table has one page of `rows`."""
    names = names_of(page)

    def data(value: Any) -> Any:
        if isinstance(value, Table):
            return data(_table(Paged.of(value, names[value], query)))
        if isinstance(value, Chart):
            return {"type": "chart", "figure": data(to_data(value.figure)), "origin": data(value.origin)}
        if is_dataclass(value):
            return {"type": type(value).__name__.lower()} | data(vars(value))
        if isinstance(value, dict):
            return {masked(str(key)): data(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [data(item) for item in value]
        return masked(value) if isinstance(value, str) else to_data(value)

    return data(page)


def _table(paged: Paged) -> dict[str, Any]:
    table = paged.table
    return {
        "type": "table",
        "name": paged.name,
        "title": table.title,
        "caption": table.caption,
        "columns": [str(name) for name in table.frame.columns],
        "rows": json.loads(FORMATS["json"](paged.frame)),
        "total_rows": len(table.frame),
        "page": paged.number,
        "pages": paged.pages,
    }
