"""Why a sheet is not recognised, and the options that would read it, as far as its cells tell."""

import re
from difflib import get_close_matches
from itertools import product

from tenorline.errors import name_some
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.containers.sheets import Sheet
from tenorline.importing.tables.grids import grid_kind
from tenorline.importing.tables.headings import NEEDED, ROWS_SEARCHED, standard_names
from tenorline.importing.tables.labels import is_key, tenor_within
from tenorline.importing.values.days import is_date
from tenorline.importing.values.numbers import ABSENT, is_number

_ROWS_SAMPLED = 50
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")
_FILLS = {"currency": "CCY", "kind": "fixed", "frequency": "N"}


def why_unread(sheet: Sheet, options: ImportOptions) -> str:
    """Names the columns that the nearest layout lacks."""
    searched = range(min(len(sheet.cells), ROWS_SEARCHED))
    rows = [set(standard_names(sheet.text(row), options.columns)) for row in searched]
    widths = [sum(map(bool, sheet.text(row))) for row in searched]

    def merit(pair: tuple[int, str]) -> tuple[int, bool]:
        return len(rows[pair[0]] & set(NEEDED[pair[1]])), 2 * widths[pair[0]] > max(widths)

    row, kind = max(product(searched, NEEDED), key=merit)
    headings = name_some([f"'{text[:30]}'" for text in sheet.text(row) if text], 8)
    lacking = [name for name in NEEDED[kind] if name not in rows[row]] or list(NEEDED[kind])
    columns = _Columns(sheet, row, options)
    flags = columns.as_quotes() if kind == "quotes" else columns.as_records(lacking)
    cure = f"Try: {' '.join(flags)}" if flags else f"Name your own column with --column 'HEADING={lacking[0]}'."
    if sum(map(is_date, sheet.text(row))) > 1:
        cure = "Its dates run across: transpose it, so that they run down."
    if not options.key and (grid := grid_kind(sheet)):
        cure = f"If it is a grid of normal volatilities, try: --key {grid}/INDEX --date YYYY-MM-DD"
    return (
        f"{sheet.name} is not recognised: row {row + 1} has {headings or 'nothing'}, and as {kind} it lacks "
        f"{', '.join(lacking)}. Quotes need date,key,value; bonds {','.join(NEEDED['bonds'])}; trades "
        f"{','.join(NEEDED['trades'])}. {cure}"
    )


class _Columns:
    """The headed columns, each with its first cells, by what those hold."""

    def __init__(self, sheet: Sheet, row: int, options: ImportOptions) -> None:
        self.options, self.headings = options, sheet.text(row)
        self.names = standard_names(self.headings, options.columns)
        below = [sheet.text(n) for n in range(row + 1, min(len(sheet.cells), row + 1 + _ROWS_SAMPLED))]
        self.cells = [[texts[n] for texts in below if texts[n].lower() not in ABSENT] for n in range(len(self.names))]
        places = [n for n, name in enumerate(self.names) if name not in ("", "-") and self.cells[n]]
        self.numbers = [n for n in places if 2 * sum(map(is_number, self.cells[n])) > len(self.cells[n])]
        self.dates = [n for n in places if n not in self.numbers and is_date(self.cells[n][0])]
        texts = [n for n in places if n not in (*self.numbers, *self.dates)]
        self.texts = sorted(texts, key=lambda n: -len(set(self.cells[n])))

    def _naming(self, place: int, name: str) -> list[str]:
        return [] if self.names[place] == name else [f"--column '{self.headings[place]}={name}'"]

    def _named_or(self, name: str, places: list[int]) -> int | None:
        return self.names.index(name) if name in self.names else next(iter(places), None)

    def as_quotes(self) -> list[str]:
        date, key = self._named_or("date", self.dates), self._named_or("key", self.texts)
        value = self._named_or("value", self.numbers[::-1])
        if value is None or (date is None and key is None):
            return []
        flags = self._naming(date, "date") if date is not None else [] if self.options.date else ["--date YYYY-MM-DD"]
        if key is None:
            return [*flags, "--key 'SERIES/{}'"]
        flags += [*self._naming(key, "key"), *self._naming(value, "value")]
        labels = self.cells[key]
        if self.options.key or all(map(is_key, labels)):
            return flags
        if all(map(_ISIN.fullmatch, labels)):
            return [*flags, "--key 'BOND/{}'"]
        families = {inner and inner[1] for inner in map(tenor_within, labels)}
        return [*flags, "--key 'ZERO/MINE/{}'" if len(families) == 1 and None not in families else "--key 'SERIES/{}'"]

    def as_records(self, lacking: list[str]) -> list[str]:
        standard = {name for names in NEEDED.values() for name in names} - {"key"}
        free = {name: place for place, name in enumerate(self.names) if name not in (*standard, "", "-")}
        flags = []
        for name in lacking:
            alike = [other for other in free if name in other.split("_")] or get_close_matches(name, free, 1, 0.7)
            if name == "id":
                alike = [self.names[n] for n in self.texts if self.names[n] in free][:1]
            if name == "id" and "isin" in self.names and "notional" not in self.names:
                continue
            if alike:
                flags += self._naming(free.pop(alike[0]), name)
            elif name in _FILLS:
                flags += [] if name in self.options.fill else [f"--fill {name}={_FILLS[name]}"]
            elif name == "portfolio":
                flags += [] if self.options.portfolio else ["--portfolio NAME"]
            elif name != "coupon":  # which a name may state
                flags.append(f"--column 'HEADING={name}'")
        return flags
