"""The UK's gilts, bills and strips. Both publishers name a security by its ISIN, so their files fill in one bond."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tenorline.dates import Tenor, as_days, calendar
from tenorline.extend import FileFormat, Grid, InputError, NativeRows, OfferedFile, coupon_in_name
from tenorline.instruments import Bond
from tenorline_plugins.sources.formats import common
from tenorline_plugins.sources.formats.debt.dmo_amounts import add_amounts

Cells = dict[str, Any]
# Bills trade apart from gilts, and strips are priced off them. Under issuers of their own they enter no gilt curve.
_TYPES = {
    "conventional": {"issuer": "UK", "kind": "fixed", "frequency": 2},
    "index-linked": {"issuer": "UK", "kind": "indexed", "frequency": 2},
    "bills": {"issuer": "UK-BILLS", "kind": "zero", "frequency": 0, "coupon": 0.0},
    "strips": {"issuer": "UK-STRIPS", "kind": "zero", "frequency": 0, "coupon": 0.0},
}
_TRADEWEB = {
    "Gilt Name": "giltname",
    "Close of Business Date": "closeofbusinessdate",
    "ISIN": "isin$",
    "Type": "type$",
    "Coupon": "coupon",
    "Maturity": "maturity",
    "Clean Price": "cleanprice",
    "Accrued Interest": "accruedinterest",
}
_DMO = {
    "Gilts": "conventionalgilts|indexlinkedgilts",
    "ISIN Code": "isincode",
    "Redemption Date": "redemptiondate",
    "First Issue Date": "firstissuedate",
    "Ex-dividend Date": "currentnextexdividend",
    "Total Amount in Issue": "totalamountinissue.*million",
}
_OF_LINKERS = {"Base RPI": "baserpi"}
_EX_DIVIDEND_DAYS = 7


def _letters(cell: object) -> str:
    return re.sub("[^a-z0-9]", "", str(cell).lower())


def _places(cells: Sequence[object], wanted: Mapping[str, str]) -> dict[str, int]:
    labels = list(map(_letters, cells))
    return {name: n for name, pattern in wanted.items() for n, label in enumerate(labels) if re.match(pattern, label)}


def _is_heading(cells: Sequence[object], wanted: Mapping[str, str]) -> bool:
    """By the first two columns, which no other file has."""
    return len(_places(cells, dict(list(wanted.items())[:2]))) == 2


def _sheet(file: OfferedFile, wanted: Mapping[str, str]) -> Grid | None:
    return next((sheet for sheet in file.sheets if any(_is_heading(row, wanted) for row in sheet.head)), None)


def _records(sheet: Grid, wanted: Mapping[str, str], rows: NativeRows) -> Iterator[tuple[int, str, Cells]]:
    """Each security's row, with the first heading of its block. Titles and notes have one or two cells."""
    places, block, width = dict[str, int](), "", 0
    for row, given in sheet.rows():
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in given]
        filled = [place for place, cell in enumerate(cells) if cell != ""]
        has_isin = any(common.ISIN.fullmatch(str(cell).upper()) for cell in cells)
        if not has_isin and _is_heading(cells, wanted):
            places, width = _places(cells, {**wanted, **_OF_LINKERS}), filled[-1]
            if lacking := [name for name in wanted if name not in places]:
                raise InputError(f"{sheet.name}, row {row}: no column is '{lacking[0]}'. Use the file as published.")
            block = _letters(cells[places[next(iter(wanted))]])
        elif places and (has_isin or len(filled) > 2):
            if filled[-1] > width:
                rows.faults.append((row, "it has more cells than there are headings. Download the file again."))
            else:
                yield row, block, {name: cells[place] for name, place in places.items()}


def _day(file: OfferedFile, cell: object) -> dt.date:
    """British dates have their day first."""
    slashed = isinstance(cell, str) and not file.options.date_order
    return file.date(str(cell).replace("/", ".") if slashed else cell)


def _maturity(file: OfferedFile, cell: object, name: str) -> dt.date:
    """The name repeats the year, and Tradeweb's the month: a spreadsheet may have cut the one or swapped the other."""
    maturity = _day(file, cell)
    maturity = maturity.replace(year=2000 + maturity.year % 100) if re.search(r"\D\d\d$", str(cell)) else maturity
    named = re.search(r"\b(\d\d/\d\d|20\d\d)$", name)
    if named and named[0] not in (f"{maturity:%m/%y}", str(maturity.year)):
        raise InputError(f"{name} cannot mature on {maturity}. Use the file as published, or give --date-order.")
    return maturity


class TradewebFiles(FileFormat):
    """Tradeweb FTSE closing prices of gilts, bills and strips, with their terms and accrued interest."""

    name = "tradeweb-files"
    samples = common.sample(
        "close.csv", f"{','.join(_TRADEWEB)}\nUKT 4 06/30,14/06/2024,GB0000000001,Conventional,4,07/06/2030,99.5,0.11"
    )

    def read(self, file: OfferedFile) -> NativeRows | None:
        if (sheet := _sheet(file, _TRADEWEB)) is None:
            return None
        rows = NativeRows(sheet.name, "tradeweb")
        for row, _, cells in _records(sheet, _TRADEWEB, rows):
            with rows.checking(row):
                if (terms := _TYPES.get(str(cells["Type"]).lower())) is None:
                    raise InputError(f"'{cells['Type']}' is no type. Write one of: {', '.join(_TYPES)}.")
                isin, name = str(cells["ISIN"]).upper(), " ".join(str(cells["Gilt Name"]).split())
                date, maturity = _day(file, cells["Close of Business Date"]), _maturity(file, cells["Maturity"], name)
                terms = {"coupon": cells["Coupon"], **terms}
                if terms["kind"] == "indexed" and name.startswith("UKTI"):
                    terms["index_lag"] = 8
                rows.bond(row, id=isin, isin=isin, name=name, currency="GBP", maturity=maturity, **terms)
                rows.quote(row, date, f"BOND/{isin}", cells["Clean Price"])
                if terms["kind"] == "fixed":  # a linker's has the uplift in it
                    rows.quote(row, date, f"ACCRUED/{isin}", cells["Accrued Interest"])
        return rows


class DmoFiles(FileFormat):
    """The UK Debt Management Office's gilts in issue: terms, issue dates, long first coupons and amounts."""

    name = "dmo-files"
    samples = common.sample(
        "gilts.csv",
        "GILTS IN ISSUE ON 14 JUNE 2024\nConventional Gilts,ISIN Code,Redemption Date,First Issue Date,"
        "Current/Next Ex-dividend Date,Total Amount in Issue (million nominal)\n"
        "4 1/8% Treasury Gilt 2030,GB0000000001,2030-06-07,2020-03-04,2024-11-28,1000",
    )

    def read(self, file: OfferedFile) -> NativeRows | None:
        if (sheet := _sheet(file, _DMO)) is None:
            return None
        title = re.search(r"in issue on (\d\d? \w+ \d{4})", " ".join(map(" ".join, sheet.head)), re.IGNORECASE)
        rows, date = NativeRows(sheet.name, "dmo"), file.date(title[1]) if title else common.undated_day(file)
        for row, block, cells in _records(sheet, _DMO, rows):
            with rows.checking(row):
                _add_gilt(file, rows, row, block, cells, date)
        add_amounts(file, sheet, rows, date)
        return rows


def _add_gilt(file: OfferedFile, rows: NativeRows, row: int, block: str, cells: Cells, date: dt.date) -> None:
    name, isin = str(cells["Gilts"]), str(cells["ISIN Code"]).upper()
    if (coupon := coupon_in_name(name)) is None:
        raise InputError(f"'{name[:60]}' names no coupon. Write it like 4 1/8% Treasury Gilt 2027.")
    maturity, issued = _maturity(file, cells["Redemption Date"], name), _day(file, cells["First Issue Date"])
    is_linked = "indexlinked" in block + _letters(name)
    terms: Cells = _TYPES["index-linked" if is_linked else "conventional"] | {"maturity": maturity, "coupon": coupon}
    first, *later = Bond(0, maturity, 2, issue_date=issued).accrual_dates[1:].tolist()
    if later and "8month" not in block:
        went_ex = calendar("UK").advance(first, -_EX_DIVIDEND_DAYS) < as_days(issued)
        # The first regular date pays nothing if the gilt was issued too late for it, or if the next dividend is later.
        if went_ex or date < first < _day(file, cells["Ex-dividend Date"]):
            terms["first_coupon"] = later[0]
        elif first <= date < later[0] and as_days(first) < Tenor.parse("3M").add_to(as_days(issued)):
            rows.warnings.append(
                f"it does not tell whether {name} paid on {first}, or has a long first coupon on {later[0]}. "
                f"Import a list from before {first} too, or give the bond its first_coupon."
            )
    if is_linked and not np.isnan(base := file.number(cells.get("Base RPI", ""))):
        terms["index_base"] = base
    if "8month" in block:
        terms["index_lag"] = 8
    # Tradeweb's name, so that neither file revises the other.
    ticker = "UKT" if not is_linked else "UKTI" if "8month" in block else "UKGI"
    terms |= {"name": f"{ticker} {coupon:g} {maturity:%m/%y}", "issue_date": issued}
    if not np.isnan(millions := file.number(cells["Total Amount in Issue"])):
        terms["outstanding"] = round(1e6 * millions, 2)
    rows.bond(row, id=isin, isin=isin, currency="GBP", **terms)
