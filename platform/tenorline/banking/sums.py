"""A projection that can be summed without listing its flows, which for a million loans are 200 million rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, offsets_of
from tenorline.banking.projection import FlowScenario, Positions, ProjectedFlows
from tenorline.market import Market


class FlowSums(Protocol):
    """The sums over `count` positions' flows that values, income and the gap need. `PositionFlows` has them."""

    @property
    def years(self) -> Floats:
        """The times at which the flows fall."""

    def present_values(self, positions: Positions, market: Market, years: Floats | None = None) -> Floats:
        """By position. `years` stands in for the flows' own, as the midpoints of their buckets do."""

    def are_owed(self, count: int, buckets: Ints) -> Bools:
        """By position, whether its largest balance is negative. `buckets` has that of each of the `years`."""

    def by_bucket(self, members: Floats, buckets: Ints, size: int) -> tuple[Floats, Floats]:
        """Principal and interest shaped (sums, size). `members` are the positions' weights, shaped (sums, count)."""

    def principal_by_position(self, count: int) -> Floats:
        """The sum of each position's principal."""

    def principal_before(self, years: float) -> tuple[Ints, Ints, Floats]:
        """The position, the place among the `years` and the amount of the principal that falls before then."""


@dataclass(frozen=True, eq=False)
class _JoinedSums:
    """Each of the `parts` has its own `positions`. They follow one another, and so do their `years`."""

    parts: Sequence[FlowSums]
    positions: Sequence[Positions]

    @property
    def years(self) -> Floats:
        return np.concatenate([part.years for part in self.parts])

    def _each(self, by_year: np.ndarray) -> Iterator[tuple[FlowSums, Positions, np.ndarray]]:
        edges = offsets_of([len(part.years) for part in self.parts])[1:-1]
        return zip(self.parts, self.positions, np.split(by_year, edges), strict=True)

    def present_values(self, positions: Positions, market: Market, years: Floats | None = None) -> Floats:
        each = self._each(self.years if years is None else years)
        return np.concatenate([part.present_values(held, market, times) for part, held, times in each])

    def are_owed(self, count: int, buckets: Ints) -> Bools:
        return np.concatenate([part.are_owed(len(held), own) for part, held, own in self._each(buckets)])

    def by_bucket(self, members: Floats, buckets: Ints, size: int) -> tuple[Floats, Floats]:
        weights = np.split(members, offsets_of(list(map(len, self.positions)))[1:-1], axis=1)
        pairs = zip(self._each(buckets), weights, strict=True)
        principal, interest = np.sum([part.by_bucket(its, own, size) for (part, _, own), its in pairs], axis=0)
        return principal, interest

    def principal_by_position(self, count: int) -> Floats:
        return np.concatenate([part.principal_by_position(len(held)) for part, held, _ in self._each(self.years)])

    def principal_before(self, years: float) -> tuple[Ints, Ints, Floats]:
        rows, positions_before, years_before = [], 0, 0
        for part, held, own in self._each(self.years):
            position, at, principal = part.principal_before(years)
            rows.append((position + positions_before, at + years_before, principal))
            positions_before, years_before = positions_before + len(held), years_before + len(own)
        position, at, principal = map(np.concatenate, zip(*rows, strict=True))
        return position, at, principal


@dataclass(frozen=True, eq=False)
class ProjectedSums:
    """As `ProjectedFlows`, with flows that can be summed but not listed."""

    positions: Positions
    payments: FlowSums
    repricing: FlowSums
    options: Floats

    @staticmethod
    def joined(parts: Sequence["ProjectedSums"]) -> "ProjectedSums":
        """See `ProjectedFlows.joined`."""
        if len(parts) == 1:
            return parts[0]
        positions = [part.positions for part in parts]
        payments = _JoinedSums([part.payments for part in parts], positions)
        repricing = _JoinedSums([part.repricing for part in parts], positions)
        options = np.sum([part.options for part in parts], axis=0)
        return ProjectedSums(Positions.joined(positions), payments, repricing, options)


Projection: TypeAlias = ProjectedFlows | ProjectedSums


@runtime_checkable
class ProjectsSums(Protocol):
    """A `ProjectsFlows` with a quicker way to the sums over its flows than to list them."""

    def project_sums(self, compiled: Any, scenario: FlowScenario) -> ProjectedSums:
        """Every sum is that of `project`."""
