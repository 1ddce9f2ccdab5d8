"""The quotes that stood at a cut-off, one for each date and key, ordered by the day on which each could be seen."""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from tenorline.arrays import Bools, Days, Floats, Ints, Texts
from tenorline.market import PriceIndex, QuoteSet, RateIndex

Rows: TypeAlias = slice | Ints


@dataclass(frozen=True, eq=False)
class QuoteTable:
    """`content` holds each row as numbers, for digests. `contested` marks a choice that no priority settled."""

    quotes: QuoteSet
    visible: Days
    contested: Bools
    content: Floats

    @staticmethod
    def of(
        versions: pd.DataFrame,
        priority: Sequence[str],
        same_as: Mapping[str, str],
        lagged: Mapping[str, RateIndex | PriceIndex],
    ) -> "QuoteTable":
        """`same_as` gives one name to keys that mean one thing, as a bond's id and its ISIN do."""
        key_codes, keys = pd.factorize(versions["key"], sort=True)
        source_codes, sources = pd.factorize(versions["source"], sort=True)
        keys, sources = np.asarray(keys, object), np.asarray(sources, object)
        instruments = np.unique([same_as.get(key, key) for key in keys], return_inverse=True)[1][key_codes]
        ranks = [priority.index(source) if source in priority else len(priority) for source in sources]
        places = np.array(ranks, int)[source_codes]
        days, values = versions["date"].to_numpy("datetime64[D]"), versions["value"].to_numpy(float)
        imports = versions["import_id"].to_numpy(np.int64)
        known_at = versions["known_at"].to_numpy("datetime64[us]").astype(np.int64)
        order = np.lexsort((key_codes, source_codes, -imports, -known_at, places, instruments, days))
        earlier, later = order[:-1], order[1:]
        beaten = (days[earlier] == days[later]) & (instruments[earlier] == instruments[later])
        clashes = (imports[earlier] == imports[later]) & (values[earlier] != values[later])
        rivals = (source_codes[earlier] != source_codes[later]) | clashes
        contested = np.zeros(len(order), bool)
        contested[earlier] = beaten & rivals & (places[earlier] == places[later])
        rows = np.concatenate([order[:1], later[~beaten]])

        visible = days.copy()
        for code, key in enumerate(keys):
            if isinstance(index := lagged.get(key), PriceIndex):
                of_key = key_codes == code
                imported = known_at[of_key].astype("datetime64[us]").astype("datetime64[D]")
                visible[of_key] = index.known_from(days[of_key], imported)
            elif index:
                of_key = key_codes == code
                visible[of_key] = index.business_days.advance(days[of_key], index.publication_lag)
        rows = rows[np.argsort(visible[rows], kind="stable")]

        bids, asks, volumes = (versions[key].to_numpy(float, na_value=np.nan)[rows] for key in ("bid", "ask", "volume"))
        stale = versions["stale"].to_numpy(bool)[rows]
        key_codes, source_codes = key_codes[rows], source_codes[rows]
        quotes = QuoteSet(days[rows], keys[key_codes], values[rows], bids, asks, volumes, stale, sources[source_codes])
        numbers = [days[rows].astype(np.int64), values[rows], bids, asks, volumes, stale, contested[rows]]
        content = np.column_stack([*numbers, text_numbers(keys)[key_codes], text_numbers(sources)[source_codes]])
        return QuoteTable(quotes, visible[rows], contested[rows], np.nan_to_num(content, nan=np.inf) + 0.0)

    def take(self, rows: Rows) -> "QuoteTable":
        return QuoteTable(self.quotes.take(rows), self.visible[rows], self.contested[rows], self.content[rows])

    def between(self, first: dt.date, last: dt.date) -> slice:
        """The rows that became visible from `first` to `last`."""
        start, stop = self.visible.searchsorted(np.array([first, last + dt.timedelta(1)], "datetime64[D]"))
        return slice(start, stop)

    def latest(self, first: dt.date, last: dt.date) -> Rows:
        """The rows that hold each key's last quote in a range."""
        rows = self.between(first, last)
        if first == last:
            return rows
        newest = {key: row for row, key in enumerate(self.quotes.keys[rows], rows.start)}
        return np.array([newest[key] for key in sorted(newest)], int)


def text_numbers(texts: Texts | Sequence[str]) -> Floats:
    """52 bits of each text's hash, as a float."""
    return np.array([int.from_bytes(hashlib.sha256(text.encode()).digest()[:7]) >> 4 for text in texts], float)
