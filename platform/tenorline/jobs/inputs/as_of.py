"""The inputs as they were known at a cut-off."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from tenorline._support.digests import digest
from tenorline.arrays import Days, coded, groups
from tenorline.config.validation import Config
from tenorline.dates.daycount import day_count_name
from tenorline.errors import InputError
from tenorline.extend import Trade, active_registry
from tenorline.extend.holdings.selection import each_portfolio
from tenorline.extend.portfolio import chunks
from tenorline.jobs.encoding import canonical
from tenorline.jobs.inputs.blotter import Blotter
from tenorline.jobs.inputs.quote_table import QuoteTable
from tenorline.market import BondTerms, PriceIndex, RateIndex, matching
from tenorline.market.selectors import Amounts, BondPrices, Portfolio, Quotes, Selector
from tenorline.market.stored_bonds import bond_terms
from tenorline.pricing.book import by_pricer
from tenorline.pricing.deals.stored_trades import StoredTrades
from tenorline.pricing.deals.term_columns import ReadsColumns
from tenorline.pricing.pricer import HasNeeds, is_divisible
from tenorline_storage import Cutoff, Database, inputs
from tenorline_storage.replay.bonds import amended, unused_key, unused_terms

_LONGEST_LAG = dt.timedelta(40)
_LONGEST_LEVEL_LAG = dt.timedelta(62)


@dataclass(frozen=True)
class Holding:
    """One book of a portfolio, with the trades that were dealt by some day. `fault` says why it cannot be priced."""

    trades: Sequence[Trade]
    digest: str
    needs: tuple[Selector, ...] = ()
    fault: str | None = None


class AsOfView:
    """Quotes, bonds and books as of `cutoff`: later versions and later imports are hidden. Reads are cached."""

    def __init__(self, database: Database, cutoff: Cutoff, config: Config) -> None:
        self.database, self.cutoff, self.config = database, cutoff, config
        self._unstored: dict[str, Holding] = {}
        self._books: dict[str, list[inputs.BookVersion]] = {}
        self._blotters: dict[tuple[str, dt.date | None], Blotter] = {}
        self._holdings: dict[tuple[str, dt.date | None, int], Holding | None] = {}

    @cached_property
    def keys(self) -> list[str]:
        """Every stored quote key, also those that came after the cut-off."""
        return self.database.read(inputs.quote_keys)

    @cached_property
    def bonds(self) -> dict[str, BondTerms]:
        """By id and by ISIN, in capitals."""
        rows = self._bond_rows()
        bonds = [self._without_usual_day_count(bond_terms(row, self.config.conventions.find)) for row in rows]
        by_isin = {terms.isin.upper(): terms for terms in bonds if terms.isin}
        return by_isin | {terms.id.upper(): terms for terms in bonds}

    @cached_property
    def price_indices(self) -> dict[str, str | None]:
        """By id, the index that each linker states. `bonds` has it only beside a base."""
        return {row["id"]: row["index"] for row in self._bond_rows() if row["kind"] == "indexed"}

    def _bond_rows(self) -> Sequence[Mapping[str, Any]]:
        return self.database.read(inputs.bonds, self.cutoff)

    def _versions(self, keys: Sequence[str], first: dt.date, last: dt.date) -> pd.DataFrame:
        return self.database.read(inputs.quotes, self.cutoff, keys, first, last)

    def _without_usual_day_count(self, terms: BondTerms) -> BondTerms:
        """One that was stored as unused is no fault if it is the market's, on a bond that does not float."""
        if not (stated := unused_terms(terms.unused_terms).get("day_count")) or terms.kind == "floating":
            return terms
        if terms.kind != "zero" and stated != day_count_name(self.config.conventions.market_of(terms).day_count):
            return terms
        plain = amended({"unused_terms": terms.unused_terms}, {unused_key("day_count"): ""})
        return replace(terms, **plain)

    def terms_of(self, key: str) -> BondTerms | None:
        """The terms of the bond that a key quotes; None for any other key, or an unknown bond."""
        return self.bonds.get(key.removeprefix("BOND/").upper()) if key.startswith("BOND/") else None

    def bond_behind(self, key: str) -> BondTerms | None:
        """The bond that a key of any kind names after its first slash, if it is known."""
        return self.bonds.get(key.partition("/")[2].upper())

    def keys_for(self, selector: Quotes | BondPrices, with_unknown: bool = True) -> list[str]:
        """The stored keys that a selector matches. `with_unknown` keeps the prices of bonds that have no terms."""
        if isinstance(selector, Amounts):
            owners = {key: self.bond_behind(key) for key in matching(selector.patterns, self.keys)}
            issued = {key: terms.issuer if terms else None for key, terms in owners.items()}
            return [key for key, issuer in issued.items() if (selector.covers(issuer) if issuer else with_unknown)]
        if isinstance(selector, Quotes):
            return matching(selector.patterns, self.keys)
        market = self.config.conventions.bond_market(selector.market)
        issuers = [issuer.upper() for issuer in selector.issuers or market.issuers[:1]]

        def belongs(terms: BondTerms | None) -> bool:
            if terms is None:
                return with_unknown
            if terms.issuer and issuers:
                return terms.issuer.upper() in issuers
            return not selector.issuers and terms.currency == market.currency

        return [key for key in matching(["BOND/*"], self.keys) if belongs(self.terms_of(key))]

    def dates_for(self, selector: Quotes | BondPrices, source: str | None) -> Days:
        """The dates on which a selector matches anything, in order."""
        keys = self.keys_for(selector, with_unknown=False)
        return np.sort(self.database.read(inputs.quote_dates, self.cutoff, keys, source).to_numpy("datetime64[D]"))

    def quote_table(self, keys: Sequence[str], first: dt.date, last: dt.date, source: str | None) -> QuoteTable:
        """The quotes of these keys from `first` to `last`, and earlier ones that a publication lag delays."""
        indices = {key: self.config.conventions.find(key[7:]) for key in keys if key.startswith("FIXING/")}
        lagged = {key: rate for key, rate in indices.items() if isinstance(rate, RateIndex) and rate.publication_lag}
        levels = {key: self._price_index(key[4:]) for key in keys if key.startswith("CPI/")}
        lag = _LONGEST_LEVEL_LAG if levels else _LONGEST_LAG if lagged else dt.timedelta()
        versions = self._versions(keys, first - lag, last)
        if source:
            versions = versions[versions["source"] == source]
        same_as = {key: f"BOND/{terms.id}" for key in keys if (terms := self.terms_of(key))}
        return QuoteTable.of(versions, self.config.priority, same_as, {**lagged, **levels})

    def _price_index(self, name: str) -> PriceIndex:
        """An index with no conventions has the usual lag all the same."""
        index = self.config.conventions.find(name)
        return index if isinstance(index, PriceIndex) else PriceIndex(currency="XXX", calendar="WEEKDAYS")

    def portfolios(self) -> list[str]:
        """The names of those that have any trades."""
        return self.database.read(inputs.portfolios, self.cutoff)

    def book_version(self, portfolio: str, date: dt.date) -> inputs.BookVersion | None:
        """The book that is held on a date; None before the first, and for one that is not stored."""
        if portfolio in self._unstored:
            return None
        if portfolio not in self._books:
            self._books[portfolio] = self.database.read(inputs.book_versions, self.cutoff, portfolio)
        place = bisect_right(self._books[portfolio], date, key=lambda book: inputs.held_from(book.as_of))
        return self._books[portfolio][place - 1] if place else None

    def holding(self, portfolio: str, date: dt.date) -> Holding | None:
        """None if no book serves. Only the books that are asked for are read, as there may be one for every day."""
        if portfolio in self._unstored:
            return self._unstored[portfolio]
        if (version := self.book_version(portfolio, date)) is None:
            return None
        as_of = version.as_of
        if (portfolio, as_of) not in self._blotters:
            columns = self.database.read(inputs.book_columns, self.cutoff, portfolio, as_of)
            self._blotters[portfolio, as_of] = Blotter(StoredTrades(portfolio, *columns))  # type: ignore[arg-type]
        blotter = self._blotters[portfolio, as_of]
        if (key := (portfolio, as_of, blotter.stage(date))) not in self._holdings:
            self._holdings[key] = self._holding(blotter.on(date)) if blotter.stored else None
        return self._holdings[key]

    def with_books(self, books: Mapping[str, Sequence[Trade]]) -> Self:
        """The same inputs, with some portfolios that are not stored."""
        view = copy(self)
        view._unstored = {name: Holding(trades, "", _needs(trades)) for name, trades in books.items()}
        return view

    def holdings(self, needs: Iterable[Selector], date: dt.date) -> list[Holding]:
        """The books that the `Portfolio` selectors among `needs` match on a date."""
        books = [book for need in needs if isinstance(need, Portfolio) for book in each_portfolio(need)]
        holdings = [self.holding(book.name, dt.date.max if book.latest else date) for book in books]
        return [holding for holding in holdings if holding]

    def _holding(self, stored: StoredTrades) -> Holding:
        content = _as_digested(stored)
        try:
            pricers = {kind: self.config.registry.entry("pricer", kind) for kind in sorted(coded(stored.types)[0])}
            stored = replace(stored, models={kind: entry.plugin.Settings for kind, entry in pricers.items()})
            trades = _with_columns(stored) if len(stored) > chunks.TRADES_A_CHUNK else tuple(stored)
            needs = _needs(trades)
        except InputError as error:
            return Holding((), digest(content, str(error)), fault=f"Portfolio {stored.portfolio}: {error}")
        return Holding(trades, digest(content, *(entry.version for entry in pricers.values())), needs)


def _as_digested(stored: StoredTrades) -> list[bytes]:
    """The `canonical` list of all rows, in pieces. Tags and deals count only where there are any."""

    def rows(part: StoredTrades) -> list[tuple[object, ...]]:
        columns = [each.tolist() for each in (part.ids, part.types, part.notionals, part.terms, part.tags, part.deals)]
        if not any(columns[4]) and not any(columns[5]):
            return list(zip(*columns[:4], strict=True))
        return [row if row[4] or row[5] else row[:4] for row in zip(*columns, strict=True)]

    blocks = (canonical(rows(part))[1:-1].encode() for part in stored.blocks())
    return [b"[", *[piece for block in blocks for piece in (b", ", block)][1:], b"]"]


def _with_columns(stored: StoredTrades) -> StoredTrades:
    kinds = groups(stored.types)
    rows = {kind: own for kind, own in kinds if isinstance(active_registry().get("pricer", kind), ReadsColumns)}
    try:
        return stored.with_columns(rows) if rows else stored
    except InputError:
        stored.check()  # an earlier trade may be at fault too
        raise


def _needs(trades: Sequence[Trade]) -> tuple[Selector, ...]:
    """What the pricers declare. A large book's trades are validated on the way, as those of a small one already are."""
    if not isinstance(trades, StoredTrades):
        parts = [(pricer, part) for pricer, _, part in by_pricer(trades) if isinstance(pricer, HasNeeds)]
        return tuple(need for pricer, part in parts for need in pricer.needs(part))
    needs: list[Selector] = []
    for kind, rows in groups(trades.types):
        pricer, stored = active_registry().get("pricer", kind), trades[rows]
        try:
            if isinstance(pricer, HasNeeds):
                needs += pricer.needs(stored if is_divisible(pricer) else list(stored))
            if kind not in trades.read:
                stored.check()
        except InputError:
            trades.check()  # an earlier trade of another type may be at fault too
            raise
    return tuple(needs)
