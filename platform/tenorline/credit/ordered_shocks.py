"""Gątarek and Jabłecki's ordered Marshall-Olkin shocks: each defaults one group and every riskier one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Bools, Floats, Ints
from tenorline.credit.dependence import DefaultDistribution, Hazards


@dataclass(frozen=True, eq=False)
class Ordering:
    """Each issuer's group, 0 being the safest; each group's anchor, by default the safest; and a share of the risk."""

    groups: Ints
    anchors: Ints | None = None
    share: float = 1.0

    def levels(self, rates: Floats, systematic: float) -> tuple[Floats, Bools]:
        """The hazard of all the shocks that reach each group, by bucket; and where an anchor had to give way.

        `rates` are shaped (buckets, issuers), and both results (buckets, groups). `systematic` scales every shock.
        """
        ceiling = np.array([rates[:, self.groups >= group].min(1) for group in range(self.groups.max() + 1)]).T
        wanted = systematic * (ceiling if self.anchors is None else np.maximum.accumulate(rates[:, self.anchors], 1))
        return self.share * np.minimum(wanted, ceiling), wanted > ceiling + 1e-11


@dataclass(frozen=True, eq=False)
class OrderedShocks:
    """`shocks` holds the hazards of each ordering's shocks, safest first, and `own` each issuer's remaining hazard.

    >>> model = OrderedShocks.fit(Hazards.flat([0.01, 0.03]), [Ordering(groups=np.array([0, 1]))])
    >>> model.shocks[0].rates.round(4).tolist()
    [[0.01, 0.02]]
    """

    orderings: Sequence[Ordering]
    shocks: Sequence[Hazards]
    own: Hazards

    @staticmethod
    def fit(hazards: Hazards, orderings: Sequence[Ordering], systematic: float = 1.0) -> "OrderedShocks":
        """Every issuer keeps its hazard. The shares of the orderings add up to 1."""
        levels = [ordering.levels(hazards.rates, systematic)[0] for ordering in orderings]
        common = sum(level[:, ordering.groups] for level, ordering in zip(levels, orderings, strict=True))
        shocks = [Hazards(hazards.starts, np.diff(level, axis=1, prepend=0)) for level in levels]
        return OrderedShocks(orderings, shocks, Hazards(hazards.starts, np.maximum(hazards.rates - common, 0)))

    def law(self, years: Floats) -> DefaultDistribution:
        """The joint distribution of defaults by each of `years`.

        A state is the safest shock of each ordering that has fired, or none.
        """
        count = self.own.rates.shape[1]
        chances, struck = np.ones((len(years), 1)), np.zeros((1, count), bool)
        for ordering, shocks in zip(self.orderings, self.shocks, strict=True):
            quiet = np.exp(-shocks.integral(years).cumsum(1))
            first = -np.diff(quiet, axis=1, prepend=1, append=0)
            reached = np.arange(first.shape[1])[:, None] <= ordering.groups
            chances = (chances[:, :, None] * first[:, None]).reshape(len(years), -1)
            struck = (struck[:, None] | reached).reshape(-1, count)
        defaults = np.where(struck, 1.0, self.own.default_probabilities(years)[:, None])
        return DefaultDistribution(years, chances, defaults)

    def default_times(self, paths: int, random: np.random.Generator) -> Floats:
        """Random years to default, shaped (paths, issuers); infinite for never."""
        times = self.own.times(random.standard_exponential((paths, self.own.rates.shape[1])))
        for ordering, shocks in zip(self.orderings, self.shocks, strict=True):
            fired = shocks.times(random.standard_exponential((paths, shocks.rates.shape[1])))
            np.minimum(times, np.minimum.accumulate(fired, 1)[:, ordering.groups], out=times)
        return times

    def all_default_between(self, positions: Ints, start: float, end: float) -> float:
        """The chance that the issuers at these positions all default after `start` and by `end`, in years."""
        # Shocks have no memory, so the model begins anew if all are alive at the start.
        later = OrderedShocks(self.orderings, [shocks.after(start) for shocks in self.shocks], self.own.after(start))
        law = later.law(np.array([end - start])).of_issuers(positions)
        alive = np.exp(-self._first_default(positions).integral([start])[0, 0])
        return float(alive * law.chances[0] @ law.defaults[0].prod(1))

    def all_default_at_once(self, positions: Ints, start: float, end: float) -> float:
        """The part of `all_default_between` in which one shock defaults them all, for two or more issuers."""
        first = self._first_default(positions)
        edges = np.clip(np.append(first.starts, np.inf), start, end)
        by_bucket, total = np.diff(first.default_probabilities(edges)[:, 0]), first.rates[:, 0]
        return float(by_bucket @ (self._reaching(positions).min(2).sum(0) / np.where(total > 0, total, 1)))

    def _reaching(self, positions: Ints) -> Floats:
        """The hazard of the shocks that reach each issuer, shaped (orderings, buckets, positions)."""
        pairs = zip(self.orderings, self.shocks, strict=True)
        return np.array([shocks.rates.cumsum(1)[:, ordering.groups[positions]] for ordering, shocks in pairs])

    def _first_default(self, positions: Ints) -> Hazards:
        rates = self._reaching(positions).max(2).sum(0) + self.own.rates[:, positions].sum(1)
        return Hazards(self.own.starts, rates[:, None])

    def shared(self, years: float) -> Floats:
        """The mean hazard of the shocks that two issuers share. The diagonal is each one's systematic hazard.

        It is shaped (issuers, issuers), and the mean is over the first `years`.
        """
        parts = [
            shocks.integral([years])[0].cumsum()[np.minimum.outer(ordering.groups, ordering.groups)]
            for ordering, shocks in zip(self.orderings, self.shocks, strict=True)
        ]
        return np.sum(parts, 0) / years

    def time_correlations(self, years: float) -> Floats:
        """Of default times, shaped (issuers, issuers), with every hazard held at its mean up to `years`."""
        shared = self.shared(years)
        total = shared.diagonal() + self.own.integral([years])[0] / years
        total = np.where(total > 0, total, np.nan)
        correlations = shared / (np.add.outer(total, total) - shared)
        np.fill_diagonal(correlations, total / total)
        return correlations
