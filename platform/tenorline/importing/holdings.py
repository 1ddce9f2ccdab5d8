"""Stores a file's books of trades, and says what they do to the holdings that were there."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from operator import attrgetter
from typing import Any

import pandas as pd

from tenorline.errors import count_of
from tenorline.importing.findings import Findings
from tenorline.market.selectors import Portfolio
from tenorline.pricing.deal import Deal
from tenorline_storage import Cutoff, Session, inputs, journal, tables

TRADE_FIELDS = ("id", "type", "notional", "bond", "terms", "tags", "deal")
_ROWS_AT_ONCE = 100_000
_fields_of = attrgetter(*TRADE_FIELDS)
Book = dict[str, tuple[Any, ...]]
Books = Mapping[dt.date | None, Book]


class Holdings:
    """One portfolio's books at a cut-off, each read when it is first asked for."""

    def __init__(self, session: Session, cutoff: Cutoff, portfolio: str) -> None:
        self.session, self.cutoff, self.portfolio = session, cutoff, portfolio
        self.dates = inputs.book_dates(session, cutoff, portfolio)
        self._books: dict[dt.date | None, Book] = {}

    def book(self, as_of: dt.date | None) -> Book | None:
        """The trades of the book of exactly this date, by id; None if there is no such book."""
        if as_of in self.dates and as_of not in self._books:
            rows = inputs.book(self.session, self.cutoff, self.portfolio, as_of)
            self._books[as_of] = {row.id: _fields_of(row) for row in rows}
        return self._books.get(as_of)

    def serving(self, date: dt.date) -> dt.date | None:
        """The `as_of` of the book that is held on a date; None too if there is none."""
        place = bisect_right(self.dates, date, key=inputs.held_from)
        return self.dates[place - 1] if place else None

    def held_on(self, date: dt.date) -> Book:
        """The trades that are held on a date, by id."""
        return self.book(self.serving(date)) or {}

    def differs(self, other: "Holdings", date: dt.date) -> bool:
        """Whether they differ on a date, leaving aside what was dealt later."""
        mine, theirs = self.held_on(date), other.held_on(date)
        changed = [name for name in mine.keys() | theirs.keys() if mine.get(name) != theirs.get(name)]
        return any(_known_on(mine.get(name), date) != _known_on(theirs.get(name), date) for name in changed)


def _known_on(trade: tuple[Any, ...] | None, date: dt.date) -> tuple[Any, ...] | None:
    if trade is None or trade[-1] is None:
        return trade
    deal = Deal.model_validate_json(trade[-1])
    return (*trade[:-1], deal.known_on(date).stored()) if deal.is_done_by(date) else None


class BookWriter:
    """Writes one portfolio's books of one file."""

    def __init__(self, session: Session, findings: Findings, cutoff: Cutoff, portfolio: str) -> None:
        """`cutoff` names the import that is being written."""
        self.session, self.findings, self.cutoff, self.portfolio = session, findings, cutoff, portfolio
        self._before = replace(cutoff, last_import_id=cutoff.last_import_id - 1)
        self.stored = Holdings(session, self._before, portfolio)

    def dated_by_name(self, as_of: dt.date, book: Book, by_hand: bool) -> Books:
        """A portfolio's only book, imported by hand, serves earlier dates too, as it would under any other name."""
        stored = self.stored
        only = not stored.dates or (stored.dates == [None, as_of] and stored.book(None) == stored.book(as_of))
        serves_earlier = by_hand and only and bool(book)
        self.findings.warnings.append(
            f"{self.findings.name}: by its name, these are the holdings of {self.portfolio} from {as_of}. "
            + ("As its first book, they serve earlier dates too. " if serves_earlier else "")
            + "--as-of or a column as_of gives another date."
        )
        return {None: book, as_of: book} if serves_earlier else {as_of: book}

    def write(self, books: Books) -> tuple[int, int]:
        """Gives the numbers of new and of revised trades."""
        changed = {as_of: book for as_of, book in books.items() if self.stored.book(as_of) != book}
        if None in books and (None in changed or not set(self.stored.dates) <= set(books)):
            changed = dict(books)  # an undated book hides all that came before it
        stamp = {"portfolio": self.portfolio, "import_id": self.cutoff.last_import_id}
        repeats = pd.DataFrame({"as_of": [as_of for as_of in books if as_of not in changed]}, dtype=object)
        self.session.insert(tables.book_repeats, repeats.assign(**stamp))
        columns = ["position", *TRADE_FIELDS]
        nothing = [tuple(inputs.NO_TRADES[name] for name in columns)]
        rows = (
            (as_of, *row)
            for as_of, book in changed.items()
            for row in (((n, *trade) for n, trade in enumerate(book.values())) if book else nothing)
        )
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            frame = pd.DataFrame(block, columns=["as_of", *columns], dtype=object)
            self.session.insert(tables.trades, frame.assign(withdrawn=False, known_at=self.cutoff.known_at, **stamp))
        new = revised = 0
        for as_of, book in changed.items():
            old = self.stored.book(as_of) or {}
            if as_of is None and len(changed) > 1 and list(changed.values()).count(book) > 1:
                continue  # it only stands in for the dated one
            new += len(book.keys() - old.keys())
            revised += len(book.keys() & old.keys() if book else self.stored.held_on(inputs.held_from(as_of)))
        return new, revised

    def warn(self, books: Books, now: dt.datetime, by_hand: bool = True) -> None:
        """Compares the holdings as known now with and without the import. What may be a mistake goes on record."""
        moment = max(now, self.cutoff.known_at)
        old = Holdings(self.session, replace(self._before, known_at=moment), self.portfolio)
        new = Holdings(self.session, replace(self.cutoff, known_at=moment), self.portfolio)
        if not old.dates:  # a first book replaces nothing, and need not be read back
            return
        first = min(map(inputs.held_from, books))
        was, held = old.held_on(first), new.held_on(first)
        valued = journal.valued_dates(self.session, str(Portfolio(self.portfolio)), first)
        rewritten = [day for day in valued if new.serving(day) in books and old.differs(new, day)]
        gone = len(was.keys() - held.keys())
        # A file of swaps after one of bonds is more likely a second part of the portfolio than its successor.
        other_types = not {trade[1] for trade in was.values()} & {trade[1] for trade in held.values()}
        swept = bool(held) and 0 < gone == len(was) and (other_types or (first in old.dates))
        hides_dates = None in books and not set(old.dates) <= set(new.dates)
        corrects = None in books or first in old.dates
        number, displaced = self.cutoff.last_import_id, None
        if None in books and not by_hand and (hides_dates or was != held):
            earlier = journal.last_book_file(self.session, self.portfolio, number)
            displaced = earlier if earlier != self.findings.name else None
        if not (rewritten or swept or hides_dates or displaced or (gone and (corrects or not held))):
            return
        when = "on all dates (--as-of keeps the past)" if None in books else f"from {first}"
        text = f"{self.findings.name} {'replaces' if held else 'empties'} the holdings of {self.portfolio} {when}"
        text += f", without {count_of(gone, 'earlier trade')}." if gone else "."
        if rewritten:
            span = f"{rewritten[0]} to {rewritten[-1]}" if len(rewritten) > 1 else rewritten[0]
            text += f" That rewrites {count_of(len(rewritten), 'date')} already valued: {span}."
        if swept:
            text += " A file is a portfolio's whole holdings: put its parts in one file, or in two portfolios."
        if displaced:
            text += f" It has no date, so it displaces {displaced}: put one in its name, as in book_2024-01-31.csv."
        if rewritten or swept or displaced:
            text += f" To undo it: `tenorline withdraw --import {number}`."
            journal.add(self.session, tables.import_warnings, import_id=number, portfolio=self.portfolio, message=text)
        self.findings.warnings.append(text)
