"""A new trade of any type, with a form made from its pricer's settings."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

import pandas as pd
from pydantic.fields import FieldInfo

from tenorline._support.settings import FileUnit, annotation_parts
from tenorline.errors import InputError, TenorlineError, require_known
from tenorline.market import quote_kind
from tenorline.market.kinds import PER_UNIT
from tenorline.notebook import Priced, Ticket, price
from tenorline.notebook.stored import pricing_settings
from tenorline.notebook.tickets import PAR, SPOT, columns_of, ticket_of
from tenorline.pricing.pricer import Pricer
from tenorline.web.blocks import Block, Field, Form, Headlines, Page, Section, Table, Text, Visit
from tenorline.web.pages.what_if.basis import Basis, assumed, money, number, what_if_page

# A term's parameter has a prefix, so that a plugin's may be called `date` or `format`.
_TERM = "t."
_USUAL_TERMS = ("side", "index", "currency", "rate", "spread", "expiry")


def trade_page(visit: Visit) -> Page:
    return what_if_page(visit, "What if a trade is added", _blocks)


def _blocks(basis: Basis) -> Iterator[Block]:
    pricers = basis.config.registry.plugins("pricer")
    kind = basis.visit.get("type") or _usual_type(basis)
    yield Form([*basis.kept(), Field("type", "Type of trade", kind, "select", sorted(pricers))], "Show its terms")
    require_known(kind, pricers, f"There is no type of trade '{kind}'.")
    pricer = pricers[kind]
    typed = {name.removeprefix(_TERM): basis.visit.get(name) for name in basis.visit.query if name.startswith(_TERM)}
    typed = {name: text for name, text in typed.items() if text}
    yield Text((pricer.__doc__ or "").strip().partition("\n")[0], "quiet")
    yield _form(basis, pricer, typed)
    if typed or basis.visit.get("notional"):
        yield from _answer(basis, pricer, _ticket(pricer, basis.visit.get("notional"), typed))
    others = [(name, _unit(field), field.description or "") for name, field in _terms(pricer).items()]
    yield Section(
        "What the terms mean", [Table("Terms", pd.DataFrame(others, columns=["Term", "Unit", "Meaning"]))], True
    )


def _usual_type(basis: Basis) -> str:
    return "irs" if _projected(basis) else "bond"


def _projected(basis: Basis) -> list[str]:
    return sorted(role.partition(":")[2] for role in basis.market.roles if role.startswith("projection:"))


def _terms(pricer: Pricer) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in pricer.Settings.model_fields.items()}


def _unit(field: FieldInfo) -> str:
    """As in a trades file."""
    marks = (*field.metadata, *annotation_parts(field.annotation))
    return next((mark.unit for mark in marks if isinstance(mark, FileUnit)), "")


def _form(basis: Basis, pricer: Pricer, typed: Mapping[str, str]) -> Form:
    columns, terms = columns_of(pricer.Settings), _terms(pricer)
    bonds = sorted(key.partition("/")[2] for key in basis.market.quotes if key.startswith("BOND/"))
    known = {"index": _projected(basis), "other_index": _projected(basis), "bond": bonds}

    def field(name: str) -> Field:
        term, unit = terms[name], _unit(terms[name])
        words = [
            str(word)
            for part in annotation_parts(term.annotation)
            if get_origin(part) is Literal
            for word in get_args(part)
        ]
        hint = "YYYY-MM-DD, spot or 5Y" if name in columns.dates else f"A number, or {PAR}" if name == "rate" else ""
        if not hint and isinstance(term.default, str):
            hint = f"By default {term.default}"
        label = name.replace("_", " ").capitalize() + (f" ({unit})" if unit else "") + " *" * term.is_required()
        return Field(_TERM + name, label, typed.get(name, ""), choices=known.get(name, words), hint=hint)

    main = [name for name in terms if name in (*columns.required, *_USUAL_TERMS, *typed)]
    fields = [*basis.kept(), Field("type", "", pricer.name, "hidden")]
    fields += [Field("notional", "Notional *", basis.visit.get("notional"), "number"), *map(field, main)]
    return Form(
        fields, "Price", title=f"The terms of the {pricer.name}", more=[field(n) for n in terms if n not in main]
    )


def _ticket(pricer: Pricer, notional: str, typed: Mapping[str, str]) -> Ticket:
    terms, numbers = _terms(pricer), columns_of(pricer.Settings).numbers
    columns: dict[str, Any] = dict(typed)
    for name, text in typed.items():
        require_known(name, terms, f"The type {pricer.name} has no '{name}'.")
        if (name in numbers or _unit(terms[name])) and text.lower() not in (PAR, SPOT):
            columns[name] = number(text, name) / PER_UNIT.get(_unit(terms[name]), 1)
    return ticket_of(pricer.name, number(notional, "The notional"), "new", None, columns)


def _answer(basis: Basis, pricer: Pricer, ticket: Ticket) -> Iterator[Block]:
    book = None
    if basis.has_book:
        try:
            book = basis.book
            yield from basis.unlike_stored()
        except TenorlineError as error:
            book = None
            yield Text(f"The book is left out. {error}", "doubt")
    settings = pricing_settings(basis.job) if basis.has_book else {}
    try:
        new = price(ticket, book.market if book else basis.market, **settings)
    except InputError as error:
        scaled = any(f".{name}: should be" in str(error) for name, term in _terms(pricer).items() if _unit(term))
        raise InputError(f"{error} These are decimals: 1 is 100%." if scaled else str(error)) from None
    if book and book.currency != new.currency:
        yield Text(f"The book is in {book.currency}. For a total with it, give {basis.job.name} a `currency`.", "quiet")
        book = None
    # Reading a table may add to the findings.
    tables = [_risk(basis, new, book), _dealt(pricer, new), _measures(new), _flows(new)]
    yield from basis.doubts(*filter(None, (new, book)))
    figures = [money("Value of the trade", new.value, new.currency)]
    if book:
        figures += [money("Book before", book.value, new.currency)]
        figures += [money("Book with it", book.value + new.value, new.currency, "Before any price is paid")]
    yield Headlines(figures)
    yield from tables
    yield from assumed(new.notes)


def _risk(basis: Basis, new: Priced, book: Priced | None) -> Table:
    trade, before, both = (f"{what} ({new.currency})" for what in ("The trade", "Book before", "Book with it"))
    own = new.ladder["value"]
    with basis.config.registry.active():
        bumps = [quote_kind(key).bump_name for key in own.index]
    frame = pd.DataFrame({"Quote": own.index, "Bump": bumps, trade: own.to_numpy()})
    if book:
        frame[before] = book.ladder["value"].reindex(own.index, fill_value=0).to_numpy()
        frame[both] = frame[before] + frame[trade]
    caption = "The gain for a bump of each quote that the trade depends on."
    return Table("Risk by quote", frame, caption, dict.fromkeys((trade, before, both), "z,.2f"))


def _dealt(pricer: Pricer, new: Priced) -> Table:
    """With dates for tenors, and a number for par."""
    terms, rows = _terms(pricer), []
    for name, value in new.trades[0].terms.model_dump(by_alias=True, exclude_none=True, exclude_unset=True).items():
        unit = _unit(terms[name]) if isinstance(value, float) else ""
        rows.append((name, f"{value * PER_UNIT[unit]:.10g} {unit}" if unit else str(value)))
    return Table("As priced", pd.DataFrame(rows, columns=["Term", "Value"]))


def _measures(new: Priced) -> Table:
    measures = new.measures.drop("value")
    frame = pd.DataFrame({"Measure": measures.index.str.replace("_", " "), "Value": measures.to_numpy()})
    return Table("Measures", frame, "Rates are decimals, and amounts are in the trade's own currency.")


def _flows(new: Priced) -> Table:
    flows = new.cashflows.drop(columns="trade", errors="ignore").dropna(axis=1, how="all")
    frame = flows.rename(columns=lambda name: name.replace("_", " ").capitalize())
    return Table("Cash flows", frame, "Rates are decimals.", empty="This type of trade states no cash flows.")
