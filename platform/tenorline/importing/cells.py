"""The cells of a bonds or trades table, each parsed by the type of its field."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import pandas as pd
from pydantic import BaseModel

from tenorline.errors import InputError
from tenorline.import_options import ImportOptions
from tenorline.importing.days import date_order, parse_date
from tenorline.importing.findings import Findings
from tenorline.importing.headings import HeadedTable
from tenorline.importing.numbers import ABSENT, decimal_mark, parse_number
from tenorline.importing.quote_files import cell_text
from tenorline.market.keys import PER_UNIT
from tenorline.settings import FileUnit, validated


def _leaves(annotation: Any) -> list[Any]:
    return [leaf for inner in get_args(annotation) for leaf in _leaves(inner)] or [annotation]


class CellReader:
    def __init__(
        self, table: HeadedTable, models: list[type[BaseModel]], options: ImportOptions, findings: Findings
    ) -> None:
        self.table, self.options, self.findings = table, options, findings
        self._fields = {
            model: {f.alias or name: [*_leaves(f.annotation), *f.metadata] for name, f in model.model_fields.items()}
            for model in models
        }

        def cells_of(*types: type) -> list[Any]:
            names = {n for own in self._fields.values() for n, leaves in own.items() if any(t in leaves for t in types)}
            return [cell for name in names for cell in pd.unique(table.column(name))]

        self._order = options.date_order or date_order(cells_of(dt.date))
        self._mark = options.decimal or decimal_mark(cells_of(float, int))

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        columns = {name: self.table.column(name) for name in self.table.names if name not in ("", "-")}
        for row, *cells in zip(self.table.rows.tolist(), *columns.values(), strict=True):
            yield row, {name: cell for name, cell in zip(columns, cells, strict=True) if str(cell).strip()}

    def read(self, model: type[BaseModel], cells: Mapping[str, Any]) -> Any:
        values: dict[str, Any] = {}
        for name, cell in cells.items():
            try:
                value = self._parsed(name, cell, self._fields[model].get(name, []))
            except InputError as error:
                raise InputError(f"{name} {error}") from None
            values |= {} if value is None else {name: value}
        return validated(model, values, "")

    def _parsed(self, name: str, cell: Any, leaves: list[Any]) -> Any:
        if dt.date in leaves:
            return parse_date(cell, self._order, ahead=50)
        if float not in leaves and int not in leaves:
            return (
                cell_text(cell)
                if name == "id" or cell_text(cell).lower() not in ABSENT - {"na", "nd", "none"}
                else None
            )
        value, sign = parse_number(cell, self._mark, self.options.decimal is not None)
        unit = next((leaf.unit for leaf in leaves if isinstance(leaf, FileUnit)), None)
        if sign and not unit:
            raise InputError(f"'{cell}' cannot be in {sign}. Remove the sign.")
        if unit:
            value = round(value / PER_UNIT.get(sign or self.table.sign(name) or self.options.unit or unit, 1), 15)
        return None if math.isnan(value) else value
