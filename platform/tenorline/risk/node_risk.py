"""Risk to the quotes of market objects with nodes, such as vega: values by nodes, times nodes by quotes."""

from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.curves import FollowsQuotes
from tenorline.market import Market
from tenorline.market.kinds import BASIS_POINT
from tenorline.pricing.book import Book
from tenorline.risk.sensitivities import STEP, Risk, bump_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NODE_STEP = STEP * BASIS_POINT


def risk_through_nodes(risk: Risk) -> dict[str, Floats]:
    """By quote, each trade's change in value for one bump, through the `FollowsQuotes` objects of the market.

    Quotes that move no trade are left out.
    """
    market, changes = risk.market, dict[str, Floats]()
    objects = {name: held for name, held in market.objects.items() if isinstance(held, FollowsQuotes)}
    for rows, book in risk.book.by_type() if objects else ():
        for name in (name for name in book.objects_read(market) if name in objects):
            if (by_node := risk.to_nodes(name, rows)) is None:
                by_node = _bumped(book, market, name, objects[name])
            keys, slopes = objects[name].node_slopes()
            by_quote = (by_node @ slopes).tocsc()
            moving = np.flatnonzero(np.diff(by_quote.indptr))
            for column, by_trade in zip(moving.tolist(), by_quote[:, moving].T.toarray(), strict=True):
                key = keys[column]
                changes.setdefault(key, np.zeros(len(risk.book.ids)))[rows] += bump_of(key) * by_trade
    return changes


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
