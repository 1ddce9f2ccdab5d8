"""A book's gain or loss when quotes move, by the code of the analysis `scenarios`."""

import json
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import pandas as pd

from tenorline.errors import InputError, count_of, require_known
from tenorline.extend import Bars, figures
from tenorline.market import quote_kind
from tenorline.web.blocks import (
    Block,
    Chart,
    Code,
    Field,
    Form,
    Headlines,
    Link,
    Page,
    Section,
    Table,
    Text,
    Visit,
    url,
)
from tenorline.web.pages.what_if.basis import Basis, assumed, money, number, settings_of, what_if_page

_SCENARIO = "what-if"
_UNITS = {"bp": "bp (rates, spreads)", "percent": "% of a price or FX rate", "add": "points of a price or FX rate"}
_MOST_BARS = 15


class Move(NamedTuple):
    """A row of the form, as it was typed."""

    quotes: str = ""
    size: str = ""
    unit: str = "bp"

    def shift(self) -> dict[str, str | float]:
        """As under `shifts` in a `scenarios` job."""
        if not self.quotes:
            raise InputError(f"A move of {self.size} names no quotes. Give a key, or a pattern such as IRS/*.")
        require_known(self.unit, _UNITS, f"There is no unit '{self.unit}'.")
        return {"quotes": self.quotes, self.unit: number(self.size, f"The move of {self.quotes}")}


def moves_page(visit: Visit) -> Page:
    return what_if_page(visit, "What if quotes move", _blocks)


def _blocks(basis: Basis) -> Iterator[Block]:
    if not basis.has_book:
        trade = Link("price a new trade", url("what-if", "trade", job=basis.job.name, date=basis.run.date))
        yield Text([f"{basis.job.name} has no book. Import trades and add a `valuation` job, or ", trade, "."])
        return
    typed = zip_longest(*map(basis.visit.query.getlist, Move._fields), fillvalue="")
    moves = [Move(keys.strip(), size.strip(), unit or "bp") for keys, size, unit in typed if (keys + size).strip()]
    yield _form(basis, moves)
    yield from _answer(basis, moves) if moves else _exposure(basis)


def _form(basis: Basis, moves: Sequence[Move]) -> Form:
    """It always has one empty row more."""
    keys = sorted(basis.market.quotes)
    patterns = sorted({f"{key.rpartition('/')[0]}/*" for key in keys})
    fields = basis.kept()
    for move in (*moves, Move()):
        label, hint = ("Quotes", "") if move.quotes else ("Also move" if moves else "Quotes", "A key, or IRS/*")
        fields += [
            Field("quotes", label, move.quotes, choices=[*patterns, *keys], hint=hint, starts_row=len(fields) > 2),
            Field("size", "By", move.size, "number"),
            Field("unit", "Unit", move.unit, "select", _UNITS),
        ]
    return Form(fields, "Revalue", title="Moves")


def _exposure(basis: Basis) -> Iterator[Block]:
    """Before any move: the quotes that matter, each a link that moves it."""
    book = basis.book
    ladder = book.ladder["value"].sort_values(key=abs, ascending=False)
    yield from basis.doubts(book)
    yield from basis.unlike_stored()
    yield Headlines([money("Value", book.value, book.currency, count_of(len(book.trades), "trade"))])
    with basis.config.registry.active():
        kinds = {key: quote_kind(key) for key in ladder.index}

    def moved(row: pd.Series) -> str:
        size, unit = (10, "bp") if kinds[row["Quote"]].is_rate else (1, "percent")
        return url("what-if", job=basis.job.name, date=basis.run.date, quotes=row["Quote"], size=size, unit=unit)

    gain = f"Gain ({book.currency})"
    frame = pd.DataFrame({"Quote": [*kinds], "Bump": [kind.bump_name for kind in kinds.values()], gain: [*ladder]})
    caption = "The largest first. Follow a quote to move it."
    yield Table("Quotes that the book depends on", frame, caption, {gain: ",.2f"}, {"Quote": moved})


def _answer(basis: Basis, moves: Sequence[Move]) -> Iterator[Block]:
    shifts, book = [move.shift() for move in moves], basis.book
    gains = book.scenarios({_SCENARIO: shifts})[_SCENARIO]
    total, currency = float(gains.sum(skipna=False)), book.currency
    yield from basis.doubts(book)
    yield from basis.unlike_stored()
    yield Headlines(
        [
            money("Gain or loss", total, currency, "Curves are built again on the moved quotes", signed=True),
            money("Value before", book.value, currency, count_of(len(gains), "trade")),
            money("Value after", book.value + total, currency),
        ]
    )
    if settings_of(basis.job).at_market:
        yield Text("Each bond keeps its spread to the curve, so a moved price reaches it only through that.", "quiet")
    gain, gains = f"Gain or loss ({currency})", gains.sort_values(key=abs, ascending=False, kind="stable")
    if len(largest := gains[gains.abs() >= 0.005].head(_MOST_BARS)):
        bars = Bars("Gain or loss", largest.index.tolist(), largest.to_numpy())
        yield Chart(figures.Chart("The trades that move most", "Trade", gain, [bars]))
    frame = pd.DataFrame({"Trade": gains.index, "Type": [*book.values["type"][gains.index]], gain: [*gains]})
    links = {"Trade": lambda row: url("jobs", basis.job.name, "trades", row["Trade"], date=basis.run.date)}
    yield Table("By trade", frame, formats={gain: "z,.2f"}, links=links if basis.job.plugin.name == "valuation" else {})
    yield from assumed(book.notes)
    hint = Text(f"To store and trace it, add this to a `scenarios` job with the book and curves of {basis.job.name}.")
    yield Section("Keep this scenario", [hint, Code(_toml(shifts))], folded=True)


def _toml(shifts: Sequence[dict[str, str | float]]) -> str:
    tables = (", ".join(f"{key} = {json.dumps(value)}" for key, value in shift.items()) for shift in shifts)
    return f"shifts.{_SCENARIO} = [{', '.join(f'{{ {table} }}' for table in tables)}]"
