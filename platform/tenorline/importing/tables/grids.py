"""Brokers' grids of volatilities: expiry by tenor, swaption by offset, and a cap's tenor by strike."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tenorline.arrays import Texts
from tenorline.dates import Tenor
from tenorline.errors import InputError, name_some
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.containers.sheets import Sheet
from tenorline.importing.findings import Findings
from tenorline.importing.tables.headings import (
    ROWS_SEARCHED,
    HeadedTable,
    simplified,
    split_unit,
    standard_names,
    table_under,
)
from tenorline.importing.tables.labels import tenor_within
from tenorline.importing.tables.quote_files import RawQuotes, add_quotes, cell_text
from tenorline.importing.values.days import is_date
from tenorline.importing.values.numbers import is_number

_SURFACE = re.compile(r"(SWAPTION|CAP)(-BLACK)?/([^/{}]+)(/[+-][0-9.]+)?")
_STRIKE = re.compile(r"(ATMF?)? ?([+-]?) ?([0-9]{1,9}(?:[.,][0-9]+)?(?:E-[0-9]+)?) ?(%|BPS?)?")
_AT_THE_MONEY = re.compile(r"atmf?(_vol\w*)?")
_SWAPTION = re.compile(r"([0-9.]+ ?[a-z]+?) ?(?:x|×|into|[-/*_])? ?([0-9.]+ ?[a-z]+)", re.I)
_AXIS_WORDS = re.compile(r"(exp|opt)|tenor|swap(?!tion)|tail|underlying")
_BLACK, _NORMAL = re.compile(r"black|log_?normal|shifted"), re.compile(r"(?<!log)(?<!log_)normal|bachelier|bp_?vol")
_NO_VOLATILITY = re.compile(r"premi|bps?_(per_|a_)?day|daily_bp")
# Bare numbers outside these cannot be told from those of another unit: strikes in %, and offsets in bp.
_LARGEST_STRIKE, _LARGEST_OFFSET = (0.2, 25.0), (10.0, 2000.0)
# Wings under this share of the volatility at the money are spreads over it.
_SPREAD_SHARE = 0.3


@dataclass(frozen=True)
class Surface:
    """What `--key` says of a grid: the start of its keys, and their end if all its swaptions have one offset."""

    stem: str
    offset: str
    is_cap: bool
    is_black: bool


def surface_of(key: str | None) -> Surface | None:
    """None unless the key is a kind of volatility and an index, as in CAP/SOFR."""
    found = _SURFACE.fullmatch((key or "").strip().upper())
    return found and Surface(
        f"{found[1]}{found[2] or ''}/{found[3]}", found[4] or "", found[1] == "CAP", bool(found[2])
    )


def _tenor(label: str) -> str:
    inner = tenor_within(label)
    return inner[0].upper() if inner and not inner[1] and re.fullmatch("[0-9]+[DWMY]", inner[0].upper()) else ""


def _swaption(label: str) -> str:
    """ "1Y x 5Y" as 1Y/5Y."""
    tenors = [_tenor(part) for part in found.groups()] if (found := _SWAPTION.fullmatch(label)) else [""]
    return "/".join(tenors) if all(tenors) else ""


def _strike(label: str) -> re.Match[str] | None:
    return _STRIKE.fullmatch(label.upper().replace("−", "-").replace("–", "-"))


def _strikes(labels: Sequence[str], is_cap: bool, sheet: str) -> list[str]:
    """A cap's strikes in %, or a swaption's offsets in bp; "" for a label that is neither."""
    found = [_strike(label) for label in labels]
    numbers = [float(m[2] + m[3].replace(",", ".")) if m else 0.0 for m in found]
    bare = max((abs(number) for m, number in zip(found, numbers, strict=True) if m and not m[4]), default=0)
    least, most = _LARGEST_STRIKE if is_cap else _LARGEST_OFFSET
    shown = name_some([label for label, m in zip(labels, found, strict=True) if m], 4)
    if bare and not least <= bare <= most:
        cure = "Write strikes as 2.5%" if is_cap else "Write offsets from the forward as +50bp or -0.5%"
        raise InputError(f"{sheet}: the unit of {shown} is in doubt. {cure}.")
    if is_cap and any(m and (m[1] or m[2] == "+") for m in found):
        raise InputError(f"{sheet}: {shown} are offsets, but a cap is quoted at a strike. Write strikes as 2.5%.")
    if not is_cap and any(m and m[4] == "%" and not m[2] and n for m, n in zip(found, numbers, strict=True)):
        raise InputError(f"{sheet}: {shown} look like strikes. Write offsets from the forward, as +50bp or -0.5%.")
    scales = {"BP": 0.01, "BPS": 0.01} if is_cap else {"%": 100.0}
    return [
        f"{number * scales.get(m[4], 1):.6f}" if m else "0" if not is_cap and _is_at_the_money(label) else ""
        for label, m, number in zip(labels, found, numbers, strict=True)
    ]


def _is_at_the_money(label: str) -> bool:
    return bool(_AT_THE_MONEY.fullmatch(simplified(split_unit(label)[0])))


@dataclass(frozen=True)
class _Layout:
    """The row of headings, whether they are tenors or strikes, and the columns that label the rows."""

    row: int
    tenors_across: bool
    labels: list[int]


def _find_layout(sheet: Sheet, is_cap: bool) -> _Layout | None:
    for row in range(min(len(sheet.cells) - 1, ROWS_SEARCHED)):
        headings = [cell_text(cell) for cell in sheet.cells[row]]
        filled = (cells for cells in sheet.cells[row + 1 : row + 4] if any(is_number(str(cell)) for cell in cells))
        below = [cell_text(cell) for cell in next(filled, ())]
        for tenors_across, is_heading in ((True, _tenor), (False, _strike)):
            across = [place for place, heading in enumerate(headings) if place and is_heading(heading)]
            if len(across) < 2:
                continue
            left = below[: across[0]]
            labels = [place for place, text in enumerate(left) if _tenor(text)]
            wanted = 1 if is_cap or tenors_across else 2
            if is_cap and tenors_across:
                labels = [place for place, text in enumerate(left) if _strike(text) or _is_at_the_money(text)]
            elif wanted == 2 and not labels:
                labels, wanted = [place for place, text in enumerate(left) if _swaption(text)], 1
            # A row of another grid's numbers can pass for strikes, but it has a label of its own.
            is_labelled = any(_tenor(text) or _swaption(text) for text in headings[: across[0]] if not tenors_across)
            if len(labels) == wanted and not is_labelled:
                return _Layout(row, tenors_across, labels)
    return None


def grid_kind(sheet: Sheet) -> str | None:
    """The kind of quote of which a sheet seems to be a grid."""
    return next((kind for kind in ("SWAPTION", "CAP") if _find_layout(sheet, kind == "CAP")), None)


def add_grids(name: str, sheets: Sequence[Sheet], surface: Surface, options: ImportOptions, findings: Findings) -> None:
    """Adds the quotes of each sheet that holds a grid of the surface's kind."""
    layouts = [_find_layout(sheet, surface.is_cap) for sheet in sheets]
    if not any(layouts):
        swaptions = "expiries down and tenors across, or swaptions such as 1Yx5Y down and offsets across"
        shape = "tenors down and strikes across" if surface.is_cap else swaptions
        raise InputError(f"{name} holds no grid of {surface.stem}. One has {shape}. A file with keys needs no --key.")
    for sheet, layout in zip(sheets, layouts, strict=True):
        if layout:
            _add_grid(sheet, layout, surface, options, findings)
        else:
            findings.warnings.append(f"{sheet.name} holds no grid of {surface.stem}, and was not read.")


def _add_grid(sheet: Sheet, layout: _Layout, surface: Surface, options: ImportOptions, findings: Findings) -> None:
    above = [cell for cell in sheet.cells[: layout.row + 1].ravel() if cell != ""]
    _check_titles([sheet.title, *map(str, above)], surface, sheet.name)
    table = _table(sheet, layout, options, findings)
    keys = _keys(table, layout, surface, findings)
    rows, columns = np.nonzero(keys != "")
    cells = {"key": keys[rows, columns], "value": table.cells[rows, columns]}
    if "date" in table.names:
        cells["date"] = table.column("date")[rows]
    elif options.date is None:
        dates = {cell for cell in above if not isinstance(cell, float) and not str(cell).isdigit() and is_date(cell)}
        if len(dates) != 1:
            raise InputError(f"{sheet.name} has no one date in a cell above its grid. Give --date YYYY-MM-DD.")
        cells["date"] = np.full(len(rows), dates.pop(), object)
    raw = RawQuotes(sheet.name, table.rows[rows], cells, gaps_allowed=True, separator=table.separator)
    add_quotes(raw, options.model_copy(update={"key": None}), findings)
    if not (surface.is_cap or layout.tenors_across) and len(rows):
        _add_spreads(findings.quotes[-1], sheet.name, findings)


def _check_titles(titles: list[str], surface: Surface, sheet: str) -> None:
    """Black volatilities in % look just like normal ones in bp, so the sheet's own words must agree with the key."""
    own, other = (_BLACK, _NORMAL) if surface.is_black else (_NORMAL, _BLACK)
    words = {title: simplified(title.lower()) for title in titles}
    for title, text in words.items():
        if _NO_VOLATILITY.search(text):
            raise InputError(f"{sheet} says '{title[:60]}', but {surface.stem} is a yearly volatility. Import those.")
        if other.search(text) and not any(map(own.search, words.values())):
            key = surface.stem.replace(*(("-BLACK/", "/") if surface.is_black else ("/", "-BLACK/")))
            raise InputError(f"{sheet} says '{title[:60]}'. Give --key {key}, or correct the title.")


def _table(sheet: Sheet, layout: _Layout, options: ImportOptions, findings: Findings) -> HeadedTable:
    """Columns are named by their places, as -50 and +50 would have one name."""
    headings = [cell_text(cell) for cell in sheet.cells[layout.row]]
    ignored = {heading for heading, name in options.columns.items() if not name}
    dates = standard_names(headings, {h: name for h, name in options.columns.items() if name}, ("date",))
    names = [
        "-"
        if heading in ignored
        else name
        if name == "date"
        else str(place)
        if heading or place in layout.labels
        else ""
        for place, (heading, name) in enumerate(zip(headings, dates, strict=True))
    ]
    table = table_under(sheet, layout.row, names, findings)
    if table.headings != sheet.text(layout.row):
        raise InputError(f"{sheet.name}, row {layout.row + 2}: a grid has no row of units. Delete it, and give --unit.")
    return replace(table, headings=headings)


def _keys(table: HeadedTable, layout: _Layout, surface: Surface, findings: Findings) -> Texts:
    """The key of each cell; "" for those that are not read."""
    others = [n for n, name in enumerate(table.names) if name.isdigit() and n not in layout.labels]
    headings = [table.headings[place] for place in others]
    across = list(map(_tenor, headings)) if layout.tenors_across else _strikes(headings, surface.is_cap, table.sheet)
    if unread := [f"'{heading}'" for heading, part in zip(headings, across, strict=True) if not part]:
        findings.warnings.append(f"{table.sheet}: no tenor or strike, and so not read: {name_some(unread)}.")
    down = _row_labels(table, layout, surface, findings)
    is_turned = layout.tenors_across and (surface.is_cap or _expiries_run_across(table, layout, down, across, findings))
    keys = np.full(table.cells.shape, "", object)
    for place, part in zip(others, across, strict=True):
        ends = (label and part and (f"{part}/{label}" if is_turned else f"{label}/{part}") for label in down)
        keys[:, place] = [end and f"{surface.stem}/{end}{surface.offset}" for end in ends]
    return keys


def _row_labels(table: HeadedTable, layout: _Layout, surface: Surface, findings: Findings) -> list[str]:
    """Each row's part of its keys; "" for a row that is refused or passed over."""
    columns = [[cell_text(cell) for cell in table.cells[:, place]] for place in layout.labels]
    texts, example = columns[0], "5Y"
    if len(columns) == 2:
        # Merged cells leave a label on its first row only.
        columns[0] = pd.Series([text or None for text in texts]).ffill().fillna("").tolist()
        first, second = (_names_expiry(table.headings[place]) for place in layout.labels)
        is_turned = second and not first
        texts = [" x ".join(pair[::-1] if is_turned else pair) for pair in zip(*columns, strict=True)]
    if surface.is_cap and layout.tenors_across:
        labels, example = _strikes(texts, True, table.sheet), "2.5%"
    elif surface.is_cap or layout.tenors_across:
        labels = list(map(_tenor, texts))
    else:
        labels, example = list(map(_swaption, texts)), "1Y x 5Y"
    for row, text, label in zip(table.rows, texts, labels, strict=True):
        if surface.is_cap and _is_at_the_money(text):
            findings.warnings.append(f"{table.sheet}: no tenor or strike, and so not read: '{text}'.")
        elif not label:
            cure = f"Write it like {example}, and keep one grid on a sheet."
            findings.refuse(table.sheet, [row], f"'{text[:40]}' is no label of a row. {cure}")
    return labels


def _names_expiry(heading: str) -> bool | None:
    """Whether the first axis that a heading names is the expiry; None if it names none."""
    found = _AXIS_WORDS.search(heading.lower())
    return bool(found[1]) if found else None


def _expiries_run_across(
    table: HeadedTable, layout: _Layout, down: list[str], across: list[str], findings: Findings
) -> bool:
    """The corner names the rows first. Only expiries are under a year."""
    corner = table.headings[layout.labels[0]]
    short_down, short_across = (any(Tenor.parse(t).years < 0.99 for t in side if t) for side in (down, across))
    by_labels = None if short_down == short_across else short_down
    by_corner = _names_expiry(corner)
    # "Tenor" alone may head the column under it, or the row beside it.
    is_unclear = by_corner is False and not re.search("exp|opt", corner.lower())
    said = {by_labels, None if is_unclear else by_corner} - {None}
    if len(said) > 1 or (is_unclear and not said):
        raise InputError(
            f"{table.sheet}: with the corner '{corner}' it is in doubt which way the expiries run. "
            "Write 'Expiry/Tenor' there if they run down, or 'Tenor/Expiry' if across."
        )
    if not said:
        findings.warnings.append(f"{table.sheet}: expiries were read down. If not, write 'Tenor/Expiry' in the corner.")
    return said == {False}


def _add_spreads(frame: pd.DataFrame, sheet: str, findings: Findings) -> None:
    """Many brokers give a smile as spreads over the volatility at the money. Makes those whole, row by row."""
    is_wing = frame["key"].astype(str).str.count("/") == 4
    at_the_money = frame["row"].map(frame[~is_wing].groupby("row")["value"].max())
    wings = frame["value"][is_wing]
    if at_the_money.max() > 0:
        are_spreads = (wings / at_the_money[is_wing]).median() < _SPREAD_SHARE
    else:
        are_spreads = at_the_money.max() == 0 or (wings <= 0).any()
    if are_spreads:
        why = "it holds spreads, but no volatility to add them to. Put that in a column headed ATM."
        findings.refuse(sheet, frame["row"][is_wing & ~(at_the_money > 0)].unique(), why)
        frame.loc[is_wing, "value"] = (wings + at_the_money[is_wing]).round(15)
        findings.warnings.append(f"{sheet}: the wings were read as spreads, and added to the column ATM.")
