"""Solvency II's volatility adjustment serves liabilities only."""

import numpy as np

from tenorline.errors import name_some
from tenorline.extend import Book, BookOutline, Context, Finding, over_book, with_trades
from tenorline.market import Market
from tenorline.solvency import SolvencyCurve


def adjusted_assets(book: BookOutline, market: Market, context: Context) -> list[Finding]:
    """Cash flows are taken for insurance, premiums included, unless none of them is paid out."""
    read = {name: market.curves.get(name) for _, name, _ in book.readings(market)}
    adjusted = {name for name, curve in read.items() if isinstance(curve, SolvencyCurve) and curve.adjustment}
    if not adjusted:
        return []
    is_flow = np.array([trade.type == "cashflow" for trade in book.trades])
    is_asset = ~is_flow | (not any(trade.type == "cashflow" and trade.notional < 0 for trade in book.trades))
    if not is_asset.any():
        return []
    _, chunks = over_book(with_trades(context, is_asset), market, _curves_read)
    if not (names := sorted(adjusted & set().union(*chunks))):
        return []
    text = (
        f"Trades that are not insurance liabilities are valued on {name_some(names)}, with a volatility adjustment. "
        "Value them on a job without it, or use `own-funds`."
    )
    return [Finding(text, "adjusted-assets", names)]


def _curves_read(book: Book, market: Market, _: Context) -> set[str]:
    return {reading.curve for reading in book.readings(market)}
