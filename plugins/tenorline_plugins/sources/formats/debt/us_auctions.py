"""The results of the US Treasury's auctions, as TreasuryDirect lists them."""

from typing import Any

from tenorline.extend import FileFormat, InputError, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common

_NEEDED = (
    *("cusip", "type", "auctionDate", "issueDate", "datedDate", "firstInterestPaymentDate", "maturityDate"),
    *("interestRate", "highYield", "highDiscountRate", "pricePer100", "totalAccepted", "reopening"),
)
_BILLS, _BONDS = ("Bill", "CMB"), ("Note", "Bond")
_SAMPLE = "912000AA0,Note,2024-06-11,2024-06-17,2024-06-15,2024-12-15,2027-06-15,4.5,4.5,,99.999,1000000,No"


class TreasuryAuctionFiles(FileFormat):
    """TreasuryDirect's auction results of bills, notes and bonds, with their terms."""

    name = "us-auction-files"
    samples = common.sample("auctions.csv", f"{','.join(_NEEDED)}\n{_SAMPLE}")

    def read(self, file: OfferedFile) -> NativeRows | None:
        sheet, headings = common.only_sheet(file)
        if sheet is None or not {"cusip", "auctionDate"} <= set(headings):
            return None
        if lacking := [name for name in _NEEDED if name not in headings]:
            raise InputError(f"{file.name} lacks {', '.join(lacking)}. Download the auctions with these columns.")
        rows = NativeRows(sheet.name, "us-treasury", "mdy")
        bonds: dict[str, tuple[int, dict[str, Any]]] = {}
        others = announced = 0
        for row, cells in common.body(sheet, 1, rows):
            entry = dict(zip(headings, cells, strict=False))
            if entry["type"] in ("TIPS", "FRN"):
                others += 1
            elif entry["pricePer100"] == entry["totalAccepted"] == "":
                announced += 1
            else:
                with rows.checking(row):
                    _add_result(file, rows, row, entry)
                    terms = _terms(file, entry)
                    _, known = bonds.setdefault(terms["id"], (row, terms))
                    if differing := [name for name in terms if known.setdefault(name, terms[name]) != terms[name]]:
                        raise InputError(f"{terms['id']} has another {differing[0]} in an earlier row. Correct one.")
        for row, terms in bonds.values():
            rows.bond(row, **terms)
        for count, what in ((others, "of TIPS and floaters"), (announced, "with no result yet")):
            if count:
                rows.warnings.append(f"{count} auctions {what} are not read.")
        return rows


def _add_result(file: OfferedFile, rows: NativeRows, row: int, entry: dict[str, Any]) -> None:
    if entry["type"] not in (*_BILLS, *_BONDS):
        raise InputError(f"the type '{entry['type']}' is none of Bill, CMB, Note, Bond, TIPS and FRN. Correct it.")
    date, subject = file.date(entry["auctionDate"]), f"{entry['cusip']}/{file.date(entry['issueDate'])}"
    rows.quote(row, date, f"AUCTION/{subject}", entry["pricePer100"])
    rows.quote(row, date, f"AUCTION-YIELD/{subject}", entry["highYield"])
    rows.quote(row, date, f"AUCTION-DISCOUNT/{subject}", entry["highDiscountRate"])
    rows.quote(row, date, f"AUCTION-AMOUNT/{subject}", entry["totalAccepted"])


def _terms(file: OfferedFile, entry: dict[str, Any]) -> dict[str, Any]:
    """The dates of a reopening are those of its current period, and not of the first."""
    terms = {"id": entry["cusip"], "issuer": "US", "currency": "USD", "maturity": file.date(entry["maturityDate"])}
    if entry["type"] in _BILLS:
        return terms | {"kind": "zero", "coupon": 0, "frequency": 0}
    terms |= {"kind": "fixed", "coupon": file.number(entry["interestRate"]), "frequency": 2}
    if entry["reopening"] == "No":
        terms |= {"issue_date": file.date(entry["datedDate"])}
        terms |= {"first_coupon": file.date(entry["firstInterestPaymentDate"])}
    return terms
