"""A day's quotes and curves, as a cube with linear smiles."""

from dataclasses import replace

import numpy as np

from tenorline.arrays import Floats, Ints, Texts
from tenorline.extend import Context, RunFailed
from tenorline.market import Market, QuoteSet, RateIndex
from tenorline.options import (
    ForwardGrid,
    SwaptionCube,
    SwaptionQuotes,
    Underlyings,
    bachelier_vega,
    black_vega,
    normal_from_black,
)
from tenorline_plugins.curve_builders.swaption_cube.settings import BLACK, KINDS, CubeSettings

# A cube with smiles keeps forwards here too, so that they are well centred however few the quotes.
_TENORS = tuple(f"{years}Y" for years in (*range(1, 11), 12, 15, 20, 25, 30))
_EXPIRIES = ("1D", "3M", "6M", "18M", *(f"{years}Y" for years in range(1, 31)))


def read_cube(context: Context, market: Market, index: str) -> SwaptionCube:
    """Its quotes are in order of expiry, tenor and offset."""
    settings: CubeSettings = context.settings
    given = context.quotes()
    kinds, expiries, tenors, offsets = _parts(given, index)
    forwards, rows, columns = _forwards(
        index, context.conventions(index), market, expiries, tenors, bool(offsets.any())
    )
    times, years = forwards.expiries[rows], forwards.tenors[columns]
    order = np.lexsort((offsets, years, times))
    arrays = given.keys, expiries, tenors, times, years, offsets, forwards.rates[rows, columns], given.values
    quotes = SwaptionQuotes(*(array[order] for array in (*arrays, np.ones(len(given)))))
    _refuse_unusable(quotes)
    if (is_black := kinds[order] == BLACK).any():
        quotes = _converted(quotes, np.flatnonzero(is_black), settings.shift_bp)
    return SwaptionCube(quotes, forwards)


def _parts(given: QuoteSet, index: str) -> tuple[Texts, Texts, Texts, Floats]:
    """The kinds, expiries, tenors and offsets of the keys."""
    parts = [[*key.split("/"), "0"][:5] for key in given.keys.tolist()]
    for key, (kind, name, *_) in zip(given.keys.tolist(), parts, strict=True):
        if kind not in KINDS or name != index:
            raise RunFailed(f"{key} is no swaption volatility of {index}. Give `quotes` of one index.")
    kinds, _, expiries, tenors, offsets = zip(*parts, strict=True)
    return np.array(kinds), np.array(expiries), np.array(tenors), np.array(list(map(float, offsets))) / 1e4


def _forwards(
    name: str, index: RateIndex, market: Market, expiries: Texts, tenors: Texts, has_smiles: bool
) -> tuple[ForwardGrid, Ints, Ints]:
    """The grid, and each quote's row and column in it."""
    down, rows = np.unique(np.append(expiries, _EXPIRIES) if has_smiles else expiries, return_inverse=True)
    across, columns = np.unique(np.append(tenors, _TENORS) if has_smiles else tenors, return_inverse=True)
    pairs = down.repeat(len(across)).tolist(), across.tolist() * len(down)
    swaps = Underlyings.quoted(name, index, market.date, *pairs)
    # Two labels may mean one term, as 12M and 1Y do.
    times, first_rows, row_of = np.unique(swaps.times(market.date)[:: len(across)], True, True)
    years, first_columns, column_of = np.unique(swaps.tenors[: len(across)], True, True)
    rates = swaps.rates(market).forward.reshape(len(down), -1)[np.ix_(first_rows, first_columns)]
    return ForwardGrid(times, years, rates), row_of[rows[: len(expiries)]], column_of[columns[: len(tenors)]]


def _refuse_unusable(quotes: SwaptionQuotes) -> None:
    repeated = ~np.diff([quotes.expiries, quotes.tenors, quotes.offsets]).any(axis=0)
    if repeated.any():
        first, second = quotes.keys[repeated.argmax() :][:2]
        raise RunFailed(f"{first} and {second} quote one swaption. Withdraw one, or choose with `quotes`.")
    if (expired := quotes.expiries <= 0).any():
        raise RunFailed(f"{quotes.keys[expired][0]} has no time left to its expiry. Leave it out of `quotes`.")
    if (empty := quotes.volatilities <= 0).any():
        raise RunFailed(f"The volatility {quotes.keys[empty][0]} is not positive. Correct or withdraw it.")


def _converted(quotes: SwaptionQuotes, at: Ints, shift_bp: float | None) -> SwaptionQuotes:
    """With the Black volatilities at these places turned into the normal ones of equal price."""
    keys, forwards, times, quoted = quotes.keys[at], quotes.forwards[at], quotes.expiries[at], quotes.volatilities[at]
    if shift_bp is None:
        raise RunFailed(
            f"{keys[0]} is a Black volatility, which means nothing without its shift. "
            "Set `shift_bp` to the broker's, such as 300, or to 0 for none."
        )
    strikes, shift, root = forwards + quotes.offsets[at], shift_bp / 1e4, np.sqrt(times)
    if (lowest := np.minimum(forwards, strikes)).min() + shift <= 0:
        raise RunFailed(
            f"{keys[lowest.argmin()]} has a forward or strike of {lowest.min():.3%}, which Black's model cannot have "
            f"with a shift of {shift_bp:g} bp. Check `shift_bp`."
        )
    normal = normal_from_black(quoted, forwards, strikes, times, shift=shift)
    if not (priced := normal > 0).all():
        raise RunFailed(f"{keys[~priced][0]} gives its swaption no time value. Check that it is in %, or withdraw it.")
    volatilities, slopes = quotes.volatilities.copy(), quotes.slopes.copy()
    volatilities[at] = normal
    slopes[at] = black_vega(forwards, strikes, quoted * root, shift=shift)
    slopes[at] /= bachelier_vega(forwards, strikes, normal * root)
    return replace(quotes, volatilities=volatilities, slopes=slopes)
