import re

from tenorline.extend import FileFormat, InputError, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common

_HEADINGS = (["Date", "Open", "High", "Low", "Close"], ["Data", "Otwarcie", "Najwyzszy", "Najnizszy", "Zamkniecie"])
_REFUSAL = re.compile(r"exceeded the daily|przekroczony dzienny limit|get your apikey|uzyskaj apikey", re.IGNORECASE)
_CURRENCY = "(?:eur|usd|pln|chf|gbp|jpy|czk|huf|sek|nok|dkk|cad|aud|ron|cny)"


def usual_key(symbol: str) -> str:
    """The quote key of a symbol; one under SERIES/ if it is no WIBOR, bond yield or currency pair."""
    if wibor := re.fullmatch(r"plopln(on|tn|[0-9]+[wmy])", symbol):
        return f"FIXING/WIBOR{wibor[1].upper().replace('1Y', '12M')}"
    if bond := re.fullmatch(r"([0-9]+)([ym]?)([a-z]{2})y[._]b", symbol):
        return f"YIELD/{bond[3].upper()}/{bond[1]}{bond[2].upper() or 'Y'}"
    return f"{'FX' if re.fullmatch(_CURRENCY * 2, symbol) else 'SERIES'}/{symbol.upper()}"


class StooqFiles(FileFormat):
    """Stooq's closing values. The key comes from the symbol in the file's name."""

    name = "stooq-files"
    samples = common.sample("plopln3m_d.csv", "Date,Open,High,Low,Close\n2024-06-14,5.8,5.8,5.8,5.8")

    def read(self, file: OfferedFile) -> NativeRows | None:
        if refusal := _REFUSAL.match(file.start):
            raise InputError(
                f"{file.name} is Stooq's refusal ('{refusal[0]}'), not data. Check the API key, or try tomorrow."
            )
        if file.start.strip().lower() in ("no data", "brak danych"):
            return NativeRows(file.name, "stooq")
        sheet, first = common.only_sheet(file)
        if sheet is None or first[:5] not in _HEADINGS or not {*first[5:]} <= {"Volume", "Wolumen", "OpenInt", "LOP"}:
            return None
        name = re.fullmatch(r"(.+?)(_[dwmqy])?(?: ?\([0-9]+\))?(?:\.(?:csv|txt|gz|xlsx?))*", common.base_name(file))
        symbol = name[1] if name else ""
        usual = usual_key(symbol)
        if not file.options.key and usual.startswith("SERIES/") and not (name and name[2]):
            raise InputError(
                f"{file.name} has Stooq's columns, but its name is no symbol like plopln3m_d.csv. "
                "Give the key, as in --key FIXING/WIBOR3M."
            )
        key = common.chosen_key(file, usual, symbol.upper())
        return common.add_columns(sheet, 1, {4: key}, NativeRows(sheet.name, "stooq"), common.rate_unit(file, key))
