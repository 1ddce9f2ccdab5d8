"""The table of bonds that `valuation` shows."""

from collections.abc import Sequence

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.extend import Book, BookOutline, Context, Table
from tenorline.market import Market, swap_curves

_MOST_ROWS = 40
_COLUMNS = (
    ("Clean", "clean_price", 1, ".3f"),
    ("Dirty", "dirty_price", 1, ".3f"),
    ("Yield (%)", "yield", 100, "z.3f"),
    ("Mod. duration", "modified_duration", 1, ".2f"),
    ("Convexity", "convexity", 1, ".1f"),
    ("BPV", "bpv", 1, "z,.0f"),
    ("To govt (bp)", "government_spread", 1e4, "z.1f"),
    ("To swaps (bp)", "swap_spread", 1e4, "z.1f"),
    ("Asset swap (bp)", "asset_swap_spread", 1e4, "z.1f"),
)
_CALLABLE_COLUMNS = (
    ("Clean", "clean_price", 1, ".3f"),
    ("Straight", "straight_price", 1, ".3f"),
    ("OAS (bp)", "option_adjusted_spread", 1e4, "z.2f"),
    ("Eff. duration", "effective_duration", 1, ".2f"),
    ("Eff. convexity", "effective_convexity", 1, "z.1f"),
    ("Options' value", "option_value", 1, "z,.0f"),
    ("Reversion (%)", "reversion_rate", 100, "z.2f"),
)
_LINKER_COLUMNS = (
    ("Real clean", "clean_price", 1, ".3f"),
    ("Index ratio", "index_ratio", 1, ".5f"),
    ("Invoice", "dirty_price", 1, ".6f"),
    ("Real yield (%)", "real_yield", 100, "z.4f"),
    ("Real duration", "real_duration", 1, ".2f"),
    ("Clean on curves", "curve_price", 1, ".3f"),
    ("Z-spread (bp)", "z_spread", 1e4, "z.1f"),
)


def swap_notes(book: Book | BookOutline, measures: dict[str, Floats], market: Market, context: Context) -> list[str]:
    """Which swaps the bonds' spreads are to, since the user did not choose them."""
    if "swap_spread" not in measures:
        return []
    measured = np.isfinite(measures["swap_spread"]) | np.isfinite(measures["asset_swap_spread"])
    curves = (swap_curves(market, currency, context.conventions) for currency in sorted(set(book.currencies[measured])))
    names = [swaps.name for swaps in curves if swaps]
    return [f"Bonds' spreads to swaps are to those on {' and '.join(names)}."] if names else []


def callable_tables(book: Book | BookOutline, measures: dict[str, Floats], rates: Floats) -> list[Table]:
    """As `bond_tables`, for the bonds with calls or puts."""
    if not measures.keys() >= {name for _, name, _, _ in _CALLABLE_COLUMNS}:
        return []
    if not (rows := np.flatnonzero(np.isfinite(measures["straight_price"]))).size:
        return []
    shown, columns, caption = _largest(book, rows, rates)
    columns |= _cells(measures, shown, _CALLABLE_COLUMNS)
    caption += "Prices are at the OAS, or on the curve where there is none. Straight is without the calls and puts."
    return [Table("Callable and puttable bonds", columns, caption)]


def linker_tables(book: Book | BookOutline, measures: dict[str, Floats], rates: Floats) -> list[Table]:
    """As `bond_tables`, for the inflation-linked bonds."""
    if not measures.keys() >= {name for _, name, _, _ in _LINKER_COLUMNS}:
        return []
    if not (rows := np.flatnonzero(np.isfinite(measures["real_yield"]))).size:
        return []
    shown, columns, caption = _largest(book, rows, rates)
    columns["Price of"] = ["market" if quoted else "curve" for quoted in np.isfinite(measures["z_spread"][shown])]
    columns |= _cells(measures, shown, _LINKER_COLUMNS)
    caption += "Per 100 of face, for a trade that is dealt on the day. A deflation floor is not valued as an option."
    return [Table("Inflation-linked bonds", columns, caption)]


def bond_tables(book: Book | BookOutline, measures: dict[str, Floats], rates: Floats) -> list[Table]:
    """The largest holdings, if there are any. `rates` take each trade's currency to that of the totals."""
    if "is_quoted" not in measures or not (rows := np.flatnonzero(np.isfinite(measures["is_quoted"]))).size:
        return []
    shown, columns, caption = _largest(book, rows, rates)
    columns["Price of"] = ["market" if quoted else "curve" for quoted in measures["is_quoted"][shown]]
    columns |= _cells(measures, shown, _COLUMNS)
    caption += "For a trade that is dealt on the day. BPV is the change in the holding's worth for +1 bp of yield."
    return [Table("Bonds", columns, caption)]


def _largest(book: Book | BookOutline, rows: Ints, rates: Floats) -> tuple[Ints, dict[str, list[str]], str]:
    """The holdings to show among `rows`, their first columns, and the start of a caption."""
    shown = np.sort(rows[np.argsort(-np.abs(book.notionals * rates)[rows], kind="stable")[:_MOST_ROWS]])
    columns = {
        "Trade": book.ids[shown].tolist(),
        "Face": [f"{book.notionals[row]:,.0f}\N{NO-BREAK SPACE}{book.currencies[row]}" for row in shown],
    }
    return shown, columns, f"The {len(shown)} largest of {len(rows):,}. " if len(shown) < len(rows) else ""


def _cells(
    measures: dict[str, Floats], shown: Ints, wanted: Sequence[tuple[str, str, float, str]]
) -> dict[str, list[str]]:
    return {
        heading: [format(value, form) if value == value else "" for value in values.tolist()]
        for heading, name, scale, form in wanted
        if np.isfinite(values := scale * measures[name][shown]).any()
    }
