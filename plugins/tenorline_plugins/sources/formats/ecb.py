import re

from tenorline.extend import FileFormat, Grid, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common

_SERIES = r"[A-Z][A-Z0-9]{1,5}\.[ABDHMQW](?:\.[A-Z0-9_]+){2,}"
_CURVE = re.compile(r"YC\.B\.U2\.EUR\.4F\.G_N_([AC])\.SV_C_YM\.(\w+)")


def usual_key(series: str) -> str:
    """The quote key of an ECB series; one under SERIES/ if it is no zero rate, FX rate or €STR."""
    if curve := _CURVE.fullmatch(series):
        name = "ECB-AAA" if curve[1] == "A" else "ECB-ALL"
        if spot := re.fullmatch(r"SR_(?:([0-9]+)Y)?(?:([0-9]+)M)?", curve[2]):
            months = 12 * int(spot[1] or 0) + int(spot[2] or 0)
            return f"ZERO/{name}/{f'{months}M' if months % 12 else f'{months // 12}Y'}"
        return f"SERIES/{name}-{curve[2]}"
    if rate := re.fullmatch(r"EXR\.D\.([A-Z]{3})\.EUR\.SP00\.A", series):
        return f"FX/EUR{rate[1]}"
    return "FIXING/ESTR" if series == "EST.B.EU000A2X2A25.WT" else f"SERIES/{series}"


class EcbFiles(FileFormat):
    """The ECB's Data Portal replies and downloads, and its files of reference exchange rates."""

    name = "ecb-files"
    samples = common.sample("data.csv", "KEY,TIME_PERIOD,OBS_VALUE\nEST.B.EU000A2X2A25.WT,2024-06-14,3.5")

    def read(self, file: OfferedFile) -> NativeRows | None:
        sheet, first = common.only_sheet(file)
        if sheet is None or not first:
            return None
        rows = NativeRows(sheet.name, "ecb")
        if {"KEY", "TIME_PERIOD", "OBS_VALUE"} <= set(first):
            return _api_reply(file, sheet, rows)
        if first[:2] == ["DATE", "TIME PERIOD"]:
            return _download(file, sheet, 1, first, rows)
        if first[0].startswith("Data Source in SDW") and len(sheet.head) > 1:
            last = max((n for n, row in enumerate(sheet.head, 1) if row and row[0].startswith("Period")), default=2)
            return _download(file, sheet, last, sheet.head[1], rows)
        currencies = first[0] == "Date" and all(re.fullmatch("[A-Z]{3}", code) for code in first[1:])
        is_reference_file = "eurofxref" in file.name.lower() or (first[1:3] == ["USD", "JPY"] and len(first) > 20)
        if currencies and is_reference_file and not file.options.key:
            return common.add_columns(sheet, 1, {n: f"FX/EUR{code}" for n, code in enumerate(first) if n}, rows)
        return None


def _api_reply(file: OfferedFile, sheet: Grid, rows: NativeRows) -> NativeRows:
    series, date, value = map(sheet.head[0].index, ("KEY", "TIME_PERIOD", "OBS_VALUE"))
    lines = list(common.body(sheet, 1, rows))
    names = {str(cells[series]) for _, cells in lines}
    keys = {name: common.chosen_key(file, usual_key(name), name, len(names)) for name in names}
    for row, cells in lines:
        key = keys[str(cells[series])]
        if cells[date] == "":
            rows.faults.append((row, "it has no TIME_PERIOD. Download the file again."))
        elif cells[value] != "NaN":
            rows.quote(row, cells[date], key, cells[value], unit=common.rate_unit(file, key))
    return rows


def _download(file: OfferedFile, sheet: Grid, last: int, labels: list[str], rows: NativeRows) -> NativeRows | None:
    names = {n: series[1] for n, label in enumerate(labels) if (series := re.search(rf"({_SERIES})\)?$", label))}
    if not names:
        return None
    keys = {place: common.chosen_key(file, usual_key(name), name, len(names)) for place, name in names.items()}
    for row, cells in common.body(sheet, last, rows):
        for place, key in keys.items():
            rows.quote(row, cells[0], key, cells[place], unit=common.rate_unit(file, key))
    return rows
