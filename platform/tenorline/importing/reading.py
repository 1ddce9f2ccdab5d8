"""Recognises a file by its content, and reads it."""

import hashlib
from itertools import product

from tenorline.errors import InputError, name_some
from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.containers.sheets import Sheet, unpacked
from tenorline.importing.findings import Findings
from tenorline.importing.publishers import LazyFile, read_published
from tenorline.importing.tables import quote_files, records
from tenorline.importing.tables.headings import ROWS_SEARCHED, standard_names, table_under
from tenorline.importing.tables.unused_terms import term_name
from tenorline.market.kinds import kind_of, quote_kinds

_TRADE_COLUMNS = (*records.TradeRow.model_fields, "bond", "currency", "maturity", "issuer")
_NEEDED = {
    "quotes": ("date", "key", "value"),
    "bonds": ("id", "currency", "kind", "coupon", "frequency", "maturity"),
    "trades": ("portfolio", "id", "type", "notional"),
}


def read(document: Document, options: ImportOptions) -> Findings:
    """Never raises for the file's content: every fault is among the findings."""
    findings = Findings(document.name, hashlib.sha256(document.content).hexdigest())
    options = ImportOptions(**{**document.options, **options.model_dump(exclude_unset=True)})
    if document.source and not options.source:
        options = options.model_copy(update={"source": document.source})
    try:
        for member in unpacked(document):
            file = LazyFile(member, options)
            if read_published(file, findings):
                continue
            sheets = file.native_sheets
            unread = [sheet for sheet in sheets if not _read_sheet(sheet, options, findings)]
            if len(unread) == len(sheets):
                raise InputError(_why_unread(sheets[0], options) if sheets else f"{member.name} is empty. Check it.")
            findings.warnings += [f"{sheet.name} holds no table that is known, and was not read." for sheet in unread]
    except InputError as error:
        findings.refuse(document.name, [0], str(error))
    return findings


def _layout(headings: list[str], options: ImportOptions) -> str | None:
    names = set(standard_names(headings, options.columns))
    dated = "date" in names or options.date is not None
    if {"id", "type", "notional"} <= names and ("portfolio" in names or options.portfolio):
        return "trades"
    priced = "value" in names or {"bid", "ask"} <= names
    if dated and priced and ("key" in names or (options.key and "{}" not in options.key)):
        return "long"
    terms = [name for name in names if name in records.BondRow.model_fields or term_name(name)]
    if names & {"id", "isin"} and len(terms) > 1 and "notional" not in names:
        return None if dated and priced else "bonds"
    series = any(map(_names_a_series, headings))
    if "date" in names and "key" not in names and len(names - {""}) > 1 and (series or options.key or options.keys):
        return "wide"
    return None


def _names_a_series(heading: str) -> bool:
    is_key = "/" in heading and kind_of(heading).upper() in quote_kinds()
    return is_key or quote_files.tenor_text(heading) != heading or heading[:1].isdigit()


def _read_sheet(sheet: Sheet, options: ImportOptions, findings: Findings) -> bool:
    for row in range(min(len(sheet.cells), ROWS_SEARCHED)):
        if layout := _layout(sheet.text(row), options):
            break
    else:
        return False
    among = {"trades": _TRADE_COLUMNS, "bonds": records.BondRow.model_fields, "wide": ("date",)}
    names = standard_names(sheet.text(row), options.columns, among.get(layout, quote_files.LONG_COLUMNS))
    table, emptied = table_under(sheet, row, names, findings), len(findings.emptied)
    if layout == "trades":
        records.add_trades(table, options, findings)
    elif layout == "bonds":
        records.add_bonds(table, options, findings)
    else:
        raw = quote_files.long_quotes(table, findings) if layout == "long" else quote_files.wide_quotes(table, options)
        quote_files.add_quotes(raw, options, findings)
    if not len(table.rows) and len(findings.emptied) == emptied:
        cure = " To empty a portfolio, give --portfolio and --as-of." if layout == "trades" else ""
        findings.warnings.append(f"{sheet.name} has headings but no rows.{cure}")
    return True


def _why_unread(sheet: Sheet, options: ImportOptions) -> str:
    """Names the columns that the nearest layout lacks."""
    searched = range(min(len(sheet.cells), ROWS_SEARCHED))
    rows = [set(standard_names(sheet.text(row), options.columns)) for row in searched]
    row, kind = max(product(searched, _NEEDED), key=lambda pair: len(rows[pair[0]] & set(_NEEDED[pair[1]])))
    headings = name_some([f"'{text[:30]}'" for text in sheet.text(row) if text], 8)
    lacking = [name for name in _NEEDED[kind] if name not in rows[row]] or list(_NEEDED[kind])
    return (
        f"{sheet.name} is not recognised: row {row + 1} has {headings or 'nothing'}, and as {kind} it lacks "
        f"{', '.join(lacking)}. Quotes need date,key,value; bonds {','.join(_NEEDED['bonds'])}; trades "
        f"{','.join(_NEEDED['trades'])}. Name your own column with --column 'HEADING={lacking[0]}'."
    )
