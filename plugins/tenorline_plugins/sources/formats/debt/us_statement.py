"""The US Treasury's Monthly Statement of the Public Debt."""

from typing import Any

from tenorline.extend import FileFormat, InputError, NativeRows, OfferedFile
from tenorline.instruments import Bond
from tenorline_plugins.sources.formats import common

_COLUMNS = ("date", "cusip", "kind", "issue_date", "maturity", "coupon_percent", "face", "uplift", "outstanding")
# The word in a security's name, its kind, and its coupons a year.
_CLASSES = {
    "BILLS": ("Bill", "zero", 0),
    "NOTES": ("Note", "fixed", 2),
    "BONDS": ("Bond", "fixed", 2),
    "TIPS": ("TIPS", "indexed", 2),
    "FRN": ("FRN", "floating", 4),
}


class UsDebtFiles(FileFormat):
    """Marketable securities by CUSIP, from table III of the US statement: terms, amounts and the uplift of TIPS."""

    name = "us-debt-files"
    samples = common.sample(
        "us-stock.csv", f"{','.join(_COLUMNS)}\n2024-05-31,912800AA0,TIPS,2020-01-31,2030-01-15,0.125,1000,200,1200"
    )

    def read(self, file: OfferedFile) -> NativeRows | None:
        sheet, first = common.only_sheet(file)
        headings = [heading.lower() for heading in first]
        if sheet is None or not {"cusip", "kind", "face"} <= set(headings) or "currency" in headings:
            return None
        if lacking := [name for name in _COLUMNS if name not in headings]:
            raise InputError(f"{sheet.name}: no column is '{lacking[0]}'. The US statement has {', '.join(_COLUMNS)}.")
        rows = NativeRows(sheet.name, "us-treasury")
        for row, cells in common.body(sheet, 1, rows):
            with rows.checking(row):
                _add_security(file, rows, row, dict(zip(headings, cells, strict=False)))
        return rows


def _add_security(file: OfferedFile, rows: NativeRows, row: int, cells: dict[str, Any]) -> None:
    cusip, stated = str(cells["cusip"]).strip().upper(), str(cells["kind"]).strip().upper()
    if stated not in _CLASSES:
        raise InputError(f"'{stated[:30]}' is no kind of security. Write one of: {', '.join(_CLASSES)}.")
    word, kind, frequency = _CLASSES[stated]
    face, uplift, total = (file.number(cells[name]) for name in ("face", "uplift", "outstanding"))
    if not face >= 0:
        raise InputError(f"{cusip} has no amount. Give its face.")
    if not abs(face + (uplift if kind == "indexed" else 0) - total) <= 1:
        raise InputError(f"the face and uplift of {cusip} do not add up to its outstanding amount. Check all three.")
    date, issued, maturity = (file.date(cells[name]) for name in ("date", "issue_date", "maturity"))
    if frequency and issued < maturity:  # interest runs from the coupon date before the first sale
        dates = Bond(0, maturity, frequency, issue_date=issued.replace(year=issued.year - 1, day=1)).accrual_dates
        issued = max(day for day in dates.tolist() if day <= issued)
    terms = {"currency": "USD", "issuer": "US", "kind": kind, "frequency": frequency, "maturity": maturity}
    coupon = 0.0 if kind == "zero" else cells["coupon_percent"]
    rows.bond(row, id=cusip, name=f"US {word} {maturity} {cusip}", coupon=coupon, issue_date=issued, **terms)
    rows.quote(row, date, f"OUTSTANDING/{cusip}", face)
    if kind == "indexed":
        rows.quote(row, date, f"UPLIFT/{cusip}", uplift)
