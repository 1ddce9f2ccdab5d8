"""Which quotes are each other's peers, and in what order."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, Texts
from tenorline.dates import MEAN_DAYS_A_YEAR, Tenor
from tenorline.market.conventions import BondTerms
from tenorline.market.keys import key_tenor
from tenorline.market.kinds import QuoteKind, Screen, kind_of, quote_kind, quote_kinds
from tenorline.market.quotes import QuoteSet

# Days of a key's past that count. Fixings and series are often stored only once a period.
LOOK_BACK, LONG_LOOK_BACK = 100, 400
SPARSE_KINDS = ("FIXING", "SERIES")
_EPOCH = dt.date(1970, 1, 1)


def family_of(key: str) -> tuple[str, float]:
    """The family of a key, and its years within it. A key with no tenor stands alone, at NaN years.

    The years of a month or a date count from 1970. A surface of volatilities is one family, at NaN years.

    >>> family_of("IRS/WIBOR6M/5Y"), family_of("FIXING/WIBOR6M")
    (('IRS/WIBOR6M/*', 5.0), ('FIXING/WIBOR*', 0.5))
    """
    kind = quote_kinds().get(kind_of(key))
    return _family(key, _shape(kind) if kind else None)


def _shape(kind: QuoteKind) -> str:
    """What sets a family's keys apart: their last part, or their place on a surface of volatilities."""
    return "surface" if kind.screen == "volatility" else kind.parts[-1]


@lru_cache(maxsize=65536)
def _family(key: str, last_part: str | None) -> tuple[str, float]:
    stem, _, last = key.rpartition("/")
    if last_part == "surface":
        return "/".join([*key.split("/")[:2], "*"]), np.nan
    if last_part == "months":
        return f"{stem}/*", int(last.partition("x")[2]) / 12
    if last_part == "month":
        return f"{stem}/*", int(np.datetime64(last, "M").astype(int)) / 12
    if last_part == "date":
        return f"{stem}/*", int(np.datetime64(last, "D").astype(int)) / MEAN_DAYS_A_YEAR
    if stem == "FIXING" and (term := re.fullmatch(r"(\D+)([1-9]\d?[WM]|1Y)", last)):
        return f"FIXING/{term[1]}*", Tenor.parse(term[2]).years
    if last_part == "tenor":
        return f"{stem}/*", key_tenor(key).years
    return key, np.nan


def inverse_of(key: str) -> str:
    """The key of an exchange rate quoted the other way round; "" for any other key."""
    return f"FX/{key[6:]}{key[3:6]}" if key.startswith("FX/") else ""


def with_peers(keys: Collection[str], every: Sequence[str]) -> list[str]:
    """The keys, and all others of their families. An exchange rate brings its inverse."""
    stems = {family_of(key)[0] for key in keys} | set(filter(None, map(inverse_of, keys)))
    starts = tuple(stem.removesuffix("*") for stem in stems)
    return [key for key in every if key.startswith(starts) and family_of(key)[0] in stems]


def look_back(keys: Collection[str]) -> dt.timedelta:
    """How far before a quote the screen reads."""
    return dt.timedelta(LONG_LOOK_BACK if any(kind_of(key) in SPARSE_KINDS for key in keys) else LOOK_BACK)


def _is_plain(terms: BondTerms) -> bool:
    return terms.kind in ("fixed", "zero") and not (terms.coupon_steps or terms.repayments)


def _bond_family(terms: BondTerms) -> tuple[str, float]:
    kind = "" if _is_plain(terms) else "stepped or amortising " if terms.kind == "fixed" else f"{terms.kind} "
    years = (terms.maturity - _EPOCH).days / MEAN_DAYS_A_YEAR
    return f"the {kind}{terms.currency} bonds of {terms.issuer or 'no issuer'}", years


class QuotePanel:
    """Quotes in sections: one family on one date, shortest first. `order` gives each row's place in the `QuoteSet`.

    `years` are those left to run. `coupons` are NaN except for bullet bonds with one fixed coupon.
    """

    def __init__(self, quotes: QuoteSet, bonds: Mapping[str, BondTerms | None], alone: Collection[str] = ()) -> None:
        self.keys = keys = sorted(set(quotes.keys.tolist()))
        numbers = {key: number for number, key in enumerate(keys)}
        codes = np.fromiter(map(numbers.__getitem__, quotes.keys.tolist()), int, len(quotes))
        terms = [bonds.get(key) for key in keys]
        kind_names = [kind_of(key) for key in keys]
        kind_numbers = {name: number for number, name in enumerate(dict.fromkeys(kind_names))}
        self._distinct_kinds = [quote_kind(name) for name in kind_numbers]
        by_key = [kind_numbers[name] for name in kind_names]
        self.kinds = [self._distinct_kinds[number] for number in by_key]
        placed = [
            _bond_family(bond) if bond else _family(key, _shape(kind))
            for key, kind, bond in zip(keys, self.kinds, terms, strict=True)
        ]
        names = [key if key in alone else name for key, (name, _) in zip(keys, placed, strict=True)]
        ranks = {name: rank for rank, name in enumerate(sorted(set(names)))}
        families, places = np.array([ranks[name] for name in names]), np.array([years for _, years in placed])
        days = quotes.dates.astype(np.int64)
        self.order: Ints = np.lexsort((codes, places[codes], days, families[codes]))
        self.codes, self.days = codes[self.order], days[self.order]
        self.values, self.stale = quotes.values[self.order], quotes.stale[self.order]
        self._kind_numbers = np.array(by_key, int)[self.codes]
        is_dated = self.by_kind(lambda kind: kind.name == "BOND" or kind.parts[-1] in ("month", "date"))
        self.years: Floats = places[self.codes] - np.where(is_dated, self.days / MEAN_DAYS_A_YEAR, 0)
        coupons = [(bond.coupon or 0) if bond and _is_plain(bond) else np.nan for bond in terms]
        self.coupons: Floats = np.array(coupons, float)[self.codes]
        self.families: Texts = np.array(names, object)[self.codes]
        by_row, starts = families[self.codes], np.ones(len(quotes), bool)
        starts[1:] = (by_row[1:] != by_row[:-1]) | (self.days[1:] != self.days[:-1])
        self.sections: Ints = starts.cumsum() - 1
        self.bounds: Ints = np.concatenate([starts.nonzero()[0], [len(starts)]])
        self.sizes: Ints = (self.bounds[1:] - self.bounds[:-1])[self.sections]

    def by_kind(self, value_of: Callable[[QuoteKind], object]) -> np.ndarray:
        """By row, a value that depends on the key's kind alone."""
        return np.array([value_of(kind) for kind in self._distinct_kinds])[self._kind_numbers]

    def is_a(self, *kinds: str) -> Bools:
        """By row, whether the key is of one of these kinds."""
        return self.by_kind(lambda kind: kind.name in kinds)

    def is_screened_as(self, *screens: Screen) -> Bools:
        """By row, whether the key's kind asks for one of these sets of checks."""
        return self.by_kind(lambda kind: kind.screen in screens)

    @cached_property
    def is_overnight(self) -> Bools:
        """By row, whether it is the fixing of an overnight index or a deposit of a few days."""
        return (self.is_a("FIXING") & np.isnan(self.years)) | (self.is_a("DEPO") & (self.years < 0.01))

    @cached_property
    def rates(self) -> Floats:
        """The values, with a future's price as its rate."""
        return np.where(self.is_a("FUTURE", "FUTURE1M"), 1 - self.values / 100, self.values)

    @cached_property
    def by_key(self) -> Ints:
        """The rows, key after key and oldest first."""
        return np.lexsort((self.days, self.codes))

    @cached_property
    def oldest(self) -> Ints:
        """The first day that counts for each row."""
        return self.days - np.where(self.is_a(*SPARSE_KINDS), LONG_LOOK_BACK, LOOK_BACK)

    @cached_property
    def _places(self) -> Ints:
        return np.argsort(self.by_key)

    def past(self, rows: Ints, count: int) -> tuple[Ints, Bools]:
        """The same keys' earlier rows, shaped (count, rows) and latest first, and which of them exist and count."""
        places = self._places[rows] - np.arange(1, count + 1)[:, None]
        earlier = self.by_key[np.maximum(places, 0)]
        same_key = (places >= 0) & (self.codes[earlier] == self.codes[rows])
        return earlier, same_key & (self.days[earlier] >= self.oldest[rows])

    def following(self, rows: Ints) -> Ints:
        """The same keys' next rows, or -1."""
        places = self._places[rows] + 1
        later = self.by_key[np.minimum(places, len(self.days) - 1)]
        return np.where((places < len(self.days)) & (self.codes[later] == self.codes[rows]), later, -1)
