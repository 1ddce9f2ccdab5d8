"""The columns of a bonds file that change a bond's value, and that pricers use where a cell can be read."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from tenorline._support.settings import BasisPoints, Settings
from tenorline.errors import InputError
from tenorline.importing.tables import unused_terms
from tenorline.importing.tables.cells import CellReader
from tenorline.importing.tables.headings import HeadedTable
from tenorline.importing.tables.quote_files import cell_text
from tenorline.market.conventions import BusinessDays, DayCount
from tenorline.market.stored_bonds import Schedule, dated_percents
from tenorline_storage.replay.bonds import unused_key

_SYNONYMS = {
    "index": "reference_rate reference_index stopa_referencyjna stopa_bazowa",
    "margin": "quoted_margin coupon_spread marza",
    "coupon_steps": "coupon_schedule",
    "amortisation": "amortization amortyzacja",
    "index_base": "base_cpi base_rpi base_index ref_cpi_on_dated_date",
    "index_lag": "indexation_lag",
}
_COLUMNS = {word: name for name, words in _SYNONYMS.items() for word in words.split()}
# With no unit stated, a margin up to this could as well be in % as in bp.
_LARGEST_DOUBTFUL_MARGIN = 0.001
# With no sign, rates and shares that are all under these are likely to be decimals.
_LEAST_STEP, _LEAST_SHARE = 0.002, 0.01
_UNIT_SIGN = re.compile(r"%|bp|pb", re.IGNORECASE)
# What a schedule explains: a cell such as SINKABLE, or a `yes` under such a heading.
_EXPLAINED = {
    "amortisation": re.compile(r"(amorti[sz]\w+|sink(ing|able)?([ _]fund)?)( (yes|y|true|tak))?"),
    "coupon_steps": re.compile(r"step(ped|[ _-]?(up|down))( (yes|y|true|tak))?"),
}


def _spelt(schedule: Schedule) -> str:
    return " ".join(f"{day}={100 * share:.12f}".rstrip("0").rstrip(".") + "%" for day, share in schedule)


def _steps(text: str) -> str:
    steps = dated_percents(text)
    if "%" not in text and 0 < max(rate for _, rate in steps) < _LEAST_STEP:
        raise ValueError("give the rates in %.")
    return _spelt(steps)


def _amortisation(text: str) -> str:
    outstanding = dated_percents(text)
    shares = [1.0, *(share for _, share in outstanding)]
    if any(later > earlier for earlier, later in pairwise(shares)) or ("%" not in text and shares[1] <= _LEAST_SHARE):
        raise ValueError("give the % of the original face that is outstanding.")
    # 25, 25 and 25 are instalments. Figures that repeat a balance on each coupon date add up to more than the face.
    if any(0 < later == earlier for earlier, later in pairwise(shares[1:])) and sum(shares[1:]) < 1.001:
        raise ValueError("give the % that is left after each instalment, not the instalment.")
    return _spelt(outstanding)


def _index(text: str) -> str | None:
    """pandas heads its row numbers `index`."""
    return None if text.isdigit() else text.upper().replace(";", ",")[:60]


class ValuedTerms(Settings):
    """Each is read by itself, since a cell that cannot be read is kept as an unused term."""

    day_count: Annotated[DayCount, BeforeValidator(unused_terms.bond_day_count)] | None = None
    index: Annotated[str, AfterValidator(_index)] | None = None
    margin: Annotated[BasisPoints, Field(ge=-0.5, le=0.5)] | None = None
    coupon_steps: Annotated[str, AfterValidator(_steps)] | None = None
    amortisation: Annotated[str, AfterValidator(_amortisation)] | None = None
    fixing_days: BusinessDays | None = None
    lookback: BusinessDays | None = None
    observation_shift: bool | None = None
    lockout: BusinessDays | None = None
    averaging: bool | None = None
    last_coupon: dt.date | None = None
    index_base: float | None = Field(None, gt=0, le=1e6)
    index_lag: int | None = Field(None, ge=0, le=12)
    deflation_floor: bool | None = None


def column_for(name: str) -> str | None:
    """The term that a column of this simplified heading gives, if any."""
    term = _COLUMNS.get(name) or unused_terms.term_name(name) or name
    return term if term in ValuedTerms.model_fields else None


def with_standard_names(table: HeadedTable) -> tuple[HeadedTable, dict[str, str]]:
    """The table with one column for each term that it gives, and by term the name under which it would be unused."""
    names, given = list(table.names), {}
    for place, name in enumerate(table.names):
        if (column := column_for(name)) and (column == name or column not in names):
            names[place], given[column] = column, unused_terms.term_name(name) or column
    return replace(table, names=names), given


def cleared(column: str) -> dict[str, object]:
    """The statement that a bond has no such term, neither used nor unused."""
    return {column: None, unused_key(column): ""}


def ignored_terms(table: HeadedTable) -> dict[str, object]:
    """What ignored columns clear."""
    columns = filter(None, map(column_for, unused_terms.ignored_names(table)))
    return {field: value for column in columns for field, value in cleared(column).items()}


def terms_in(reader: CellReader, given: Mapping[str, str], cells: Mapping[str, object]) -> dict[str, object]:
    """What a row states of the `given` terms. An empty cell clears one."""
    stated: dict[str, object] = {}
    for column, name in given.items():
        stated |= cleared(column) | {unused_key(name): ""}
        if column in cells:
            try:
                stated[column] = _read(reader, column, cells[column])
            except InputError:
                stated[unused_key(name)] = unused_terms.term_text(name, cells[column])
    return stated


def _read(reader: CellReader, column: str, cell: object) -> object:
    value = getattr(reader.read(ValuedTerms, {column: cell}), column)
    if column != "margin" or reader.table.sign(column) or reader.options.unit or _UNIT_SIGN.search(cell_text(cell)):
        return value
    if value and abs(value) <= _LARGEST_DOUBTFUL_MARGIN:
        raise InputError("the margin needs a unit.")
    return value


def unexplained(unused: Mapping[str, str], stated: Mapping[str, object]) -> dict[str, str]:
    """A row's unused terms, with those emptied that only announce a schedule which the row gives."""
    patterns = [pattern for column, pattern in _EXPLAINED.items() if stated.get(column)]

    def is_explained(name: str, text: str) -> bool:
        return any(pattern.fullmatch(words.lower()) for pattern in patterns for words in (text, f"{name} {text}"))

    return {name: "" if is_explained(name, text) else text for name, text in unused.items()}
