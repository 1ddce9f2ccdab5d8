"""The repricing gap: the principal that is repaid or whose rate is reset in each of the 19 buckets."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Bools, Floats, groups
from tenorline.banking.buckets import BUCKET_EDGES, BUCKET_LABELS, bucket_of
from tenorline.banking.sums import Projection


@dataclass(frozen=True, eq=False)
class Gap:
    """Amounts by bucket, each shaped (19,). What the bank receives is positive, so `liabilities` are negative.

    The first three are principal, with the legs of `derivatives` netted. `interest` is what is already fixed, margins
    included. Gaps add up with `+`, and `*` converts one at an exchange rate.
    """

    assets: Floats
    liabilities: Floats
    derivatives: Floats
    interest: Floats

    @property
    def net(self) -> Floats:
        """The gap in principal."""
        return self.assets + self.liabilities + self.derivatives

    @property
    def cumulative(self) -> Floats:
        """The gap in principal up to each bucket's upper edge."""
        return self.net.cumsum()

    def __add__(self, other: "Gap") -> "Gap":
        return Gap(*(amounts + vars(other)[name] for name, amounts in vars(self).items()))

    def __mul__(self, rate: float) -> "Gap":
        return Gap(*(amounts * rate for amounts in vars(self).values()))


def repricing_gap(
    flows: Projection, edges: Floats = BUCKET_EDGES, is_derivative: Bools | None = None
) -> dict[str, Gap]:
    """The gap of each currency, in that currency. Flows with dates want the `edges` of `bucket_edges`.

    `is_derivative` is by trade. Any other position is an asset or a liability by the sign of its largest balance.
    """
    positions, rows = flows.positions, flows.repricing
    buckets = bucket_of(rows.years, edges)
    derivative = np.zeros(len(positions), bool) if is_derivative is None else is_derivative[positions.trade]
    owed, gaps = rows.are_owed(len(positions), buckets), {}
    sides = np.array([~derivative & ~owed, ~derivative & owed, derivative], float)
    for currency, held in groups(positions.currency):
        members = sides * np.bincount(held, minlength=len(positions))
        (assets, liabilities, derivatives), interest = rows.by_bucket(members, buckets, len(BUCKET_LABELS))
        gaps[currency] = Gap(assets, liabilities, derivatives, interest.sum(axis=0))
    return gaps
