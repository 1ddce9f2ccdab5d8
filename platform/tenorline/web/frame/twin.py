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


def all_masked(data: Any) -> Any:
    """JSON data, with *** for the password of any URL in it."""
    if isinstance(data, dict):
        return {masked(key): all_masked(item) for key, item in data.items()}
    if isinstance(data, list):
        return [all_masked(item) for item in data]
    return masked(data) if isinstance(data, str) else data


def twin_of(page: Page, query: QueryParams) -> dict[str, Any]:
    """Each block has its `type` and its fields. A table has one page of `rows`."""
    names = names_of(page)

    def data(value: Any) -> Any:
        if isinstance(value, Table):
            return _table(Paged.of(value, names[value], query))
        if isinstance(value, Chart):
            return {"type": "chart", "figure": to_data(value.figure), "origin": data(value.origin)}
        if is_dataclass(value):
            return {"type": type(value).__name__.lower()} | data(vars(value))
        if isinstance(value, dict):
            return {str(key): data(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [data(item) for item in value]
        return to_data(value)

    return all_masked(data(page))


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
