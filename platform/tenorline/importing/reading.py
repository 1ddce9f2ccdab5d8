"""Recognises a file by its content, and reads it."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tenorline.errors import InputError
from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.advice import why_unread
from tenorline.importing.containers.sheets import Sheet, sheets_of, unpacked
from tenorline.importing.findings import Findings
from tenorline.importing.flow_sheets.layout import find_layout
from tenorline.importing.flow_sheets.trades import add_flow_sheets
from tenorline.importing.publishers import LazyFile, read_published
from tenorline.importing.tables import grids, quote_files, records, tapes
from tenorline.importing.tables.bond_lists import add_bond_list
from tenorline.importing.tables.headings import ROWS_SEARCHED, simplified, split_unit, standard_names, table_under
from tenorline.importing.tables.labels import is_key, tenor_text
from tenorline.importing.tables.series_headings import SeriesLayout, find_series, series_table
from tenorline.importing.tables.unused_terms import term_name

_TRADE_COLUMNS = (*records.TradeRow.model_fields, "bond", "currency", "maturity", "issuer")
_RATES = {"rate", "stawka", "stopa", "zinssatz", "taux"}


def read(document: Document, options: ImportOptions) -> Findings:
    """Never raises for the file's content: every fault is among the findings."""
    findings = Findings(document.name, hashlib.sha256(document.content).hexdigest())
    options = ImportOptions(**{**document.options, **options.model_dump(exclude_unset=True)})
    if document.source and not options.source:
        options = options.model_copy(update={"source": document.source})
    unplain: list[Sheet] = []
    try:
        for member in unpacked(document):
            if options.is_for_tape:
                _read_tape(member, options, findings)
                continue
            file = LazyFile(member, options)
            if read_published(file, findings):
                continue
            sheets = file.native_sheets
            if options.wants_cashflows:
                _read_cashflows(member.name, sheets, options, findings)
                continue
            if surface := grids.surface_of(options.key):
                grids.add_grids(member.name, sheets, surface, options, findings)
                continue
            unread = [sheet for sheet in sheets if not _read_sheet(sheet, options, findings)]
            if len(unread) == len(sheets):
                unplain += sheets
                unread = [s for s in sheets if not _add_series(s, find_series(s, options), options, findings)]
            if len(unread) == len(sheets):
                sheets = sorted(sheets, key=lambda sheet: -sheet.cells.size)
                raise InputError(why_unread(sheets[0], options) if sheets else f"{member.name} is empty. Check it.")
            findings.warnings += [f"{sheet.name} holds no table that is known, and was not read." for sheet in unread]
    except InputError as error:
        findings.refuse(document.name, [0], str(error))
    if findings.problems and not options.key and any(_may_be_cashflows(sheet, options) for sheet in unplain):
        place, row, why = findings.problems[0]
        findings.problems[0] = place, row, f"{why} If it is a sheet of cash flows, give --cashflows."
    return findings


def _may_be_cashflows(sheet: Sheet, options: ImportOptions) -> bool:
    try:
        return find_layout(replace(sheet, cells=sheet.cells[:ROWS_SEARCHED, :ROWS_SEARCHED]), options) is not None
    except InputError:
        return True


def _read_cashflows(name: str, sheets: Sequence[Sheet], options: ImportOptions, findings: Findings) -> None:
    """A table of trades, bonds or quotes stays one, so that it can be imported along with them."""
    others = []
    for sheet in sheets:
        layouts = (_layout(sheet.text(row), options) for row in range(min(len(sheet.cells), ROWS_SEARCHED)))
        if next(filter(None, layouts), "wide") == "wide":
            others.append(sheet)
        elif _read_sheet(sheet, options, findings):
            findings.warnings.append(f"{sheet.name} is no sheet of cash flows, so their options do not apply to it.")
    unread = add_flow_sheets(others, options, findings)
    if len(unread) == len(sheets):
        raise InputError(
            f"{name} holds no table of cash flows. One has dates or years down a column or across a row, and a name "
            "for each line of amounts. Name the heading of the dates with --column 'HEADING=date'."
        )
    findings.warnings += [f"{sheet.name} holds no table that is known, and was not read." for sheet in unread]


def _layout(headings: list[str], options: ImportOptions) -> str | None:
    names = set(standard_names(headings, options.columns))
    dated = "date" in names or options.date is not None
    if {"id", "type", "notional"} <= names and ("portfolio" in names or options.portfolio):
        return "trades"
    priced = "value" in names or {"bid", "ask"} <= names
    if dated and priced and ("key" in names or (options.key and "{}" not in options.key)):
        return "long"
    terms = [name for name in names if name in records.BondRow.model_fields or term_name(name)]
    has_terms = bool(names & {"id", "isin"}) and len(terms) > 1
    if "notional" not in names and (has_terms or (dated and priced and "isin" in names)):
        if not (dated and priced):
            return "bonds"
        # Beside a bond, a rate is no price.
        is_rate = any(simplified(split_unit(heading)[0]) in _RATES for heading in headings)
        return None if is_rate and "value" not in options.columns.values() else "priced bonds"
    series = any(map(_names_a_series, headings))
    if "date" in names and "key" not in names and len(names - {""}) > 1 and (series or options.key or options.keys):
        return "wide"
    return None


def _names_a_series(heading: str) -> bool:
    return is_key(heading) or tenor_text(heading) != heading or heading[:1].isdigit()


def _read_sheet(sheet: Sheet, options: ImportOptions, findings: Findings) -> bool:
    """By a row of headings that is recognised."""
    for row in range(min(len(sheet.cells), ROWS_SEARCHED)):
        if layout := _layout(sheet.text(row), options):
            break
    else:
        return False
    emptied = len(findings.emptied)
    if layout in ("bonds", "priced bonds"):
        count = add_bond_list(sheet, row, layout != "bonds", options, findings)
    elif layout == "wide" and (series := find_series(sheet, options, row)) and not series.is_plain(sheet):
        return _add_series(sheet, series, options, findings)
    else:
        among = {"trades": _TRADE_COLUMNS, "wide": ("date",), "long": quote_files.LONG_COLUMNS}[layout]
        table = table_under(sheet, row, standard_names(sheet.text(row), options.columns, among), findings)
        count = len(table.rows)
        if layout == "trades":
            records.add_trades(table, options, findings)
        elif layout == "long":
            quote_files.add_quotes(quote_files.long_quotes(table, options, findings), options, findings)
        else:
            quote_files.add_quotes(quote_files.wide_quotes(table, options, findings, {}), options, findings)
    if not count and len(findings.emptied) == emptied:
        cure = " To empty a portfolio, give --portfolio and --as-of." if layout == "trades" else ""
        findings.warnings.append(f"{sheet.name} has headings but no rows.{cure}")
    return True


def _read_tape(document: Document, options: ImportOptions, findings: Findings) -> None:
    sheets = sheets_of(document, options, partial(tapes.columns_read, options))
    rows = [tapes.heading_row(sheet.cells, options) for sheet in sheets]
    if all(row is None for row in rows):
        raise InputError(
            f"{document.name} has no row with the mapping's headings. Check that it is the tape, and that `columns` "
            "names the headings of `id` and `notional`."
        )
    for sheet, row in zip(sheets, rows, strict=True):
        if row is None:
            findings.warnings.append(f"{sheet.name} lacks the mapping's headings, and was not read.")
            continue
        table = tapes.tape_table(sheet, row, options, findings)
        if not len(table.rows) and not findings.problems:
            findings.warnings.append(f"{sheet.name} has headings but no rows.")
        records.add_trades(table, options, findings)


def _add_series(sheet: Sheet, layout: SeriesLayout | None, options: ImportOptions, findings: Findings) -> bool:
    if layout:
        table = series_table(sheet, layout, findings)
        quote_files.add_quotes(quote_files.wide_quotes(table, options, findings, layout.dates), options, findings)
    return layout is not None
