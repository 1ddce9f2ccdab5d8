"""Rates and spreads that look typed as decimals (0.0441 for 4.41%), judged series by series.

A small rate proves nothing, since the euro's were near zero for years. It is doubted only if nothing bears it out.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tenorline.arrays import Bools, Floats, Ints
from tenorline.market.kinds import quote_kind

SMALL = 0.2
"""In a file's unit, % or bp. As a decimal it would be 20%, so hardly any slip is larger."""
LARGEST_RATE = 0.6
LOWEST_DECIMAL = -0.0125
"""No rate has been under -1.25%, so a lower number is no decimal."""
FAR_FROM_ZERO = 2.0
MOST = 0.8
CURVE_STEP, COUPON_STEP = 10, 4
"""The ratio within which a larger rate bears out a small one."""


def market_of(key: str) -> str:
    """The same text for keys whose rates should be alike: DEPO/EUR/3M and IRS/EURIBOR6M/5Y, or one curve's tenors."""
    kind, name = quote_kind(key), key.split("/")[1]
    if kind.screen in ("volatility", "other"):
        return f"{kind.name} {name}"
    return f"{kind.unit} {name[:3] if kind.parts[0] == 'index' else name}"


def is_small(typed: Floats) -> Bools:
    """`typed` are numbers in a file's unit, here and below."""
    return (typed != 0) & (np.abs(typed) < SMALL)


def _is_fine(typed: Floats) -> Bools:
    """Whether there is a fourth decimal, which 4.41% needs as a decimal, and few quotes in % have."""
    return np.abs(typed * 1000 - np.round(typed * 1000)) > 1e-6


def _among(groups: Ints, values: Floats, reduce: np.ufunc, empty: float) -> Floats:
    """For each row, the reduction of its group's values."""
    reduced = np.full(groups.max() + 1, empty, float)
    reduce.at(reduced, groups, values)
    return reduced[groups]


def _any_among(groups: Ints, chosen: Bools) -> Bools:
    return (np.bincount(groups, chosen) > 0)[groups]


def _least_sizeable(typed: Floats, peers: Ints) -> Floats:
    """For each row, the least size among its peers that is not small; infinite if there is none."""
    return _among(peers, np.where(np.abs(typed) >= SMALL, np.abs(typed), np.inf), np.minimum, np.inf)


def _borne_out(typed: Floats, peers: Ints, step: float) -> Bools:
    """Whether a row's peers climb from small numbers to larger ones with no gap, or go well below zero."""
    largest_small = _among(peers, np.abs(typed) * is_small(typed), np.maximum, 0)
    return (_least_sizeable(typed, peers) < step * largest_small) | _any_among(peers, typed < LOWEST_DECIMAL)


def _is_scaled(typed: Floats, other: Floats, per_unit: Floats) -> Bools:
    """Whether a number taken for a decimal is about the other one."""
    return (typed * per_unit * 1.5 > other) & (typed * per_unit < other * 1.5)


def decimal_series(typed: Floats, per_unit: Floats, series: Ints, peers: Ints) -> Bools:
    """The small rows of each series that is mostly in decimals. Rows of one market and date are `peers`."""
    small = is_small(typed)
    least = _least_sizeable(typed, peers)
    is_far = (least >= FAR_FROM_ZERO) & _any_among(series, small & _is_fine(typed))
    telling = _is_scaled(typed, least, per_unit) | is_far
    doubted = small & telling & ~_borne_out(typed, peers, CURVE_STEP)
    mostly = np.bincount(series, doubted) >= MOST * np.bincount(series, typed != 0)
    return small & mostly[series] & ~_any_among(series, typed < LOWEST_DECIMAL)


def decimal_beside(typed: Floats, neighbour: Floats, per_unit: Floats) -> Bools:
    """Whether a quote is its series' previous or next one over again, as a decimal."""
    # A fixing near zero can spike to a few tenths at a month's end.
    telling = _is_fine(typed) | (neighbour >= 0.5)
    return is_small(typed) & (neighbour >= SMALL) & telling & _is_scaled(typed, neighbour, per_unit)


def crossing_zero(typed: Floats, peers: Ints, doubted: Bools) -> Bools:
    """The rows whose peers pass through zero: some are well below it, and some that are not `doubted` are small."""
    return _any_among(peers, typed < LOWEST_DECIMAL) & _any_among(peers, is_small(typed) & ~doubted)


def false_zeros(typed: Floats, peers: Ints) -> Bools:
    """The rates of exactly 0 whose peers are all far from it."""
    least = _among(peers, np.where(typed == 0, np.inf, typed), np.minimum, np.inf)
    return (typed == 0) & (least >= FAR_FROM_ZERO) & np.isfinite(least)


def decimal_terms(typed: Floats, peers: Sequence[object]) -> Bools:
    """The rates of trades or bonds that look like decimals. Those with equal `peers` should be alike."""
    groups = pd.factorize(pd.Series(peers, dtype=object))[0]
    proved = _any_among(groups, typed < LOWEST_DECIMAL)
    return is_small(typed) & ~proved & (_is_fine(typed) | ~_borne_out(typed, groups, COUPON_STEP))
