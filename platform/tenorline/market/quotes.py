"""Quotes as plugins see them: read-only arrays, with rates as decimals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts
from tenorline.dates import DateLike, as_days
from tenorline.errors import NoData
from tenorline.market.conventions import BondTerms

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class QuoteSet:
    """One row for each date and key, oldest first, with rates as decimals. An absent bid, ask or volume is NaN.

    >>> quotes = QuoteSet.of("2025-02-10", {"IRS/WIBOR6M/5Y": 0.049, "FX/EURPLN": 4.18})
    >>> quotes.changed({"FX/EURPLN": 4.2})["FX/EURPLN"], "OIS/ESTR/1Y" in quotes
    (4.2, False)
    """

    dates: Days
    keys: Texts
    values: Floats
    bids: Floats
    asks: Floats
    volumes: Floats
    stale: Bools
    sources: Texts

    def __post_init__(self) -> None:
        for column in vars(self).values():
            column.flags.writeable = False

    @staticmethod
    def of(date: DateLike, values: Mapping[str, float]) -> "QuoteSet":
        """One day's quotes from a mapping of keys to values."""
        size = len(values)
        absent = np.full(size, np.nan)
        keys, numbers = np.array(list(values), object), np.array(list(values.values()), float)
        dates, sources = np.full(size, as_days(date)), np.array(["given"] * size, object)
        return QuoteSet(dates, keys, numbers, absent, absent, absent, np.zeros(size, bool), sources)

    @staticmethod
    def join(sets: "Sequence[QuoteSet]") -> "QuoteSet":
        """The rows of each, one set after another."""
        if len(sets) == 1:
            return sets[0]
        return QuoteSet(*map(np.concatenate, zip(*(vars(quotes).values() for quotes in sets), strict=True)))

    def __len__(self) -> int:
        return len(self.keys)

    def __contains__(self, key: str) -> bool:
        return bool((self.keys == key).any())

    def __getitem__(self, key: str) -> float:
        """The latest value of a key."""
        if key not in self:
            raise NoData(f"There is no quote {key}. Import it.")
        return float(self.values[self.keys == key][-1])

    def take(self, rows: Ints | Bools | slice) -> "QuoteSet":
        """Some rows, by positions, a slice or a mask."""
        return QuoteSet(*(column[rows] for column in vars(self).values()))

    def kept_by(self, changes: Mapping[str, float | None]) -> Bools:
        """By row, whether `changed` would keep it."""
        return np.array([changes.get(key, 0) is not None for key in self.keys], bool)

    def changed(self, changes: Mapping[str, float | None]) -> "QuoteSet":
        """With a new latest value for some keys, and their history as it was. None leaves a key out.

        Bid and ask move with the value.
        """
        kept = self.take(self.kept_by(changes))
        values = kept.values.copy()
        for key, row in {key: row for row, key in enumerate(kept.keys.tolist()) if key in changes}.items():
            values[row] = changes[key]
        moves = values - kept.values
        return replace(kept, values=values, bids=kept.bids + moves, asks=kept.asks + moves)

    def by_date(self, keys: Sequence[str]) -> tuple[Days, Floats]:
        """Every date, and the values of these keys shaped (dates, keys), with NaN where one is not quoted."""
        dates, rows = np.unique(self.dates, return_inverse=True)
        table = np.full((len(dates), len(keys)), np.nan)
        for column, key in enumerate(keys):
            quoted = self.keys == key
            table[rows[quoted], column] = self.values[quoted]
        return dates, table

    def to_frame(self) -> "pd.DataFrame":
        """A row for each quote."""
        import pandas as pd

        return pd.DataFrame({field.name.removesuffix("s"): getattr(self, field.name) for field in fields(self)})

    def wide(self) -> "pd.DataFrame":
        """A row for each date and a column for each key."""
        return self.to_frame().pivot(index="date", columns="key", values="value")


@dataclass(frozen=True, eq=False)
class BondQuotes:
    """A day's clean prices, each with its bond's terms, and the prices of bonds whose terms are unknown."""

    prices: QuoteSet
    terms: tuple[BondTerms, ...]
    unknown: QuoteSet

    def __len__(self) -> int:
        return len(self.terms)

    def changed(self, changes: Mapping[str, float | None]) -> "BondQuotes":
        """See `QuoteSet.changed`."""
        terms = tuple(bond for bond, kept in zip(self.terms, self.prices.kept_by(changes), strict=True) if kept)
        return BondQuotes(self.prices.changed(changes), terms, self.unknown)
