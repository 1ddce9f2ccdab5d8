"""Quotes that can be stored but look wrong."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tenorline._support import clock
from tenorline.arrays import Bools, Floats, Ints
from tenorline.errors import count_of, name_some
from tenorline.importing.checks import units
from tenorline.market import PER_UNIT, kind_of, quote_kind, unit_of

RATE_JUMP = 0.015
PRICE_JUMP = 0.15
JUMP_DAYS = 10
# How far a close may lie outside the last bid and ask: as a rate, and as a share of a price.
_RATE_OUTSIDE, _PRICE_OUTSIDE = 0.0025, 0.03
_LEAST_CDS = 0.0003
_NO_RATES = ("volatility", "other")


def _some(frame: pd.DataFrame, chosen: Bools, what: str) -> list[str]:
    if not (count := int(chosen.sum())):
        return []
    first = frame[chosen].head(3).itertuples()
    examples = [
        f"{quote.key} on {quote.date:%Y-%m-%d}" + (f" (row {quote.row})" if quote.row else "") for quote in first
    ]
    if count > 3:
        examples.append("…")
    return [f"{count_of(count, 'quote')} {what}: {', '.join(examples)}."]


def near_twins(names: Iterable[str], what: str) -> list[str]:
    """Names that differ only in letter case or a last full stop would split one thing in two."""
    first: dict[str, str] = {}
    return [
        f"the {what} '{twin}' and '{name}' count as two. If they are one, spell them alike."
        for name in dict.fromkeys(names)
        if (twin := first.setdefault(name.casefold().rstrip("."), name)) != name
    ]


def doubts(
    frame: pd.DataFrame, earlier: pd.DataFrame, has_known_units: bool = False, indexed: Sequence[str] = ()
) -> list[str]:
    """`earlier` holds the stored quotes of the days just before. The prices of `indexed` keys may hold inflation."""
    keys, codes = frame["key"].cat.categories, frame["key"].cat.codes.to_numpy()
    values, bid, ask = (frame[name].to_numpy(float) for name in ("value", "bid", "ask"))
    key_units, kinds = (np.array([of(key) if key else "" for key in keys], object) for of in (unit_of, kind_of))
    is_screened = np.array([bool(key) and quote_kind(key).screen not in _NO_RATES for key in keys], bool)
    is_rate, is_price = (np.isin(key_units, list(PER_UNIT)) & is_screened)[codes], (key_units == "price")[codes]
    ranges = [(key and quote_kind(key).plausible) or (-np.inf, np.inf) for key in keys]
    lowest, highest = np.reshape(ranges, (-1, 2))[codes].T
    is_bond, is_future = (kinds == "BOND")[codes], np.isin(kinds, ("FUTURE", "FUTURE1M"))[codes]
    is_cds = np.isin(kinds, ("CDS", "CDS-QUOTED"))[codes]
    leeway = np.where(is_rate, _RATE_OUTSIDE, np.where(is_price, _PRICE_OUTSIDE * np.abs(values), np.inf))
    before, after = _neighbours(frame, earlier)
    jump = np.where(is_rate, RATE_JUMP, np.where(is_price, PRICE_JUMP * before.values, np.inf))
    whole_file, in_decimals, zeros = _unit_slips(frame, key_units, before.values, after)
    is_tiny = (values * 1e4 >= units.SMALL) & (values < _LEAST_CDS)
    checks = {
        "with the bid above the ask": bid > ask,
        "far outside the bid and ask": ~(bid > ask) & ((values < bid - leeway) | (values > ask + leeway)),
        "dated in the future": (frame["date"] > clock.now() + pd.Timedelta(hours=14)).to_numpy(),
        "above 60% (are they in bp? then give --unit bp)": is_rate & (np.abs(values) > units.LARGEST_RATE),
        "outside the plausible range of its kind (check the unit)": (values < lowest) | (values > highest),
        "far from a price per 100 of face": is_bond & ((values < 5) | ((values > 300) & ~keys.isin(indexed)[codes])),
        "far from a future's price, 100 less the rate": is_future & ((values < 40) | (values > 105)),
        "under 3 bp (are they in %? then give --unit %)": is_cds & is_tiny,
        "that may be in decimals, 0.05 for 5% (correct them, or import them apart with --unit decimal)": in_decimals,
        "of exactly 0 among far higher ones (leave a missing quote empty)": zeros,
        f"jumping by over {RATE_JUMP * 1e4:g} bp or {PRICE_JUMP:.0%} of the price": (
            before.is_recent & (np.abs(values - before.values) > jump)
        ),
    }
    lines = [line for what, chosen in checks.items() for line in _some(frame, chosen, what)]
    return [*([] if has_known_units else whole_file), *lines, *near_twins(frame["source"].cat.categories, "sources")]


class _Before(NamedTuple):
    values: Floats
    is_recent: Bools


def _days(frame: pd.DataFrame) -> Ints:
    return frame["date"].to_numpy("datetime64[D]").astype(np.int64)


def _neighbours(frame: pd.DataFrame, earlier: pd.DataFrame) -> tuple[_Before, Floats]:
    """For each quote, its key's previous value and its next one; NaN where there is none."""
    codes = np.concatenate([frame["key"].cat.codes, frame["key"].cat.categories.get_indexer(earlier["key"])])
    days = np.concatenate([_days(frame), _days(earlier)])
    values = np.concatenate([frame["value"].to_numpy(float), earlier["value"].to_numpy(float)])
    order = np.argsort(codes.astype(np.int64) * 2**20 + days, kind="stable")
    old, new = order[:-1], order[1:]
    follows = (codes[old] == codes[new]) & (days[new] > days[old])
    old, new = old[follows], new[follows]
    previous, following, recent = np.full(len(days), np.nan), np.full(len(days), np.nan), np.zeros(len(days), bool)
    previous[new], following[old], recent[new] = values[old], values[new], days[new] - days[old] <= JUMP_DAYS
    return _Before(previous[: len(frame)], recent[: len(frame)]), following[: len(frame)]


def _unit_slips(
    frame: pd.DataFrame, key_units: np.ndarray, before: Floats, after: Floats
) -> tuple[list[str], Bools, Bools]:
    """Warnings of a file that is all in decimals; else the rows that look so; and zeros that stand for no quote."""
    keys, codes = frame["key"].cat.categories, frame["key"].cat.codes.to_numpy(np.int64)
    per_unit = np.array([PER_UNIT.get(unit, np.nan) for unit in key_units])[codes]
    typed = frame["value"].to_numpy(float) * per_unit
    small, zeros = units.is_small(typed), typed == 0
    if not (small | zeros).any():
        return [], small, zeros
    markets = pd.factorize(np.array([key and units.market_of(key) for key in keys], object))[0]
    peers = pd.factorize(markets[codes] * 2**20 + _days(frame))[0]
    rows = np.flatnonzero(np.isin(peers, peers[small | zeros]) | np.isin(codes, codes[small]))
    slips = units.decimal_beside(typed, before * per_unit, per_unit)
    slips |= units.decimal_beside(typed, after * per_unit, per_unit)
    slips[rows] &= ~units.crossing_zero(typed[rows], peers[rows], slips[rows])
    slips[rows] |= units.decimal_series(typed[rows], per_unit[rows], codes[rows], peers[rows])
    zeros[rows] &= units.false_zeros(typed[rows], peers[rows]) & (key_units == "%")[codes[rows]]
    whole_file = []
    for unit in PER_UNIT:
        in_unit = (key_units == unit)[codes] & (typed != 0)
        if in_unit.any() and small[in_unit].all():
            slips[in_unit] = False
            whole_file.append(
                f"{name_some(keys[np.unique(codes[in_unit])], 3)} are all under {units.SMALL:g} {unit}. "
                "If 0.05 means 5% here, import again with --unit decimal."
            )
    return whole_file, slips, zeros
