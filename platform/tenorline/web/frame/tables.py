"""A page's tables: their names in addresses, the rows that are shown, and their downloads."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real

import pandas as pd
from starlette.datastructures import QueryParams
from starlette.responses import Response

from tenorline._support.export import FORMATS
from tenorline.errors import InputError, masked, suggest
from tenorline.report import display
from tenorline.web.blocks import Block, Link, NotFound, Page, Section, Table, Tag

ROWS_A_PAGE = 50
MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}


def tables_in(blocks: Sequence[Block]) -> Iterator[Table]:
    """Also those within sections."""
    for block in blocks:
        if isinstance(block, Section):
            yield from tables_in(block.blocks)
        elif isinstance(block, Table):
            yield block


def names_of(page: Page) -> dict[Table, str]:
    """Each table's name in addresses, from its title."""
    names: dict[Table, str] = {}
    for table in tables_in(page.blocks):
        name = stem = "-".join(re.findall("[a-z0-9]+", table.title.lower())[:8]) or "table"
        number = 1
        while name in names.values():
            name = f"{stem}-{(number := number + 1)}"
        names[table] = name
    return names


def without_passwords(frame: pd.DataFrame) -> pd.DataFrame:
    """With *** for the password of any URL in a cell or a heading."""
    clean = frame.rename(columns=lambda name: masked(str(name)))
    for place, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            cells = [masked(cell) if isinstance(cell, str) else cell for cell in frame.iloc[:, place]]
            clean.isetitem(place, pd.Series(cells, frame.index, object))
    return clean


@dataclass(frozen=True)
class Paged:
    """The page of a table's rows that `page.NAME` asks for, from 1."""

    table: Table
    name: str
    number: int
    pages: int

    @staticmethod
    def of(table: Table, name: str, query: QueryParams) -> "Paged":
        if not re.fullmatch("[0-9]{1,9}", asked := query.get(f"page.{name}", "1")):
            raise InputError(f"page.{name} is '{asked}'. Give the number of a page, such as 2.")
        pages = max(math.ceil(len(table.frame) / ROWS_A_PAGE), 1)
        return Paged(table, name, min(max(int(asked), 1), pages), pages)

    @property
    def skipped(self) -> int:
        return (self.number - 1) * ROWS_A_PAGE

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame.iloc[self.skipped : self.skipped + ROWS_A_PAGE]

    def columns(self) -> list[tuple[str, bool, list[str | Link | Tag]]]:
        """Each heading, whether its cells are numbers, and the cells."""
        table, columns = self.table, []
        rows = [row for _, row in self.frame.astype(object).iterrows()] if table.links else []
        for name, column in self.frame.items():
            if name in table.hidden:
                continue
            texts = [_text(value, table.formats.get(name)) for value in display.cells_of(column)]
            cells: list[str | Link | Tag] = [Tag(text) if text and name in table.tags else text for text in texts]
            if link := table.links.get(name):
                found = zip(texts, rows, cells, strict=True)
                cells = [Link(text, href) if text and (href := link(row)) else cell for text, row, cell in found]
            columns.append((str(name), column.dtype.kind in "iuf" or display.is_numeric(texts), cells))
        return columns


def _text(value: object, form: str | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return format(value, form) if form and isinstance(value, Real) else display.cell_text(value, 6)


def download(page: Page, kind: str, name: str) -> Response:
    """All rows of one table, unrounded. With no name it is the page's first."""
    tables = {name: table for table, name in names_of(page).items()}
    if (name := name or next(iter(tables), "")) not in tables:
        raise NotFound(f"This page has no table '{name}'. {suggest(name, tables)}")
    headers = {"Content-Disposition": f'attachment; filename="{name}.{kind}"'}
    return Response(FORMATS[kind](without_passwords(tables[name].frame)), headers=headers, media_type=MEDIA_TYPES[kind])
