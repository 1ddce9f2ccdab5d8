import math
import re

from tenorline.extend import FileFormat, Grid, InputError, NativeRows, OfferedFile

_SHEETS = {"RFR_spot_no_VA": "", "RFR_spot_with_VA": "-VA"}
_UNCALCULATED = re.compile(r"Spot_(NO|WITH)_VA_shock_(UP|DOWN)|VA")
_PARAMETERS = {"coupon_freq": "FREQUENCY"} | {
    name.lower(): name for name in ("LLP", "CONVERGENCE", "UFR", "ALPHA", "CRA", "VA")
}
_CURVE = re.compile(r"([A-Z]{2,3})_([0-9]{1,2})_([0-9]{1,2})_([0-9]{4})_")


class EiopaFiles(FileFormat):
    """EIOPA's risk-free term structures, basic and adjusted, as continuous zero rates, with their parameters."""

    name = "eiopa-files"
    early = True

    def read(self, file: OfferedFile) -> NativeRows | None:
        if _UNCALCULATED.fullmatch(str(file.options.sheet)) and file.stored_sheet("RFR_spot_no_VA"):
            raise InputError(
                f"The sheet {file.options.sheet} of {file.name} holds formulas that EIOPA leaves uncalculated. "
                "Import the file without --sheet: `standard-formula` computes the shocks."
            )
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
    curves = {place: found for place, label in enumerate(sheet.head[top]) if (found := _CURVE.match(label))}
    for row, cells in sheet.rows(top + 1):
        label = str(cells[min(curves) - 1]).strip().lower()
        years, parameter = re.fullmatch(r"([0-9]+)(\.0)?", label), _PARAMETERS.get(label)
        for place, curve in curves.items():
            country, day, month, year = curve.groups()
            name, date = f"EIOPA-{country}{_SHEETS[sheet.title]}", f"{year}-{month:0>2}-{day:0>2}"
            try:
                if years:
                    rows.quote(row, date, f"ZERO/{name}/{years[1]}Y", _continuous(file.number(cells[place])))
                elif parameter and str(cells[place]).strip().lower() not in ("", "n/a"):
                    # The sheet has 6 bp as 5.999999999999999.
                    rows.quote(row, date, f"SERIES/{name}/{parameter}", round(file.number(cells[place]), 10))
            except InputError as error:
                rows.faults.append((row, f"{sheet.title}, {country}: {error}"))


def _continuous(annual: float) -> float | None:
    """In per cent."""
    if abs(annual) >= 1:
        raise InputError(f"{annual:g} is no rate as a decimal. Write 0.025 for 2.5%.")
    return None if math.isnan(annual) else 100 * math.log1p(annual)
