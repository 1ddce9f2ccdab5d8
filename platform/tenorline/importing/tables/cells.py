"""The cells of a bonds or trades table, each parsed by the type of its field."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar, get_args

import pandas as pd
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from tenorline._support.settings import FileUnit, keys_of, validated
from tenorline.errors import InputError, name_some
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.checks.terms import Term, amortisation_doubt, term_doubts
from tenorline.importing.findings import Findings
from tenorline.importing.tables.headings import HeadedTable
from tenorline.importing.tables.quote_files import cell_text
from tenorline.importing.values.days import DateReader
from tenorline.importing.values.marks import Size, comma_hints
from tenorline.importing.values.numbers import ABSENT, NumberReader
from tenorline.market.kinds import PER_UNIT

Record = TypeVar("Record", bound=BaseModel)
_AMOUNTS = ("notional", "outstanding", "amount")
_STARTS = ("start", "issue_date")
# The dates that lie ahead by nature, in any pricer's columns.
_AHEAD = re.compile(
    r"(\w+_)?(maturity|last_coupon|end|pay(ment)?|expiry|expiration|exercise|delivery|termination)(_date)?"
)
_REMEMBERED = 2**16
_YEARS_AHEAD = {"issue_date": 5}


def _leaves(annotation: object) -> list[object]:
    return [leaf for inner in get_args(annotation) for leaf in _leaves(inner)] or [annotation]


@dataclass(frozen=True)
class _Column:
    """`usual` is the field's unit in files, and `stated` the one that the heading or an option gives it."""

    is_date: bool = False
    is_number: bool = False
    size: Size = Size.ANY
    usual: str = ""
    stated: str = ""


_TEXT = _Column()


def _column(name: str, field: FieldInfo, stated: str) -> _Column:
    leaves = [*_leaves(field.annotation), *field.metadata]
    usual = next((leaf.unit for leaf in leaves if isinstance(leaf, FileUnit)), "")
    if usual:
        size = Size.ANY if (stated or usual) == "bp" else Size.SMALL
    elif name.endswith(_AMOUNTS):
        size = Size.AMOUNT
    else:
        bounded = float in leaves and any(getattr(bound, "le", math.inf) < 1000 for bound in field.metadata)
        size = Size.SMALL if bounded else Size.ANY
    return _Column(dt.date in leaves, float in leaves or int in leaves, size, usual, stated if usual else "")


def date_columns(models: list[type[BaseModel]]) -> set[str]:
    """The columns in which any of these records has a date."""
    fields = (pair for model in models for pair in zip(keys_of(model), model.model_fields.values(), strict=True))
    return {name for name, field in fields if _column(name, field, "").is_date}


class CellReader:
    """Reads each of `rows()` as one or more `models`. Once the last is read, it warns of doubtful units."""

    def __init__(
        self, table: HeadedTable, models: list[type[BaseModel]], options: ImportOptions, findings: Findings
    ) -> None:
        self.table, self.options, self.findings = table, options, findings
        self._columns = {
            model: {
                name: _column(name, field, options.units.get(name) or table.sign(name) or options.unit or "")
                for name, field in zip(keys_of(model), model.model_fields.values(), strict=True)
            }
            for model in models
        }
        columns = dict.fromkeys(pair for of_model in self._columns.values() for pair in of_model.items())
        rates = {name for name, column in columns if column.usual}
        if plain := [name for name, _ in columns if name in options.units and name not in rates]:
            raise InputError(f"{table.sheet}: '{plain[0]}' is no rate or spread. Take it out of the mapping's `units`.")
        dates = [cell for name, column in columns if column.is_date for cell in pd.unique(table.column(name))]
        sizes = [(name, column.size) for name, column in columns if column.is_number]
        numbers = ((cell, size) for name, size in sizes for cell in pd.unique(table.column(name)))
        self._dates = DateReader(dates, options.date_order)
        self._numbers = NumberReader(numbers, options.decimal, comma_hints(table.separator, dates))
        self._number = lru_cache(_REMEMBERED, typed=True)(self._numbers.read)  # a column repeats itself
        self._row = 0
        self._peers: dict[tuple[Any, Any], tuple[Any, Any]] = {}  # one of each, for all the rows that share it
        self._terms: dict[tuple[str, str], list[Term]] = defaultdict(list)
        self._doubts: dict[str, list[str]] = defaultdict(list)

    def rows(self) -> Iterator[tuple[int, dict[str, object]]]:
        """Each row's number in the file, and its cells that are not empty."""
        columns = {name: self.table.column(name) for name in self.table.names if name not in ("", "-")}
        for row, *cells in zip(self.table.rows.tolist(), *columns.values(), strict=True):
            self._row = row
            yield row, {name: cell for name, cell in zip(columns, cells, strict=True) if str(cell).strip()}
        is_tape = self.options.is_for_tape
        doubts = [doubt for column, terms in self._terms.items() for doubt in term_doubts(*column, terms, is_tape)]
        doubts += [f"{doubt} ({name_some(rows, 3)})." for doubt, rows in self._doubts.items()]
        self.findings.warnings += [f"{self.table.sheet}: {doubt}" for doubt in (*self._numbers.doubts(), *doubts)]

    def read(self, model: type[Record], cells: Mapping[str, object]) -> Record:
        """One row's cells as a validated record, with rates as decimals."""
        values: dict[str, Any] = {}
        units: dict[str, str] = {}
        unstated = []
        for name in sorted(cells, key=lambda name: name not in _STARTS):  # a start tells the century of an end
            column = self._columns[model].get(name, _TEXT)
            try:
                value, sign = self._parsed(name, cells[name], column, values)
            except InputError as error:
                raise InputError(f"{name} {error}") from None
            if value is None:
                continue
            if column.usual:
                units[name] = sign or column.stated or column.usual
                value = round(value / PER_UNIT.get(units[name], 1), 15)
                if not (sign or self.options.unit):
                    unstated.append(name)
            values[name] = value
        try:
            record = validated(model, values, "", units=units)
        except InputError as error:  # a fault of the whole row has no key before its colon
            raise InputError(str(error).removeprefix(": ")) from None
        # Rates were near zero in some markets and years only.
        peers = values.get("index") or values.get("currency"), getattr(values.get("start"), "year", None)
        peers = self._peers.setdefault(peers, peers)
        for name in unstated:
            usual = self._columns[model][name].usual
            self._terms[name, usual].append(Term(self._row, round(values[name] * PER_UNIT[usual], 10), peers))
        return record

    def _parsed(self, name: str, cell: object, column: _Column, earlier: Mapping[str, Any]) -> tuple[Any, str]:
        """The value, None if it is absent, and the cell's unit sign."""
        if column.is_date:
            if _AHEAD.fullmatch(name):
                return self._dates.maturity(cell, next(filter(None, map(earlier.get, _STARTS)), None)), ""
            return self._dates.read(cell, _YEARS_AHEAD.get(name, 50)), ""
        if column.is_number:
            value, sign = self._number(cell, column.size)
            if sign and not column.usual:
                raise InputError(f"'{cell}' cannot be in {sign}. Remove the sign.")
            return None if math.isnan(value) else value, sign
        text = cell_text(cell)
        if name == "amortisation" and (doubt := amortisation_doubt(text)):
            self._doubts[doubt].append(f"row {self._row}")
        return text if name == "id" or text.lower() not in ABSENT - {"na", "nd", "none"} else None, ""
