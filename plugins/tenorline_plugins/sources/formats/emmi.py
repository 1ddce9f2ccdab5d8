import datetime as dt
import re

from tenorline.extend import FileFormat, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common

_TENOR = re.compile(r"[0-9]{1,2}[wm]", re.IGNORECASE)


def _is_date(cell: object) -> bool:
    return isinstance(cell, dt.date) or bool(re.match(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2}", str(cell)))


class EmmiFiles(FileFormat):
    """EMMI's yearly Euribor histories, with dates across and tenors down."""

    name = "emmi-files"
    samples = common.sample("hist_EURIBOR_2024.csv", ",03/06/2024,04/06/2024\n1w,3.8,3.9\n3m,3.7,3.7")

    def read(self, file: OfferedFile) -> NativeRows | None:
        named = (sheet for sheet in file.sheets if "euribor" in (sheet.title + common.base_name(file)).lower())
        sheet = next(named, None)
        if sheet is None or len(sheet.head) < 2 or min(map(len, sheet.head[:2])) < 2:
            return None
        if not (_is_date(sheet.head[0][1]) and _TENOR.fullmatch(sheet.head[1][0])):
            return None
        rows, tenors = NativeRows(sheet.name, "emmi", "dmy"), dict[int, str]()
        top, dates = 0, list[object]()
        for row, (label, *cells) in sheet.rows():
            label = str(label).strip()
            if not _TENOR.fullmatch(label) and any(map(_is_date, cells)):
                top, dates = row, cells
                continue
            # Where the sheet's columns ran out, a second block follows, in the same order but with no labels.
            tenor = tenors[row - top] = label or tenors.get(row - top, "")
            if _TENOR.fullmatch(tenor):
                for date, value in zip(dates, cells, strict=True):
                    if label or _is_date(date):  # notes on holidays stand beside the second block
                        rows.quote(row, date, f"FIXING/EURIBOR{tenor.upper()}", value)
            elif any(re.fullmatch(r"-?[0-9]+[.,][0-9]+", str(cell)) for cell in cells):
                rows.faults.append((row, f"'{tenor}' is no tenor. Write one such as 3m."))
        return rows
