"""Deposits that customers may withdraw: the core and its run-off, the supervisory caps, and early redemption.

Sources: Basel Committee, d368 (2016); Delegated Regulation (EU) 2024/857, Articles 8, 10 and 25.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.banking.projection import PositionFlows, Positions, ProjectedFlows
from tenorline.dates import Tenor
from tenorline.pricing import Behaviour

_MONTH = 1 / 12
_ROUNDING = 1e-9
# What the EU's standardised method multiplies the core by where short rates fall, stay and rise.
_EU_SCALES = np.array([1.2, 1.0, 0.8])


class DepositLimits(NamedTuple):
    """A category's caps on the core share and on the core's average life in years.

    `simplified` is the core share of the EU's simplified method where short rates fall, stay and rise.
    """

    core: float
    years: float
    simplified: tuple[float, float, float]


DEPOSIT_LIMITS = {
    "retail-transactional": DepositLimits(0.9, 5.0, (0.9, 0.6923, 0.4846)),
    "retail-other": DepositLimits(0.7, 4.5, (0.7, 0.5385, 0.3769)),
    "wholesale": DepositLimits(0.5, 4.0, (0.5, 0.3846, 0.2692)),
    "financial": DepositLimits(0.0, 0.0, (0.0, 0.0, 0.0)),
}


@dataclass(frozen=True, eq=False)
class DepositCore:
    """The part of a non-maturity deposit that does not reprice overnight.

    `shares` are of the balance, where short rates fall, stay and rise. `outstanding` is the share of the core that
    is still there during each month. `is_capped` tells that a supervisory cap has cut either.
    """

    shares: Floats
    outstanding: Floats
    is_capped: bool = False

    @staticmethod
    def of(behaviour: Behaviour) -> "DepositCore | None":
        """None if the assumptions do not settle it. With no category, the caps are the loosest.

        >>> core = DepositCore.of(Behaviour(category="wholesale", core_share=0.6, run_off_months=120))
        >>> core.share(), round(core.average_life, 6), core.is_capped
        (0.5, 4.0, True)
        """
        limits = DEPOSIT_LIMITS[behaviour.category or "retail-transactional"]
        capping, share = behaviour.supervisory_caps is not False, _core_share(behaviour)
        if behaviour.core_method == "eu-simplified":
            evenly = _even(round(12 * limits.years))
            return DepositCore(np.array(limits.simplified), evenly) if behaviour.category else None
        if share == 0 or (capping and not limits.core):
            return DepositCore(np.zeros(3), np.zeros(0), bool(share))
        if share is None or not (behaviour.run_off or behaviour.run_off_months):
            return None
        outstanding = _profile(behaviour.run_off) if behaviour.run_off else _even(behaviour.run_off_months or 0)
        shares = share * (_EU_SCALES if behaviour.core_method == "eu-scaled" else np.ones(3))
        if not capping:
            return DepositCore(np.minimum(shares, 1), outstanding)
        is_capped = share > limits.core + _ROUNDING or outstanding.sum() > 12 * limits.years + _ROUNDING
        return DepositCore(np.minimum(shares, limits.core), _cut_short(outstanding, limits.years), bool(is_capped))

    def share(self, redemption: float = 1.0) -> float:
        """In a scenario with this multiplier of early redemption, which is over 1 where short rates rise."""
        return float(self.shares[1 + int(np.sign(redemption - 1))])

    @property
    def slices(self) -> Floats:
        """The share of the core that leaves at the end of each month."""
        return -np.diff(self.outstanding, append=0)

    @property
    def average_life(self) -> float:
        """In years."""
        return float(self.outstanding.sum()) * _MONTH


def _core_share(behaviour: Behaviour) -> float | None:
    if behaviour.stable_share is None or behaviour.pass_through is None:
        return behaviour.core_share
    return behaviour.stable_share * (1 - behaviour.pass_through)


def _even(months: int) -> Floats:
    return np.linspace(1, 0, months, endpoint=False)


def _profile(run_off: Mapping[str, float]) -> Floats:
    slices = np.bincount([Tenor.parse(tenor).months - 1 for tenor in run_off], list(run_off.values()))
    left = np.cumsum(slices[::-1])[::-1]
    return left[left > 0] / left[0]


def _cut_short(outstanding: Floats, years: float) -> Floats:
    """The latest slices are brought forward to the horizon at which the average life is `years`."""
    room = 12 * years - (np.cumsum(outstanding) - outstanding)
    return np.minimum(outstanding, room)[room > _ROUNDING]


def run_off_flows(
    accounts: Positions, balances: Floats, core: DepositCore, times: Floats, trades: int, redemption: float = 1.0
) -> ProjectedFlows:
    """Non-maturity deposits with one `core`, each as two positions: what reprices overnight, and the core.

    `balances` are negative where they are owed. `times` are in years: overnight, and then the end of each month of the
    run-off. The `term` and `period` of `accounts` are set here. `trades` is the number of compiled trades.
    """
    rows, share, months = np.arange(len(accounts)), core.share(redemption), len(core.outstanding)
    monthly = np.full(len(rows), _MONTH)

    def part(amounts: Floats, years: Floats, outstanding: Floats) -> ProjectedFlows:
        left = np.append(outstanding[1:], 0)
        principal, balance = np.outer(amounts, outstanding - left), np.outer(amounts, left)
        interest = np.outer(amounts * accounts.rate, outstanding * np.diff(years, prepend=0))
        at = np.tile(np.arange(len(years)), len(rows))
        flows = PositionFlows(rows.repeat(len(years)), years, at, principal.ravel(), interest.ravel(), balance.ravel())
        return ProjectedFlows(
            replace(accounts, term=len(years) * monthly, period=monthly), flows, flows, np.zeros(trades)
        )

    parts = [part((1 - share) * balances, times[:1], np.ones(1))]
    if months:
        parts.append(part(share * balances, times[1 : months + 1], core.outstanding))
    return ProjectedFlows.joined(parts)


def redeemed_early(flows: PositionFlows, balances: Floats, shares: Floats, overnight: float = 0.0) -> PositionFlows:
    """Term deposits of which `shares`, at most 1, are withdrawn at the time `overnight`, with no interest.

    `balances` and `shares` are by position. The other flows shrink in proportion.
    """
    kept = 1 - np.minimum(shares, 1)
    scale, leaving = kept[flows.position], np.flatnonzero(kept < 1)
    rest = replace(
        flows, principal=flows.principal * scale, interest=flows.interest * scale, balance=flows.balance * scale
    )
    paid, left = (balances * (1 - kept))[leaving], (balances * kept)[leaving]
    return PositionFlows.joined([rest, PositionFlows.of(leaving, np.full(len(leaving), overnight), paid, 0.0, left)])
