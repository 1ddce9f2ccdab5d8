"""Hazards that reprice CDS, found tenor by tenor for all issuers and dates at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.instruments import CdsLegs, RiskyFlows

MOST_HAZARD = 1000.0
ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class CdsStrip:
    """One issuer's contracts on one date, shortest first. `rate` is −ln P at the times of the legs."""

    legs: CdsLegs
    rate: Floats
    spreads: Floats
    recovery: float


@dataclass(frozen=True, eq=False)
class SolvedStrip:
    """`hazards` hold up to each contract's horizon. From the first quote that none reprices they mean nothing.

    That one has a negative hazard, or infinity. `by_hazard` has the derivatives of the contracts' values to the buyer
    by the hazards, and `by_rate` those of the pieces' values by the strip's `rate`.
    """

    hazards: Floats
    spreads: Floats
    annuities: Floats
    by_hazard: Floats
    by_rate: Floats


def solve(strips: Sequence[CdsStrip]) -> list[SolvedStrip]:
    """The hazards of each strip, with the spreads that they give back and their derivatives."""
    counts = np.array([len(strip.spreads) for strip in strips])
    quoted = np.arange(counts.max()) < counts[:, None]
    rows, ranks = np.nonzero(quoted)
    knots = np.zeros((len(strips), counts.max() + 1))
    knots[:, 1:][quoted] = np.concatenate([strip.legs.horizon for strip in strips])
    widths = np.diff(knots) * quoted
    premium = RiskyFlows.join([strip.legs.premium for strip in strips])
    protection = RiskyFlows.join([strip.legs.protection for strip in strips])
    spreads, rate = np.concatenate([strip.spreads for strip in strips]), np.hstack([strip.rate for strip in strips])
    losses = 1 - np.array([strip.recovery for strip in strips])[rows]
    bought = protection.mixed(losses, premium, -spreads)
    row, rank = rows[bought.owner], ranks[bought.owner]
    spans = np.clip(bought.times[:2, :, None] - knots[row, :-1], 0, widths[row])

    hazards = np.zeros(quoted.shape)
    for k in range(counts.max()):
        of_rank = np.flatnonzero(rank == k)
        known = (spans[:, of_rank] * np.clip(hazards, 0, MOST_HAZARD)[row[of_rank]]).sum(-1)
        guess = (spreads / losses)[ranks == k]
        hazards[quoted[:, k], k] = _root(bought.take(of_rank), known, spans[:, of_rank, k], rate[:, of_rank], guess)

    hazard = (spans * np.clip(hazards, 0, MOST_HAZARD)[row]).sum(-1)
    _, slopes, by_rate = bought.piece_slopes(hazard, rate)
    by_hazard = bought.total((slopes[..., None] * spans).sum(0), 0)
    annuities = premium.total(premium.piece_values(hazard, rate))
    model = losses * protection.total(protection.piece_values(hazard, rate)) / annuities
    contracts = np.cumsum([0, *counts])
    pieces = np.searchsorted(bought.owner, contracts)
    solved = []
    for n, count in enumerate(counts):
        part, rate_slopes = slice(contracts[n], contracts[n + 1]), by_rate[:, pieces[n] : pieces[n + 1]]
        slopes = by_hazard[part, :count]
        solved.append(SolvedStrip(hazards[n, :count], model[part], annuities[part], slopes, rate_slopes))
    return solved


def _root(bought: RiskyFlows, known: Floats, spans: Floats, rate: Floats, guess: Floats) -> Floats:
    """Newton's method inside a bracket. A contract stops by itself, so a batch gives the numbers of a date alone."""
    contract = np.unique(bought.owner, return_inverse=True)[1]

    def at(hazards: Floats) -> tuple[Floats, Floats]:
        values, slopes, _ = bought.piece_slopes(known + spans * hazards[contract], rate)
        return bought.total(values), bought.total((slopes * spans).sum(0))

    low, high = np.zeros(len(guess)), np.full(len(guess), MOST_HAZARD)
    at_zero = at(low)[0]
    negative, endless = at_zero > ROUNDING, at(high)[0] < -ROUNDING
    hazards = np.where(at_zero >= 0, 0, np.clip(guess, 0, MOST_HAZARD))
    active = (at_zero < 0) & ~endless
    for _ in range(200):
        if not active.any():
            break
        value, slope = at(hazards)
        low, high = np.where(value < 0, hazards, low), np.where(value > 0, hazards, high)
        step = hazards - value / np.where(slope > 0, slope, np.nan)
        inside = (step >= low) & (step <= high)
        step = np.where(inside, step, np.minimum((low + high) / 2, 2 * low + 1))
        settled = (np.abs(step - hazards) <= 1e-10 * (1e-3 + hazards)) & inside
        hazards, active = np.where(active, step, hazards), active & ~settled
    return np.where(negative, -1.0, np.where(endless, np.inf, hazards))
