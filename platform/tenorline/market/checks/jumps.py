"""A quote that has left its own recent past, and that its peers have not followed."""

from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, ranges
from tenorline.market.checks.families import QuotePanel, inverse_of
from tenorline.market.quotes import QuoteSet

# A quote must be far from most of these, so the day after a spike is sound. Past the second, only recent ones count.
COMPARED, RECENT_DAYS = 5, 35
# A move in a week that is always too far, for a rate or a yield and for the logarithm of a price.
RATE_LIMIT, PRICE_LIMIT = 0.01, 0.12
# With peers and a past the limit narrows to so many usual moves, but never below the floor.
USUAL_MOVES, MOVES_KEPT, FLOOR = 12, 20, 0.003
# A change of unit, however long ago the last quote was: by this factor, and for a rate by this much.
UNIT_RATIO, UNIT_MOVE, FAMILY_UNIT_MOVE = 6, 0.012, 0.0025
# Spreads are small, so a family of them typed in % moves little: it is told by this factor, and this much.
SPREAD_UNIT_RATIO, SPREAD_UNIT_MOVE = 30, 0.0002
# A term fixing's move away from its peers. One-month Euribor has stepped by 61 bp into the turn of a year.
FIXING_LIMIT, FIXING_SHARE = 0.0075, 0.1
# The ratio by which a volatility may move in a week beyond its surface, and by which the whole surface may.
VOLATILITY_RATIO, SURFACE_RATIO = 2.0, 3.0


@dataclass(frozen=True)
class Jumps:
    """The `rows` that jump, each from the row `before`. `borne_out` is the later row that shows a move real, or -1."""

    rows: Ints
    before: Ints
    borne_out: Ints


class _Moves:
    """Some rows against their keys' earlier quotes, shaped (earlier, rows). A bond moves in yield, FX in logarithms."""

    def __init__(self, panel: QuotePanel, rows: Ints, count: int) -> None:
        self.earlier, self.known = panel.past(rows, count)
        self.known &= ~panel.stale[self.earlier]
        self.days = panel.days[rows] - panel.days[self.earlier]
        self.growth = np.sqrt(np.maximum(self.days, 7) / 7)
        now, then = panel.rates[rows], panel.rates[self.earlier]
        self.is_price, self.durations = panel.is_screened_as("price")[rows], _durations(panel, rows)
        self.ratios = now / then
        self.moves = np.where(self.is_price, np.log(np.abs(self.ratios)) / self.durations, now - then)
        self.levels = np.where(self.is_price, 0, np.minimum(np.abs(now), np.abs(then)))
        self.rescaled = (self.ratios > UNIT_RATIO) | ((self.ratios >= 0) & (self.ratios < 1 / UNIT_RATIO))
        self.compared = self.known & ((np.arange(count) < 2)[:, None] | (self.days <= RECENT_DAYS))

    def mostly(self, holds: Bools) -> Bools:
        """By row, whether it holds against more than half of the quotes compared."""
        return 2 * (holds & self.compared).sum(0) > self.compared.sum(0)


def _durations(panel: QuotePanel, rows: Ints) -> Floats:
    """Roughly, and at least 1. A floater's price moves with its spread, as a fixed bond's with its yield."""
    years, coupons = panel.years[rows], np.nan_to_num(panel.coupons[rows], nan=0.03)
    return np.where(panel.is_a("BOND")[rows], np.fmax(years / (1 + coupons * np.abs(years) / 2), 1), 1)


@np.errstate(all="ignore")
def jumps(panel: QuotePanel) -> Jumps:
    """The rows that lie far from most of their key's last five quotes, unless their peers have moved with them."""
    moves = _Moves(panel, np.arange(len(panel.days)), COMPARED)
    unitless, is_volatility = panel.is_screened_as("other"), panel.is_screened_as("volatility")
    moved = moves.mostly((np.abs(moves.moves) > FLOOR * moves.growth) | moves.rescaled)
    sections = np.unique(panel.sections[moved & ~unitless & ~is_volatility])
    rows = ranges(panel.bounds[sections], np.diff(panel.bounds)[sections])
    jumped, gross = np.zeros((2, len(panel.days)), bool)
    if rows.size:
        jumped[rows], gross[rows] = _against_peers(panel, rows)
    rows = np.flatnonzero(moves.mostly(moves.rescaled) & unitless)
    if rows.size:
        jumped[rows] = gross[rows] = _was_steady(panel, rows)
    rows = np.flatnonzero(is_volatility)
    if rows.size:
        jumped[rows], gross[rows] = _against_surface(panel, rows)

    rows = np.flatnonzero(jumped)
    sizes = np.where(moves.compared[:, rows], np.abs(moves.moves[:, rows]), 0)
    before = moves.earlier[(sizes >= sizes.max(0, initial=0) / 2).argmax(0), rows]
    later, values = panel.following(rows), panel.values
    stays = np.abs(values[later] - values[rows]) < np.abs(values[later] - values[before])
    return Jumps(rows, before, np.where(stays & ~gross[rows], later, -1))


def _against_peers(panel: QuotePanel, rows: Ints) -> tuple[Bools, Bools]:
    """Of whole sections: which rows jump, and which do so by a change of unit."""
    moves, sections = _Moves(panel, rows, COMPARED), panel.sections[rows]
    changes = np.where(moves.known, moves.moves, np.nan)
    middle, peers = _medians(changes, sections)
    alone = np.fmin(np.abs(changes), np.where(peers >= 3, np.abs(changes - middle), np.nan))
    steps = np.where(sections[1:] == sections[:-1], np.abs(np.diff(changes)), np.nan)
    alone[:, 1:] = np.fmin(alone[:, 1:], steps)
    alone[:, :-1] = np.fmin(alone[:, :-1], steps)

    is_fx, is_credit = panel.is_a("FX")[rows], panel.is_screened_as("credit")[rows]
    widest = np.where(moves.is_price & (peers < 3), PRICE_LIMIT / moves.durations, RATE_LIMIT)
    widest = np.where(moves.is_price, np.minimum(widest, PRICE_LIMIT / moves.durations), widest)
    # Money-market rates move alone, with policy and the turn of the year.
    is_money = panel.is_a("FIXING", "DEPO")[rows] | (~moves.is_price & (panel.years[rows] < 1))
    narrowed = np.fmin(np.maximum(USUAL_MOVES * _usual_moves(panel, rows), FLOOR), widest)
    limits = np.where((peers >= 3) & ~is_money & ~is_fx, narrowed, widest)
    shares = np.select([panel.is_overnight[rows], is_credit, is_money | (peers[0] < 3)], [2, 0.5, 0.25], 0.1)
    is_term_fixing = panel.is_a("FIXING")[rows] & (panel.years[rows] > 0.08) & (peers >= 3)
    limits, shares = np.where(is_term_fixing, FIXING_LIMIT, limits), np.where(is_term_fixing, FIXING_SHARE, shares)
    far = alone > np.maximum(limits, shares * moves.levels) * moves.growth

    whole = (peers >= 2) & (_medians(np.where(moves.known, moves.rescaled, np.nan), sections)[0] == 1)
    whole &= _medians(np.abs(changes), sections)[0] > FAMILY_UNIT_MOVE * moves.growth**2
    hundredfold = (moves.ratios > SPREAD_UNIT_RATIO) | ((moves.ratios > 0) & (moves.ratios < 1 / SPREAD_UNIT_RATIO))
    hundredfold &= (np.abs(changes) > SPREAD_UNIT_MOVE * moves.growth) & panel.is_screened_as("credit", "basis")[rows]
    whole |= (peers >= 2) & (_medians(np.where(moves.known, hundredfold, np.nan), sections)[0] == 1)
    # Peers excuse a tenfold move only over a long time: two neighbours can share a slip.
    size = np.where(moves.days > 7, alone, np.abs(changes))
    gross = moves.rescaled & (moves.is_price | whole | (size > UNIT_MOVE))
    return moves.mostly(far | gross), moves.mostly(gross)


def _against_surface(panel: QuotePanel, rows: Ints) -> tuple[Bools, Bools]:
    """The same of volatilities, which move by ratios."""
    moves = _Moves(panel, rows, COMPARED)
    changes = np.where(moves.known, np.log(moves.ratios), np.nan)
    middle, peers = _medians(changes, panel.sections[rows])
    alone = np.fmin(np.abs(changes), np.where(peers >= 3, np.abs(changes - middle), np.nan))
    far = (alone > np.log(VOLATILITY_RATIO) * moves.growth) | (np.abs(changes) > np.log(SURFACE_RATIO) * moves.growth)
    return moves.mostly(far | moves.rescaled), moves.mostly(moves.rescaled)


def _medians(values: Floats, sections: Ints) -> tuple[Floats, Ints]:
    """For each cell, the median and the count of the numbers in its row and section."""
    _, starts, which = np.unique(sections, return_index=True, return_inverse=True)
    ordered = np.take_along_axis(values, np.lexsort((values, np.broadcast_to(sections, values.shape))), 1)
    counts = np.add.reduceat(~np.isnan(values), starts, 1, int)
    low, high = (np.take_along_axis(ordered, starts + np.maximum(counts - n, 0) // 2, 1) for n in (1, 0))
    return ((low + high) / 2)[:, which], counts[:, which]


def _usual_moves(panel: QuotePanel, rows: Ints) -> Floats:
    """The median size of a key's earlier steps, per day or week; NaN where it has fewer than three."""
    past = _Moves(panel, rows, MOVES_KEPT + 1)
    steps = np.abs(np.diff(past.moves, axis=0)) / np.sqrt(np.maximum(np.diff(past.days, axis=0), 7) / 7)
    known = past.known[1:] & past.known[:-1]
    ordered, counts = np.sort(np.where(known, steps, np.nan), axis=0), known.sum(0)
    return np.where(counts >= 3, ordered[counts // 2, np.arange(len(rows))], np.nan)


def _was_steady(panel: QuotePanel, rows: Ints) -> Bools:
    """A number of no known unit jumps only by a power of ten, from a past that kept one sign and size."""
    past = _Moves(panel, rows, MOVES_KEPT)
    ratios = np.where(past.known, past.ratios / past.ratios[0], 1)
    digits = np.log10(past.ratios[0])
    moved_point = np.abs(digits - np.rint(digits)) < 0.1
    return moved_point & (past.known.sum(0) >= COMPARED) & ((ratios > 0.7) & (ratios < 1.4)).all(0)


def inverse_jumps(quotes: QuoteSet) -> tuple[Ints, Ints]:
    """The rows that jump from a quote of the inverse key, and the rows of those quotes."""
    every = {key for key in quotes.keys.tolist() if key.startswith("FX/")}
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
