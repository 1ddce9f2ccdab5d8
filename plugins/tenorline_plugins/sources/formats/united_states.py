"""The US Treasury, the Federal Reserve Board and the New York Fed."""

import re

from tenorline.extend import FileFormat, InputError, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common

_TENOR = re.compile(r"([0-9]+|1\.5) (Mo|Month|Yr)")
_IN_EVERY_YEAR = {"3 Mo", "6 Mo", "1 Yr", "2 Yr", "3 Yr", "5 Yr", "7 Yr", "10 Yr"}
_PARAMETERS = ("BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2")


class TreasuryFiles(FileFormat):
    """The US Treasury's daily par yield curve rates."""

    name = "us-treasury-files"
    samples = common.sample("daily-treasury-rates.csv", 'Date,"1 Mo","10 Yr"\n06/03/2024,5.5,4.4')

    def read(self, file: OfferedFile) -> NativeRows | None:
        sheet, first = common.only_sheet(file)
        tenors = [tenor for label in first[1:] if (tenor := _TENOR.fullmatch(label))]
        if sheet is None or first[:1] != ["Date"] or not 0 < len(tenors) == len(first) - 1 or file.options.key:
            return None
        if not (set(first) >= _IN_EVERY_YEAR or "treasury" in common.base_name(file)):
            return None
        keys = {
            place: f"PAR/UST/{'6W' if tenor[0].startswith('1.5 M') else tenor[1] + tenor[2][0]}"
            for place, tenor in enumerate(tenors, 1)
        }
        return common.add_columns(sheet, 1, keys, NativeRows(sheet.name, "us-treasury", "mdy"))


class GswFiles(FileFormat):
    """The Federal Reserve Board's curves of Gürkaynak, Sack and Wright: parameters, zero rates and par yields."""

    name = "fed-gsw-files"
    samples = common.sample("feds200628.csv", "Date,BETA0,SVENY01,TAU2\n2024-06-14,4.5,5.1,-999.99")

    def read(self, file: OfferedFile) -> NativeRows | None:
        sheet, _ = common.only_sheet(file)
        if sheet is None:
            return None
        for heading_row, labels in enumerate(sheet.head, 1):
            if "BETA0" in labels and any(label.startswith("SVENY") for label in labels):
                keys = {place: key for place, label in enumerate(labels) if (key := _gsw_key(label))}
                rows = common.add_columns(sheet, heading_row, keys, NativeRows(sheet.name, "fed-gsw", "mdy"))
                # The mark of a parameter that the day's model does not have.
                rows.quotes = [quote for quote in rows.quotes if not re.fullmatch(r"-999[.,]990*", str(quote.value))]
                return rows
        return None


def _gsw_key(label: str) -> str | None:
    if rate := re.fullmatch(r"SVEN(P?)Y([0-9]{2})", label):
        return f"{'PAR' if rate[1] else 'ZERO'}/GSW/{int(rate[2])}Y"
    return f"SERIES/GSW-{label}" if label in _PARAMETERS else None


class NyFedFiles(FileFormat):
    """The New York Fed's reference rates in JSON: SOFR, EFFR and the others."""

    name = "nyfed-files"
    early = True
    samples = common.sample("a.json", '{"refRates":[{"effectiveDate":"2024-06-14","type":"SOFR","percentRate":5.3}]}')

    def read(self, file: OfferedFile) -> NativeRows | None:
        if not isinstance(file.json, dict) or "refRates" not in file.json:
            return None
        if not isinstance(file.json["refRates"], list):
            raise InputError(f"{file.name} has no list under refRates. Download it again.")
        rows = NativeRows(file.name, "nyfed")
        for row, entry in enumerate(file.json["refRates"], 1):
            with rows.checking(row):
                date, index = common.fields(entry, "effectiveDate", "type")
                if index != "SOFRAI":  # averages and an index, not a day's rate
                    rows.quote(row, date, f"FIXING/{index}", *common.fields(entry, "percentRate"))
        return rows
