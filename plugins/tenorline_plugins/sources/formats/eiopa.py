import math
import re

from tenorline.extend import FileFormat, Grid, InputError, NativeRows, OfferedFile

_SHEETS = {"RFR_spot_no_VA": "", "RFR_spot_with_VA": "-VA"}
_CURVE = re.compile(r"([A-Z]{2,3})_([0-9]{1,2})_([0-9]{1,2})_([0-9]{4})_")


class EiopaFiles(FileFormat):
    """EIOPA's risk-free term structures, with and without the volatility adjustment, as continuous zero rates."""

    name = "eiopa-files"
    early = True

    def read(self, file: OfferedFile) -> NativeRows | None:
        titles = [title for title in _SHEETS if file.options.sheet in (None, title)]
        sheets = [sheet for sheet in map(file.stored_sheet, titles) if sheet]
        rows = NativeRows(file.name, "eiopa")
        for sheet in sheets:
            _add_curves(file, sheet, rows)
        return rows if sheets else None


def _add_curves(file: OfferedFile, sheet: Grid, rows: NativeRows) -> None:
    top = next((n for n, labels in enumerate(sheet.head) if any(map(_CURVE.match, labels))), None)
    if top is None:
        raise InputError(f"{sheet.name} has no row of names such as EUR_30_06_2026_SWP. Use EIOPA's file unchanged.")
    curves = {place: name for place, label in enumerate(sheet.head[top]) if (name := _CURVE.match(label))}
    for row, cells in sheet.rows(top + 1):
        if not (years := re.fullmatch(r"([0-9]+)(\.0)?", str(cells[min(curves) - 1]).strip())):
            continue  # the parameters above the rates
        for place, curve in curves.items():
            country, day, month, year = curve.groups()
            try:
                annual = file.number(cells[place])
                if abs(annual) >= 1:
                    raise InputError(f"{annual:g} is no rate as a decimal. Write 0.025 for 2.5%.")
            except InputError as error:
                rows.faults.append((row, f"{sheet.title}, {country}: {error}"))
                continue
            if not math.isnan(annual):
                key = f"ZERO/EIOPA-{country}{_SHEETS[sheet.title]}/{years[1]}Y"
                rows.quote(row, f"{year}-{month:0>2}-{day:0>2}", key, 100 * math.log1p(annual))
