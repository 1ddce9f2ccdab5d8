"""The amounts in the UK Debt Management Office's list of gilts in issue."""

import datetime as dt
import re
from collections.abc import Iterator

import numpy as np

from tenorline.extend import Grid, NativeRows, OfferedFile

_MILLION, _BILLION = 1e6, 1e9
_PRINTED_TOTAL = re.compile(r"Total Amount Outstanding.*?([0-9][0-9,]*\.[0-9]{2}) billion")


def add_amounts(file: OfferedFile, sheet: Grid, rows: NativeRows, date: dt.date) -> None:
    """Each gilt's amount and each linker's uplift, held against the total at the head of the list."""
    gilts, total = dict(rows.bonds), 0.0
    for row, uplifted in _uplifted_amounts(sheet):
        if (terms := gilts.get(row)) is None:
            continue
        if (face := terms.get("outstanding")) is None:
            rows.warnings.append(f"{terms['name']} ({terms['id']}) has no amount.")
            continue
        rows.quote(row, date, f"OUTSTANDING/{terms['id']}", face)
        total += face
        with rows.checking(row):
            if terms["kind"] == "indexed" and not np.isnan(millions := file.number(uplifted)):
                uplift = round(_MILLION * millions - face, 2)
                rows.quote(row, date, f"UPLIFT/{terms['id']}", uplift)
                total += uplift
    printed = _PRINTED_TOTAL.search(" ".join(map(" ".join, sheet.head)))
    if printed and abs(total / _BILLION - float(printed[1].replace(",", ""))) > 0.00501:
        rows.warnings.append(
            f"its gilts add up to {total / _BILLION:,.2f} billion, and it prints {printed[1]}. Download it again."
        )


def _uplifted_amounts(sheet: Grid) -> Iterator[tuple[int, object]]:
    """Each row's cell in the column that only the blocks of linkers have."""
    place = None
    for row, cells in sheet.rows():
        labels = [re.sub("[^a-z]", "", str(cell).lower()) for cell in cells]
        if "isincode" in labels:
            place = next((n for n, label in enumerate(labels) if label.startswith("totalamountincluding")), None)
        yield row, "" if place is None else cells[place]
