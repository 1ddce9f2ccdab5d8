"""GPW Catalyst's statistics. Only Treasury bonds in złoty are read: the files do not give the others' full terms."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from typing import Any

from tenorline.extend import FileFormat, Grid, InputError, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common

Cells = dict[str, Any]
_SHARED = {"ISIN code": "isin", "Maturity": "maturity|data wykupu", "Trading currency": "currency|waluta"}
_DAILY = _SHARED | {
    "Security name": "nazwa|security",
    "Market": "rynek|market",
    "Interest on the current period": "oprocentowanie|interest on the current",
    "Closing price": "zamknięcia|closing",
    "Number of trades": "liczba|number",
    "Volume": "wolumen|volume",
}
_MONTHLY = _SHARED | {
    "Instrument": r"\binstrument\b",
    "Issuer": "issuer|emitent",
    "Type of interest": "type of interest|rodzaj oprocentowania",
    "Coupon": "coupon|kupon",
    "Issue value": "issue value|wartość emisji",
}
_SCALES = {r"\b(mln|mil|mn)": 1e6, r"\b(tys|thous)": 1e3}
_KINDS = {"zero": "zero", "indeks|index": "indexed", "zmienn|float|variable": "floating", "stał|fixed": "fixed"}


class CatalystFiles(FileFormat):
    """GPW Catalyst's daily prices and terms of Treasury bonds, and its monthly coupon types and issue sizes."""

    name = "catalyst-files"
    samples = common.sample(
        "catalyst_20240614.csv",
        "Maturity,Interest on the current period,Market,ISIN code,Security name,Trading currency,Closing price,"
        "Number of trades,Volume\n2030.01.25,5,GPW RR,PL0000000001,PS0130,PLN,99.5,2,10",
    )

    def read(self, file: OfferedFile) -> NativeRows | None:
        for sheet in file.sheets:
            last, labels = _headings(sheet)
            if any("type of interest" in label for label in labels) and _lacking(labels, _MONTHLY) < 3:
                return _monthly(file, sheet, last, labels)
            if any("interest on the current" in label for label in labels) or (
                sheet.title == "instrumenty" and _lacking(labels, _DAILY) < 3
            ):
                return _daily(file, sheet, last, labels)
        return None


def _headings(sheet: Grid) -> tuple[int, list[str]]:
    """The last heading row, and each column's label, which is spread over several rows and two languages."""
    if not any(re.search(r"isin\s+code|kod\s+isin", cell.lower()) for row in sheet.head for cell in row):
        return 0, []
    data = (n for n, row in enumerate(sheet.head) if "PLN" in row or any(map(common.ISIN.fullmatch, row)))
    last = next(data, len(sheet.head))
    rows = [row for row in sheet.head[:last] if sum(map(bool, row)) > 1]
    columns = ([row[n] for row in rows if n < len(row)] for n in range(max(map(len, rows), default=0)))
    return last, [" ".join(" ".join(column).lower().split()) for column in columns]


def _place(labels: list[str], pattern: str) -> int | None:
    """The first that fits: order-book trades come before block trades."""
    return next((place for place, label in enumerate(labels) if re.search(pattern, label)), None)


def _lacking(labels: list[str], wanted: Mapping[str, str]) -> int:
    return sum(_place(labels, pattern) is None for pattern in wanted.values())


def _records(sheet: Grid, last: int, labels: list[str], wanted: Mapping[str, str]) -> Iterator[tuple[int, Cells]]:
    places = {name: place for name, pattern in wanted.items() if (place := _place(labels, pattern)) is not None}
    if lacking := [name for name in wanted if name not in places]:
        raise InputError(f"{sheet.name} is Catalyst's, but has no column '{lacking[0]}'. Use the file as published.")
    for row, cells in sheet.rows(last):
        if cells[places["ISIN code"]] != "" or cells[places["Trading currency"]] != "":  # not a section's title
            yield row, {name: cells[n].strip() if isinstance(cells[n], str) else cells[n] for name, n in places.items()}


def _add_bond(rows: NativeRows, row: int, series: str, kind: str, cells: Cells, coupon: object, **more: object) -> None:
    # A floating bond's rate holds for one period only, and is not among its terms.
    coupon = {"zero": 0.0, "floating": None}.get(kind, None if coupon == "---" else coupon)
    terms = {"kind": kind, "coupon": coupon, "frequency": common.POLISH_FREQUENCY[kind], "maturity": cells["Maturity"]}
    rows.bond(row, id=series, name=series, isin=cells["ISIN code"], issuer="PL", currency="PLN", **terms, **more)


def _session_date(file: OfferedFile, rows: NativeRows) -> dt.date:
    """A file is now and then published under another day's name, so its content decides."""
    titles = (row for sheet in file.sheets for row in sheet.head[:8] if sum(map(bool, row)) <= 2)
    for cell in (cell for row in titles for cell in row):
        if stated := re.search(r"20[0-9]{2}[-.][0-9]{2}[-.][0-9]{2}|[0-9]{2}\.[0-9]{2}\.20[0-9]{2}", cell):
            date, named = file.date(stated[0]), re.search(r"20[0-9]{6}", common.base_name(file))
            if named and named[0] != f"{date:%Y%m%d}":
                rows.warnings.append(f"it holds the session of {date}, whatever its name says, and is dated so.")
            return date
    return common.undated_day(file)


def _daily(file: OfferedFile, sheet: Grid, last: int, labels: list[str]) -> NativeRows:
    rows = NativeRows(sheet.name, "catalyst")
    date, records = _session_date(file, rows), list(_records(sheet, last, labels, _DAILY))
    # BondSpot's price of a bond that is on GPW's market too may be years old.
    on_gpw = {cells["Security name"] for _, cells in records if str(cells["Market"]).startswith("GPW")}
    for row, cells in records:
        series = str(cells["Security name"])
        is_treasury = str(cells["ISIN code"]).startswith("PL0000") and cells["Trading currency"] == "PLN"
        kind = common.treasury_kind(series) if is_treasury else None
        if not (kind or file.options.key) or (series in on_gpw and not str(cells["Market"]).startswith("GPW")):
            continue
        with rows.checking(row):
            trades = cells["Number of trades"]
            stale = trades == "---" or not file.number(trades) > 0
            key = common.chosen_key(file, f"BOND/{series}", series, len(records))
            volume = 0.0 if stale else cells["Volume"]
            rows.quote(row, date, key, cells["Closing price"], volume=volume, stale=stale)
            if kind:
                _add_bond(rows, row, series, kind, cells, cells["Interest on the current period"])
    return rows


def _monthly(file: OfferedFile, sheet: Grid, last: int, labels: list[str]) -> NativeRows:
    rows = NativeRows(sheet.name, "catalyst")
    size = next((label for label in labels if re.search(_MONTHLY["Issue value"], label)), "")
    scale = next((factor for words, factor in _SCALES.items() if re.search(words, size)), 1.0)
    for row, cells in _records(sheet, last, labels, _MONTHLY):
        if str(cells["Issuer"]).upper() not in ("SP", "SKARB PAŃSTWA") or cells["Trading currency"] != "PLN":
            continue
        with rows.checking(row):
            series, stated = str(cells["Instrument"]), str(cells["Type of interest"])
            kind = next((kind for words, kind in _KINDS.items() if re.search(words, stated.lower())), None)
            if kind is None:
                raise InputError(f"'{stated}' is no type of interest. Write fixed, zerocoupon, floating or indexed.")
            # An indexed bond's real coupon is fixed, and may be listed so.
            kind = "indexed" if common.treasury_kind(series) == "indexed" else kind
            outstanding = scale * file.number(cells["Issue value"])
            _add_bond(rows, row, series, kind, cells, cells["Coupon"], outstanding=outstanding)
    return rows
