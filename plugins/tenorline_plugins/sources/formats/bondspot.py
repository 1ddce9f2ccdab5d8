import re
from html.parser import HTMLParser

from tenorline.extend import FileFormat, InputError, NativeRows, OfferedFile
from tenorline_plugins.sources.formats import common

_DATE = r"(20[0-9]{2}[-.][0-9]{2}[-.][0-9]{2}|[0-9]{2}[-.][0-9]{2}[-.]20[0-9]{2})"
# A page also shows today's date and news, so only a date that is said to be the fixing's counts.
_FIXING_DATE = re.compile(rf"(?:fixing|sesj|notowa|z dnia)[^|]{{0,40}}?{_DATE}", re.IGNORECASE)
_FAULT = re.compile(
    r"\b(error|błąd|not found|nie znaleziono|forbidden|denied|unavailable|niedostępn\w+|bad gateway|captcha"
    r"|maintenance|przerwa techniczna|too many requests|rejected)\b",
    re.IGNORECASE,
)
_COLUMNS = ("nazwa", "isin", "cenak", "cenas", "cenafix")


class _Page(HTMLParser):
    """The rows of all tables, each with the length of the page's `words` before it. There | ends a block."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.rows: list[tuple[int, list[str]]] = []
        self.words = ""
        self.open_tables = 0
        self._in_cell = self._hidden = False
        self.feed(text)
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._hidden = tag in ("script", "style")
        self.open_tables += tag == "table"
        if tag == "tr":
            self.rows.append((len(self.words), []))
            self._in_cell = False
        elif tag in ("td", "th") and self.rows:
            self.rows[-1][1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._hidden = False
        self.open_tables -= tag == "table"
        self._in_cell &= tag not in ("td", "th", "tr", "table")
        if tag in ("title", "p", "div", "li", "tr", "h1", "h2", "h3", "caption"):
            self.words += "|"

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self.words += " ".join(data.split()) + " "
            if self._in_cell:
                self.rows[-1][1][-1] += data


def _labels(cells: list[str]) -> list[str]:
    return [re.sub(r"[^a-z]", "", cell.lower()) for cell in cells]


def _price(cell: str) -> str:
    text = "".join(cell.split())
    return "" if text in ("-", "\u2013", "\u2014") or text.upper().startswith("KURSNIEOKRE") else text.replace(",", ".")


class BondSpotFiles(FileFormat):
    """A saved page of Treasury BondSpot Poland's fixing: clean prices, with bid and ask."""

    name = "bondspot-files"
    early = True
    samples = common.sample(
        "fixing.html",
        "<html><h1>Fixing 2024-06-14</h1><table><tr><th>Nazwa<th>ISIN<th>Cena K<th>Cena S<th>Cena fix"
        "<tr><td>XX0130<td>PL0000000001<td>99,1<td>99,3<td>99,2</table></html>",
    )

    def read(self, file: OfferedFile) -> NativeRows | None:
        if not file.start.startswith("<"):
            return None
        page, rows = _Page(file.text), NativeRows(file.name, "bondspot")
        top = next((n for n, (_, cells) in enumerate(page.rows) if set(_COLUMNS) <= set(_labels(cells))), None)
        if top is None:
            return rows if _is_empty_day(file, page) else None
        if page.open_tables > 0:
            raise InputError(f"{file.name} ends within a table. Download the page again.")
        before, headings = page.rows[top]
        stated = _FIXING_DATE.findall(page.words[:before])
        date = file.date(stated[-1].replace("-", ".")) if stated else common.undated_day(file)
        if file.options.date not in (None, date):
            rows.warnings.append(f"it holds the fixing of {date}, not of {file.options.date}, and is dated so.")
        places = [_labels(headings).index(label) for label in _COLUMNS]
        for row, (_, cells) in enumerate(page.rows[top + 1 :], 1):
            is_bond = any(common.ISIN.fullmatch(cell.strip()) for cell in cells)
            if len(cells) == len(headings) and _labels(cells) != _labels(headings):
                name, _, bid, ask, price = (cells[place].strip() for place in places)
                rows.quote(row, date, f"BOND/{name}", _price(price), bid=_price(bid), ask=_price(ask))
            elif is_bond and "NIEOKRE" not in "".join(cells).upper():
                rows.faults.append((row, f"it has {len(cells)} cells under {len(headings)} headings. Save it again."))
        return rows


def _is_empty_day(file: OfferedFile, page: _Page) -> bool:
    """The whole fixing page without its table, as against an error page, or a table whose headings have changed."""
    words, text = page.words.lower(), file.text.lower()
    is_fixing = "fixing" in words or ("bondspot" in text + file.name.lower() and "brak " in words)
    bonds = any(common.ISIN.search(cell) for _, cells in page.rows for cell in cells)
    return is_fixing and "</html>" in text and not bonds and not _FAULT.search(words)
