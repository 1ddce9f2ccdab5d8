"""Risk to the quotes of market objects with nodes, such as vega: values by nodes, times nodes by quotes."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.curves import FollowsQuotes
from tenorline.market import Market
from tenorline.market.kinds import BASIS_POINT
from tenorline.pricing.book import Book
from tenorline.pricing.legs import numbered
from tenorline.risk.sensitivities import STEP, Risk

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NODE_STEP = STEP * BASIS_POINT


class NodeRisk(NamedTuple):
    """Each of `slopes` is the derivative of one of a `Risk`'s `rows` by one of `quotes`, which are among the `keys`.

    No pair of the two repeats, and quotes that move nothing are left out.
    """

    keys: Sequence[str]
    rows: Ints
    quotes: Ints
    slopes: Floats


def risk_through_nodes(risk: Risk) -> Iterator[NodeRisk]:
    """The risk through the market's `FollowsQuotes` objects, in parts that add up."""
    for name in risk.objects():
        if not isinstance(held := risk.market.objects[name], FollowsQuotes):
            continue
        keys, slopes = held.node_slopes()
        for trades in risk.readers[name]:
            by_quote = _to_nodes(risk, trades, name, held) @ slopes
            rows, (moving, places) = risk.rows_of(trades).repeat(np.diff(by_quote.indptr)), numbered(by_quote.indices)
            yield NodeRisk([keys[column] for column in moving.tolist()], rows, places, by_quote.data)


def _to_nodes(risk: Risk, trades: Ints, name: str, held: FollowsQuotes) -> "csr_array":
    """The derivatives of one type's trades by the nodes: exact where their pricer gives any, and else by bumps."""
    from scipy.sparse import csr_array

    for its_trades, gradient in risk.gradients:
        if its_trades[0] == trades[0] and name in gradient.nodes and gradient.nodes[name].nnz:
            return gradient.nodes[name].tocsr()
    return csr_array(risk.summed(_bumped(risk.book.of_type(trades[0]), risk.market, name, held), trades))


def _bumped(book: Book, market: Market, name: str, held: FollowsQuotes) -> Floats:
    """Derivatives shaped (trades, nodes). Trades read few of a cube's thousands of nodes, which halving finds."""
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
    return slopes
