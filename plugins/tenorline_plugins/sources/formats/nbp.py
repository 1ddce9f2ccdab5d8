from tenorline.extend import FileFormat, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common


class NbpFiles(FileFormat):
    """The National Bank of Poland's exchange rates in JSON: whole tables, or one currency."""

    name = "nbp-files"
    early = True
    samples = common.sample("a.json", '{"table":"A","code":"EUR","rates":[{"effectiveDate":"2024-06-14","mid":4.3}]}')

    def read(self, file: OfferedFile) -> NativeRows | None:
        tables = file.json if isinstance(file.json, list) else [file.json]
        if not tables or not all(isinstance(table, dict) and {"table", "rates"} <= table.keys() for table in tables):
            return None
        rows = NativeRows(file.name, "nbp")
        # One shape has the date above the rates, the other the currency.
        for row, entry in enumerate((table | rate for table in tables for rate in table["rates"]), 1):
            with rows.checking(row):
                if "mid" not in entry and {"bid", "ask"} <= entry.keys():  # table C
                    date, code, bid, ask = common.fields(entry, "effectiveDate", "code", "bid", "ask")
                    rows.quote(row, date, f"SERIES/NBP-BID-{code}PLN", bid)
                    rows.quote(row, date, f"SERIES/NBP-ASK-{code}PLN", ask)
                else:
                    date, code, mid = common.fields(entry, "effectiveDate", "code", "mid")
                    rows.quote(row, date, f"FX/{code}PLN", mid)
        return rows
