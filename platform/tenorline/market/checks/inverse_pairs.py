"""An exchange rate held against the past of its pair as quoted the other way round."""

from dataclasses import replace

import numpy as np

from tenorline.arrays import Ints
from tenorline.market.checks.families import QuotePanel, inverse_of
from tenorline.market.checks.jumps import jumps
from tenorline.market.quotes import QuoteSet


def inverse_jumps(quotes: QuoteSet) -> tuple[Ints, Ints]:
    """The rows that jump from a quote of the inverse key, and the rows of those quotes."""
    every = set(quotes.keys.tolist())
    both_ways = {key: min(key, inverse_of(key)) for key in every if inverse_of(key) in every}
    if not both_ways:
        return np.zeros(0, int), np.zeros(0, int)
    rows = np.flatnonzero([key in both_ways for key in quotes.keys.tolist()])
    pairs = quotes.take(rows)
    keys = np.array([both_ways[key] for key in pairs.keys], object)
    one_way = np.where(keys == pairs.keys, pairs.values, 1 / pairs.values)
    panel = QuotePanel(replace(pairs, keys=keys, values=one_way), {})
    moved = jumps(panel)
    rows, before = rows[panel.order[moved.rows]], rows[panel.order[moved.before]]
    turned = quotes.keys[rows] != quotes.keys[before]
    return rows[turned], before[turned]
