"""A core system's export of loans and deposits, turned by a mapping into a table of trades."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from tenorline._support.settings import keys_of
from tenorline.arrays import Bools, Ints, groups
from tenorline.errors import InputError, name_some, suggest
from tenorline.extend import active_registry
from tenorline.extend.import_options import Cell, ImportOptions
from tenorline.importing.containers.sheets import Sheet
from tenorline.importing.findings import Findings
from tenorline.importing.tables.headings import (
    ROWS_SEARCHED,
    HeadedTable,
    simplified,
    split_unit,
    standard_names,
    table_under,
)
from tenorline.importing.tables.quote_files import cell_text

FACTOR = "notional_factor"
"""A column that only a mapping gives: -1 turns a balance's sign, and 0.01 reads it in cents."""
BALANCE_DATE = "balance_date"


def heading_row(cells: np.ndarray, options: ImportOptions) -> int | None:
    """The first row with a column for the id or the balance, and at least half of the mapping's headings."""
    for row in range(min(len(cells), ROWS_SEARCHED)):
        headings = [str(cell).strip() for cell in cells[row]]
        has_most = 2 * len(_lacking(headings, options)) <= len(options.columns)
        if has_most and {"id", "notional"} & set(_names(headings, options)):
            return row
    return None


def columns_read(options: ImportOptions, cells: np.ndarray) -> list[int]:
    """The places of the columns that are not ignored, told from a tape's first rows. All, if a heading is lacking."""
    row = heading_row(cells, options)
    headings = [str(cell).strip() for cell in cells[row or 0]]
    if row is None or _lacking(headings, options):
        return list(range(len(headings)))
    # The first column tells a total or a trailer from a loan.
    return [place for place, name in enumerate(_names(headings, options)) if name != "-" or not place]


def _lacking(headings: Sequence[str], options: ImportOptions) -> list[str]:
    held = {simplified(text) for heading in headings for text in (heading, split_unit(heading)[0])}
    return [theirs for theirs, ours in options.columns.items() if ours and simplified(theirs) not in held]


def _names(headings: list[str], options: ImportOptions) -> list[str]:
    names = standard_names(headings, options.columns, ("portfolio", "id", "type", "notional", "currency"))
    if options.other_columns == "read":
        return names
    named = {*map(simplified, (*options.columns, *options.tags, *options.codes))}
    return [
        name if not name or named & {simplified(heading), simplified(split_unit(heading)[0])} else "-"
        for heading, name in zip(headings, names, strict=True)
    ]


def tape_table(sheet: Sheet, row: int, options: ImportOptions, findings: Findings) -> HeadedTable:
    """The table under a row of headings, with its blanks emptied and its codes spelt out.

    A row with a code that the mapping lacks is refused.
    """
    headings = sheet.text(row)
    if lacking := _lacking(headings, options):
        raise InputError(
            f"{sheet.name} has no column {name_some(map(repr, lacking))}, which the mapping names. "
            f"{suggest(lacking[0], filter(None, headings))}"
        )
    _check_defaults(options)
    table = table_under(sheet, row, _names(headings, options), findings)
    columns = {name: table.column(name) for name in table.names if name not in ("", "-")}
    for setting in ("blanks", "codes", "units"):
        if unknown := [name for name in getattr(options, setting) if name not in columns]:
            raise InputError(
                f"{sheet.name}: the mapping's `{setting}` name '{unknown[0]}', which is no column that is read. "
                f"Use the name that `columns` gives it. {suggest(unknown[0], columns)}"
            )
    for name, blanks in options.blanks.items():
        columns[name] = _each(columns[name], lambda cell, blanks=blanks: "" if cell_text(cell) in blanks else cell)
    sound = _decode(table, columns, options, findings)
    for name in ("type", "portfolio"):
        if name in options.defaults:
            given = columns.get(name, np.full(len(sound), "", object))
            columns[name] = _each(given, lambda cell, name=name: cell if cell_text(cell) else options.defaults[name])
    for name in ("id", "type", "notional", *(() if options.portfolio else ("portfolio",))):
        if name not in columns:
            raise InputError(f"{sheet.name} has no '{name}'. Give it under the mapping's `columns` or `defaults`.")
    own = dict(zip(table.names, table.headings, strict=True))
    cells = np.empty((sound.sum(), len(columns)), object)
    for place, column in enumerate(columns.values()):
        cells[:, place] = column[sound]
    headings = [own.get(name, name) for name in columns]
    return replace(table, headings=headings, names=list(columns), rows=table.rows[sound], cells=cells)


def _check_defaults(options: ImportOptions) -> None:
    terms = {name for entry in active_registry().entries("pricer") for name in keys_of(entry.plugin.Settings)}
    if idle := [name for name in options.defaults if name not in {*terms, "type", "portfolio", FACTOR}]:
        hint = suggest(idle[0], [*terms, FACTOR])
        raise InputError(f"The mapping's `defaults` give '{idle[0]}', which no type of trade has. {hint}")


def _each(column: np.ndarray, change: Callable[..., object]) -> np.ndarray:
    """A column repeats itself, so each distinct cell is changed once."""
    places, cells = pd.factorize(column)
    return np.array([change(cell) for cell in cells], object)[places]


def _decode(table: HeadedTable, columns: dict[str, np.ndarray], options: ImportOptions, findings: Findings) -> Bools:
    """Puts in `columns` what each code stands for, and tells the rows whose codes are all known, and agree."""
    sound = np.ones(len(table.rows), bool)
    meant: list[tuple[str, Ints, Mapping[str, Cell]]] = []

    def refuse(rows: Ints, why: str) -> None:
        findings.refuse(table.sheet, table.rows[rows], why)
        sound[rows] = False

    for name, codes in options.codes.items():
        for text, rows in groups(_each(columns[name], cell_text)):
            if (meaning := codes.get(text)) is not None:
                meant.append((f"{name} '{text}'", rows, meaning if isinstance(meaning, dict) else {name: meaning}))
            elif text:
                refuse(rows, f"the {name} '{text}' is not among the mapping's `codes.{name}`. Add it there.")
        if name in map(simplified, options.tags):
            continue
        # A column of codes that only stand for other columns has nothing more to say.
        if any(not isinstance(meaning, dict) or name in meaning for meaning in codes.values()):
            columns[name] = np.full(len(sound), "", object)
        else:
            del columns[name]
    is_set: dict[str, Bools] = {}
    for code, rows, cells in meant:
        for name, text in cells.items():
            if name not in is_set:
                is_set[name] = np.zeros(len(sound), bool)
                columns[name] = columns[name].copy() if name in columns else np.full(len(sound), "", object)
            clash = rows[is_set[name][rows] & (columns[name][rows] != text)]
            refuse(clash, f"the {code} and another of its codes disagree on the {name}. Let only one of them give it.")
            columns[name][rows], is_set[name][rows] = text, True
    return sound


def with_iso_dates(table: HeadedTable, names: set[str], layout: str, findings: Findings) -> HeadedTable:
    """With the columns of these `names` read by a `layout` of `strptime`. A row that does not fit it is refused."""

    def parsed(cell: object) -> object:
        if isinstance(cell, dt.date) or not (text := cell_text(cell)):
            return cell
        try:
            day = dt.datetime.strptime(text, layout)
        except ValueError:
            return None
        # strptime would read 1122025, which has lost its leading zero, as the 11th of February.
        return None if text.isdigit() and len(text) != len(day.strftime(layout)) else day.date().isoformat()

    cells, sound = table.cells.copy(), np.ones(len(table.rows), bool)
    for place in (place for place, name in enumerate(table.names) if name in names):
        cells[:, place] = _each(table.cells[:, place], parsed)
        for row in np.flatnonzero(pd.isna(cells[:, place])):
            why = f"{table.names[place]} '{table.cells[row, place]}' does not fit the `date_format` {layout}."
            findings.refuse(table.sheet, [table.rows[row]], f"{why} Correct it, or list it under `blanks`.")
            sound[row] = False
    return replace(table, rows=table.rows[sound], cells=cells if sound.all() else cells[sound])


def balance(written: float, cells: dict[str, object], options: ImportOptions) -> float:
    """A row's notional, by the mapping's default factor and its own, which is taken out of its `cells`."""
    factors = options.defaults.get(FACTOR, 1), cells.pop(FACTOR, 1)
    try:
        notional = float(math.prod(Decimal(str(number)) for number in (written, *factors)))  # so that cents stay whole
    except ArithmeticError:
        notional = math.nan
    if not math.isfinite(notional) or (written and not notional):
        raise InputError(f"the mapping's {FACTOR} must be a number other than 0, such as -1, 0.01 or 1000.")
    return notional


def with_balance_date(cells: dict[str, object], as_of: dt.date | None) -> dict[str, object]:
    """A tape gives what is owed on its own date. Taken for what was first lent, that would be paid down twice."""
    if BALANCE_DATE in cells:
        return cells
    if as_of is None:
        raise InputError(f"the date of its balance is unknown. Give --as-of, or a column `as_of` or `{BALANCE_DATE}`.")
    return cells | {BALANCE_DATE: as_of}


def has_matured(terms: object, as_of: dt.date) -> bool:
    """Whether a trade has an `end` on or before the tape's date."""
    return isinstance(end := getattr(terms, "end", None), dt.date) and end <= as_of
