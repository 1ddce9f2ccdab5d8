"""Many bonds on many dates, compiled at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Days, Floats, Ints, groups, offsets_of, ranges
from tenorline.dates import DAYS_A_YEAR, days_between
from tenorline.instruments.bond import Bond
from tenorline.instruments.flows import Flows


@dataclass(frozen=True, eq=False)
class SettledBonds:
    """One instrument for each trade, per 100 of face. Flow times are ACT/365F years from the trade date.

    `pay_dates` and the unadjusted `due_dates` are by flow, and `accrued` is by trade.
    """

    flows: Flows
    pay_dates: Days
    due_dates: Days
    accrued: Floats


def settle(
    bonds: Sequence[Bond] | Mapping[int, Bond], which: Ints, trade_dates: Days, settlements: Days
) -> SettledBonds:
    """What the buyer of `bonds[which[i]]` gets for each trade i. Every settlement must precede its maturity."""
    counts, accrued = np.zeros(len(which), np.int64), np.zeros(len(which))
    parts = []
    for bond_number, rows in groups(which):
        bond = bonds[bond_number]
        periods, amounts, offsets = bond.remaining(settlements[rows])
        counts[rows], accrued[rows] = np.diff(offsets), bond.accrued(settlements[rows])
        parts.append((bond, rows, periods, amounts))
    offsets = offsets_of(counts)
    all_amounts = np.empty(offsets[-1])
    paid, due = np.empty((2, offsets[-1]), "datetime64[D]")
    for bond, rows, periods, amounts in parts:
        places = ranges(offsets[rows], counts[rows])
        all_amounts[places] = amounts
        paid[places], due[places] = bond.pay_dates[periods], bond.accrual_dates[periods + 1]
    times = days_between(np.repeat(trade_dates, counts), paid) / DAYS_A_YEAR
    return SettledBonds(Flows(times, all_amounts, offsets), paid, due, accrued)
