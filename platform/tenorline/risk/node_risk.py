"""Risk to the quotes of market objects with nodes, such as vega: values by nodes, times nodes by quotes."""

from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.curves import FollowsQuotes
from tenorline.market import Market
from tenorline.market.kinds import BASIS_POINT
from tenorline.numerics.sparse import placed_rows
from tenorline.pricing.book import Book
from tenorline.pricing.legs import numbered
from tenorline.risk.sensitivities import STEP, Risk, bump_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NODE_STEP = STEP * BASIS_POINT


def risk_through_nodes(risk: Risk) -> dict[str, Floats]:
    """By quote, each trade's change in value for one bump, through the `FollowsQuotes` objects of the market.

    Quotes that move no trade are left out.
    """
    changes: dict[str, Floats] = {}
    for name in risk.objects():
        if not isinstance(held := risk.market.objects[name], FollowsQuotes):
            continue
        keys, slopes = held.node_slopes()
        by_quote = _to_nodes(risk, name, held) @ slopes
        moving, places = numbered(by_quote.indices)
        keys, trades = [keys[column] for column in moving.tolist()], np.arange(len(risk.book.ids))
        block, bumps = np.zeros((len(keys), len(trades))), np.array([bump_of(key) for key in keys])
        block[places, trades.repeat(np.diff(by_quote.indptr))] = by_quote.data * bumps[places]
        for key, by_trade in zip(keys, block, strict=True):
            changes[key] = changes[key] + by_trade if key in changes else by_trade
    return changes


def _to_nodes(risk: Risk, name: str, held: FollowsQuotes) -> "csr_array":
    """Shaped (trades, nodes): exact where the pricer gives it, and else by bumps."""
    by_node = risk.to_nodes(name, len(held.nodes))
    for rows, book, read in risk.objects_by_type:
        if name in read and not np.diff(by_node.indptr)[rows].any():
            by_node = by_node + placed_rows(_bumped(book, risk.market, name, held), rows, len(risk.book.ids))
    return by_node


def _bumped(book: Book, market: Market, name: str, held: FollowsQuotes) -> "csr_array":
    """Derivatives shaped (trades, nodes). Trades read few of a cube's thousands of nodes, which halving finds."""
    from scipy.sparse import csr_array

    nodes = held.nodes
    # Unequal, so that the moves of two nodes cannot cancel.
    steps = _NODE_STEP * np.random.default_rng(0).uniform(0.5, 1, len(nodes))

    def values(places: Ints, sign: int) -> Floats:
        moved = nodes.copy()
        moved[places] += sign * steps[places]
        return book.values(market.replacing({name: held.with_nodes(moved)}))

    waiting = [np.arange(len(nodes))]
    base, slopes = values(waiting[0], 0), np.zeros((len(book.ids), len(nodes)))
    while waiting:
        if np.array_equal(higher := values(places := waiting.pop(), 1), base):
            continue
        if len(places) > 1:
            waiting += np.array_split(places, 2)
        else:
            slopes[:, places[0]] = (higher - values(places, -1)) / (2 * steps[places[0]])
    return csr_array(slopes)
