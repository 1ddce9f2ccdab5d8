"""The columns of a trades file that are kept as tags: the usual ones, and those that `--tag` names."""

import json
import sys
from collections.abc import Container, Mapping

from tenorline.errors import InputError, suggest
from tenorline.extend.holdings.groups import ATTRIBUTES
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.findings import Findings
from tenorline.importing.tables.headings import HeadedTable, simplified
from tenorline.importing.tables.quote_files import cell_text
from tenorline.pricing.deal import Deal

USUAL_TAGS = (
    *("desk", "book", "trader", "strategy", "counterparty", "broker", "netting_set", "accounting_class"),
    *("hedge_relationship", "entity", "legal_entity", "business_line", "cost_centre", "cost_center"),
)
_NO_TAGS = (*ATTRIBUTES, "id", "notional", "as_of", *Deal.model_fields)


def tag_columns(table: HeadedTable, options: ImportOptions, findings: Findings) -> list[str]:
    """Their names, in alphabetical order, so that the order of a file's columns changes no book."""
    named = {simplified(heading): name for heading, name in zip(table.headings, table.names, strict=True)}
    named = {name: name for name in table.names} | named
    tags = {name for name in table.names if name in USUAL_TAGS}
    for heading in options.tags:
        if (name := named.get(simplified(heading), "")) in _NO_TAGS:
            cure = "Jobs group by it as it is." if name in ATTRIBUTES else "Give the tag's column another heading."
            raise InputError(f"--tag '{heading}': that column is the trade's {name}, and so is no tag. {cure}")
        if name in ("", "-"):
            hint = suggest(heading, filter(None, table.headings))
            findings.warnings.append(f"{table.sheet}: --tag '{heading}' names no column that is read. {hint}")
        else:
            tags.add(name)
    return sorted(tags)


def tags_text(cells: Mapping[str, object], tags: list[str]) -> str | None:
    """A row's tags as they are stored. A cell that is also a term of the row's type stays one."""
    given = {name: text for name in tags if name in cells and (text := cell_text(cells[name]))}
    return sys.intern(json.dumps(given, ensure_ascii=False, separators=(",", ":"))) if given else None


def tag_advice(table: HeadedTable, name: str, terms: Container[str]) -> str:
    """For a column that a row's type lacks. `terms` are those of all the file's types, which are no likely tags."""
    if name in terms or name in _NO_TAGS:
        return ""
    return f" To keep the column as a tag, give --tag '{table.headings[table.names.index(name)]}'."
