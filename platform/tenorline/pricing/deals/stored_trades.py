"""A book as it is stored. Validated terms take several times the memory of their text, so a large book stays text."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, overload

import numpy as np
from pydantic import BaseModel
from pydantic_core import from_json

from tenorline._support.settings import validated
from tenorline.arrays import Floats, Ints, Texts, coded
from tenorline.pricing.deal import Deal
from tenorline.pricing.deals.term_columns import TermColumns
from tenorline.pricing.pricer import Trade

_AT_ONCE = 1000


@dataclass(eq=False)
class StoredTrades(Sequence[Trade]):
    """Columns, with `terms`, `tags` and `deals` as JSON; the last two are None for a trade that has none.

    A `Trade` is made whenever it is read, and an `InputError` tells of a faulty one.
    `portfolio` is one name, or each trade's. `models` has the settings of each type.
    `read` has the terms of some types by column, and `places` each trade's row among those of its type.
    The trades are `is_sound` once they have all been read.
    """

    portfolio: str | Texts
    ids: Texts
    types: Texts
    notionals: Floats
    terms: Texts
    tags: Texts
    deals: Texts
    models: Mapping[str, type[BaseModel]] = field(default_factory=dict)
    read: Mapping[str, TermColumns] = field(default_factory=dict)
    places: Ints | None = None
    is_sound: bool = field(default=False, init=False)

    @staticmethod
    def of(trades: Sequence[Trade]) -> "StoredTrades":
        """Any trades as text."""
        if isinstance(trades, StoredTrades):
            return trades
        rows = [
            (
                *(trade.portfolio, trade.id, trade.type, trade.notional),
                trade.terms.model_dump_json(by_alias=True, exclude_unset=True),
                json.dumps(dict(trade.tags)) if trade.tags else None,
                trade.deal and trade.deal.model_dump_json(exclude_unset=True),
            )
            for trade in trades
        ]
        portfolios, ids, types, notionals, terms, tags, deals = np.array(rows, object).T
        models = {trade.type: type(trade.terms) for trade in trades}
        return StoredTrades(portfolios, ids, types, notionals.astype(float), terms, tags, deals, models)

    @staticmethod
    def joined(books: Sequence[Sequence[Trade]]) -> "StoredTrades":
        """One after another. None may be empty."""
        parts = [StoredTrades.of(book) for book in books]
        names = ("portfolios", "ids", "types", "notionals", "terms", "tags", "deals")
        portfolios, *others = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
        ids, types, notionals, terms, tags, deals = others
        models = {kind: model for part in parts for kind, model in part.models.items()}
        return StoredTrades(portfolios, ids, types, notionals, terms, tags, deals, models)

    @property
    def portfolios(self) -> Texts:
        """By trade."""
        return np.broadcast_to(np.asarray(self.portfolio, object), len(self))

    @property
    def have_deals(self) -> bool:
        """Whether any has a date or a price of its own."""
        return any(self.deals.tolist())

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, rows: int) -> Trade: ...
    @overload
    def __getitem__(self, rows: slice | Ints) -> "StoredTrades": ...
    def __getitem__(self, rows: int | slice | Ints) -> "Trade | StoredTrades":
        if isinstance(rows, int | np.integer):
            return next(iter(self[np.array([rows])]))
        columns = self.ids[rows], self.types[rows], self.notionals[rows], self.terms[rows]
        portfolio = self.portfolio if isinstance(self.portfolio, str) else self.portfolio[rows]
        places = None if self.places is None else self.places[rows]
        return StoredTrades(portfolio, *columns, self.tags[rows], self.deals[rows], self.models, self.read, places)

    def __iter__(self) -> Iterator[Trade]:
        for block in self.blocks():
            columns = _parsed(block.terms)
            rows = zip(block.ids, block.types, block.notionals.tolist(), columns, block.tags, block.deals, strict=True)
            for portfolio, (name, kind, notional, given, tags, deal) in zip(block.portfolios, rows, strict=True):
                terms = validated(self.models[kind], given, f"trade {name}")
                dealt = deal and Deal.model_validate_json(deal)
                yield Trade(portfolio, name, kind, notional, terms, json.loads(tags) if tags else {}, dealt)
        self.is_sound = True

    def __reduce__(self) -> tuple[type["StoredTrades"], tuple[object, ...]]:
        columns = self.ids, self.types, self.notionals, self.terms, self.tags, self.deals
        return StoredTrades, (self.portfolio, *columns, self.models)

    def blocks(self) -> Iterator["StoredTrades"]:
        """All of them in order, a thousand at a time."""
        return (self[first : first + _AT_ONCE] for first in range(0, len(self), _AT_ONCE))

    def check(self) -> None:
        """Raises the fault of the first trade that has one."""
        if not self.is_sound:
            for _ in self:
                pass

    def tag_columns(self, tags: Sequence[str], absent: str | None) -> list[Texts]:
        """Each trade's value of each of some tags, or `absent`."""
        texts, codes = coded(self.tags if tags else ())
        given = _parsed(np.array([text or "{}" for text in texts], object))
        return [np.array([own.get(tag, absent) for own in given], object)[codes] for tag in tags]

    def with_columns(self, rows: Mapping[str, Ints]) -> "StoredTrades":
        """With the terms of some types, which are at these `rows`, read once for all that is later taken of them."""
        places = np.zeros(len(self), np.intp)
        for of_type in rows.values():
            places[of_type] = np.arange(len(of_type))
        return replace(self, read={kind: self[of_type].columns for kind, of_type in rows.items()}, places=places)

    @cached_property
    def columns(self) -> TermColumns:
        """The terms, of trades that are all of one type."""
        if self.places is not None and self.types[0] in self.read:
            return self.read[self.types[0]].take(self.places)
        blocks = (_parsed(self.terms[first : first + _AT_ONCE]) for first in range(0, len(self), _AT_ONCE))
        try:
            columns = TermColumns.of(self.models[self.types[0]], blocks)
        except (KeyError, TypeError, ValueError):
            self.check()  # names the trade and its column
            raise
        return columns.validated(lambda row: self[row].terms)

    @cached_property
    def whole(self) -> tuple[Trade, ...]:
        """Made once, for the jobs that hold a whole book on every date."""
        return tuple(self)


def _parsed(terms: Texts) -> list[dict[str, Any]]:
    return from_json(f"[{','.join(terms.tolist())}]")


def term_columns(trades: Sequence[Trade]) -> TermColumns:
    """The terms of some trades of one type, for a pricer that `ReadsColumns`."""
    if isinstance(trades, StoredTrades):
        return trades.columns
    stated = [{name: getattr(trade.terms, name) for name in trade.terms.model_fields_set} for trade in trades]
    return TermColumns.of(type(trades[0].terms), [stated])


def ids_of(trades: Sequence[Trade]) -> Texts:
    """By trade."""
    return trades.ids if isinstance(trades, StoredTrades) else np.array([trade.id for trade in trades], object)


def notionals_of(trades: Sequence[Trade]) -> Floats:
    """By trade, each in its own currency."""
    if isinstance(trades, StoredTrades):
        return trades.notionals.copy()
    return np.array([trade.notional for trade in trades], float)
