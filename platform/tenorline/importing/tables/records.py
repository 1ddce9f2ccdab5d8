"""Rows of bonds and trades files."""

import datetime as dt
import re
import sys
from functools import cache
from typing import Annotated

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from tenorline._support.settings import CurrencyCode, Percent, Settings, keys_of
from tenorline.errors import InputError, count_of, name_some, suggest
from tenorline.extend import Pricer, active_registry
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.checks.terms import implies_odd_last_period
from tenorline.importing.findings import Findings
from tenorline.importing.tables import tapes, unused_terms, valued_terms
from tenorline.importing.tables.cells import CellReader, date_columns
from tenorline.importing.tables.deals import DealRow, link_deals, take_deal, with_deal_columns
from tenorline.importing.tables.headings import REMARKS, HeadedTable, simplified
from tenorline.importing.tables.holding_dates import BookDate, file_date, with_as_of_column
from tenorline.importing.tables.quote_files import cell_text
from tenorline.importing.tables.tags import tag_advice, tag_columns, tags_text
from tenorline.market.conventions import BondKind
from tenorline.pricing.deal import Deal
from tenorline_storage.replay.bonds import unused_key

_KINDS = {"stale": "fixed", "staly": "fixed", "zerokuponowe": "zero", "zero_coupon": "zero", "zerocoupon": "zero"}
_KINDS |= {"zmienne": "floating", "zmienny": "floating", "indeksowane": "indexed", "indeksowany": "indexed"}


def _isin(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{2}[A-Za-z0-9]{9}[0-9]", text):
        raise ValueError(f"'{text}' is not an ISIN. One has 12 characters, like PL0000111498.")
    return text.upper()


class BondRow(Settings):
    """Any field but the id may be empty, if an earlier import has given it."""

    id: str = Field(max_length=150)
    name: str | None = None
    isin: Annotated[str, AfterValidator(_isin)] | None = None
    issuer: Annotated[str, AfterValidator(lambda text: text.upper() if len(text) == 2 else text)] | None = None
    currency: CurrencyCode | None = None
    kind: Annotated[BondKind, BeforeValidator(lambda text: _KINDS.get(simplified(text), text.lower()))] | None = None
    coupon: Percent | None = None
    frequency: int | None = Field(None, ge=0, le=12)
    issue_date: dt.date | None = None
    first_coupon: dt.date | None = None
    maturity: dt.date | None = None
    record_days: int | None = Field(None, ge=0, le=15)
    outstanding: float | None = Field(None, ge=0)


class TradeRow(Settings):
    """The columns that every type of trade has."""

    portfolio: str
    id: str
    type: str
    notional: float


_SHARED = tuple(TradeRow.model_fields)
_BESIDE_TERMS = {*REMARKS, "name"}


class _HoldingDate(Settings):
    as_of: dt.date | None = None


def add_bonds(table: HeadedTable, options: ImportOptions, findings: Findings) -> None:
    """Adds each row's terms to the findings, or else its fault."""
    table, valued = valued_terms.with_standard_names(table)
    columns = {name: term for name in table.names if name not in valued and (term := unused_terms.term_name(name))}
    others = unused_terms.other_columns(table)
    telling = [name for name in others if any(map(unused_terms.names_a_term, pd.unique(table.column(name))))]
    table.warn_unread([*BondRow.model_fields, *valued_terms.ValuedTerms.model_fields, *columns, *telling], findings)
    ignored = unused_terms.ignored_terms(table)
    absent = valued_terms.ignored_terms(table)
    reader = CellReader(table, [BondRow, valued_terms.ValuedTerms], options, findings)
    odd_last = []
    for row, cells in reader.rows():
        try:
            terms = {name: cell for name, cell in cells.items() if name in BondRow.model_fields}
            bond = reader.read(BondRow, terms if "id" in table.names else terms | {"id": terms.get("isin", "")})
            unused = ignored | unused_terms.terms_named(others, cells) | unused_terms.terms_in(columns, cells)
            stated = absent | valued_terms.terms_in(reader, valued, cells)
            for name, text in valued_terms.unexplained(unused, stated).items():
                stated[unused_key(name)] = stated.get(unused_key(name)) or text
            findings.bonds.append(bond.model_dump(exclude_none=True) | stated | {"place": (table.sheet, row)})
            if not cells.get("last_coupon") and implies_odd_last_period(
                bond.first_coupon, bond.maturity, bond.frequency
            ):
                odd_last.append(bond.id)
        except InputError as error:
            findings.refuse(table.sheet, [row], " ".join(str(error).splitlines()))
    if odd_last:
        findings.warnings.append(
            f"The first coupon of {name_some(odd_last)} is no whole number of periods before the maturity, which makes "
            "the last period short. Check both dates, or give `last_coupon`."
        )


def add_trades(table: HeadedTable, options: ImportOptions, findings: Findings) -> None:
    """Adds each row's trade, as its pricer's settings accept it, to the findings, or else its fault."""
    registry = active_registry()
    types = {cell_text(cell).lower() for cell in pd.unique(table.column("type"))}
    models = [entry.plugin.Settings for entry in registry.entries("pricer") if entry.plugin.name in types]
    terms_of_trades = {name for model in models for name in keys_of(model)}
    table = with_deal_columns(with_as_of_column(table, terms_of_trades), terms_of_trades)
    has_dates = "as_of" in table.names and "as_of" not in terms_of_trades
    usual = file_date(options, table.sheet, findings.name)
    if not len(table.rows) and options.portfolio and usual.as_of:
        findings.emptied.append((options.portfolio, usual.as_of))
    shared = [TradeRow, _HoldingDate] if has_dates else [TradeRow]
    if options.date_format:
        table = tapes.with_iso_dates(table, date_columns([*shared, *models, DealRow]), options.date_format, findings)
    reader = CellReader(table, [*shared, *models, DealRow], options, findings)
    first, matured = len(findings.trades), []
    default = {"portfolio": options.portfolio} if options.portfolio else {}
    tags = tag_columns(table, options, findings)
    beside_terms = {*_BESIDE_TERMS, *tags}

    @cache
    def pricer_of(kind: str) -> tuple[Pricer, list[str]]:
        pricer = registry.get("pricer", kind)
        return pricer, keys_of(pricer.Settings)

    for row, cells in reader.rows():
        try:
            trade = reader.read(TradeRow, default | {n: cells.pop(n) for n in _SHARED if n in cells})
            if options.is_for_tape:
                trade = trade.model_copy(update={"notional": tapes.balance(trade.notional, cells, options)})
            if trade.id.lower() == "total":
                raise InputError("the id 'total' is kept for the portfolio's sum. Choose another.")
            as_of = reader.read(_HoldingDate, {"as_of": cells.pop("as_of", "")}).as_of if has_dates else None
            if has_dates and not (as_of or options.as_of):
                raise InputError("the date of the holding is empty. Fill it in, or give --as-of.")
            pricer, known = pricer_of(trade.type.lower())
            deal = take_deal(reader, cells, pricer, [*known, *tags], trade.notional)
            if stray := [name for name in cells if name not in known and name not in beside_terms]:
                hint = suggest(stray[0], [*known, *Deal.model_fields])
                hint += f" Or leave the cell empty.{tag_advice(table, stray[0], terms_of_trades)}"
                raise InputError(f"the type {pricer.name} has no '{stray[0]}'. {hint}")
            given, held_on = options.defaults | cells, as_of or usual.as_of
            if options.is_for_tape and tapes.BALANCE_DATE in known:
                given = tapes.with_balance_date(given, held_on)
            terms = reader.read(pricer.Settings, {name: cell for name, cell in given.items() if name in known})
        except InputError as error:
            findings.refuse(table.sheet, [row], " ".join(str(error).splitlines()))
            continue
        if options.is_for_tape and trade.notional and held_on and tapes.has_matured(terms, held_on):
            matured.append(f"{trade.id} (row {row})")
        # One literal takes half the memory of merged dicts, which tells in a tape.
        findings.trades.append(
            {
                "portfolio": sys.intern(trade.portfolio),
                "id": trade.id,
                "type": pricer.name,
                "notional": trade.notional,
                "bond": getattr(terms, "bond", None),
                "place": (table.sheet, row),
                "terms": terms.model_dump_json(by_alias=True, exclude_unset=True),
                "deal": deal,
                "tags": tags_text(cells, tags),
                "book_date": BookDate(as_of) if as_of else usual,
            }
        )
    if matured:
        findings.warnings.append(
            f"{table.sheet}: {count_of(len(matured), 'trade')} with a balance had matured by the tape's date: "
            f"{name_some(matured)}. All are kept. Correct the dates, or give the day on which each is now due."
        )
    link_deals(findings.trades[first:], findings)
