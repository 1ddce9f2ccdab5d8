"""A price index's published levels, and those that its zero-coupon swaps imply."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Days, Floats
from tenorline.curves.roles import Role
from tenorline.dates import DateLike, as_days
from tenorline.errors import RunFailed, name_some
from tenorline.inflation.indexation import (
    MONTH,
    IndexLevels,
    Months,
    as_months,
    half_up,
    reference_index,
    reference_months,
)
from tenorline.market import PriceIndex, key_tenor

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NO_SEASONS = (1.0,) * 12
_MOST_PASSES, _SOLVED = 200, 1e-14


def inflation_role(index: str) -> Role:
    """What a pricer asks a market for, to get an index's `InflationCurve`."""
    return Role("inflation", index)


@dataclass(frozen=True, eq=False)
class InflationCurve:
    """Levels after the last published month, I0, are `I0 (1 + z(t))^t × s(month) / s(I0's month)`, with t in years.

    z is linear between the swaps' last months and flat outside, and reprices every swap. The swaps run from `start`
    to their unadjusted `ends`, in rising order, at `rates` (decimals). They read the index `lag` months back, by the
    day if `daily`. `seasonality` is s, from January. Leading axes of `rates` are scenarios, and come first in levels.
    """

    form: ClassVar[str] = "inflation-curve"
    risk_class: ClassVar[str] = "inflation"
    published: IndexLevels
    keys: tuple[str, ...]
    start: dt.date
    ends: Days
    rates: Floats
    seasonality: tuple[float, ...] = NO_SEASONS
    lag: int = 3
    daily: bool = False

    @staticmethod
    def of(
        date: DateLike,
        quotes: Mapping[str, float],
        published: IndexLevels,
        index: PriceIndex,
        seasonality: Sequence[float] = NO_SEASONS,
    ) -> "InflationCurve":
        """From a day's swap rates, as decimals, by keys such as ZCIS/HICPXT/5Y."""
        start = index.spot(date)
        keys = tuple(sorted(quotes, key=lambda key: key_tenor(key).years))
        if odd := [key for key in keys if not key_tenor(key).months]:
            raise RunFailed(f"{name_some(odd)} is not of whole months. Leave it out.")
        ends = as_days([key_tenor(key).add_to(start) for key in keys])
        if twins := [key for key, end in zip(keys, ends, strict=True) if (ends == end).sum() > 1]:
            raise RunFailed(f"One swap is quoted twice: {name_some(twins)}. Keep one quote.")
        rates = np.array([quotes[key] for key in keys], float)
        return InflationCurve(
            published, keys, start.item(), ends, rates, tuple(seasonality), index.swap_lag, index.swap_daily
        )

    @property
    def index(self) -> str:
        """Its name."""
        return self.published.index

    @cached_property
    def node_months(self) -> Months:
        """The last month that each swap reads."""
        return reference_months(self.ends, self.lag, self.daily)[1]

    @cached_property
    def terms(self) -> Floats:
        """Each swap's length in years."""
        return np.asarray((as_months(self.ends) - as_months(self.start)) / MONTH / 12)

    def _years(self, months: Months) -> Floats:
        return np.asarray((months - self.published.last) / MONTH / 12)

    def _levels(self, months: Months, zeros: Floats) -> Floats:
        anchor, years, seasons = self.published.last, self._years(months), np.array(self.seasonality)
        count = len(self.keys)
        place = np.interp(years, self._years(self.node_months), np.arange(count))
        left = np.asarray(place).astype(int)
        low, high = zeros[..., left], zeros[..., np.minimum(left + 1, count - 1)]
        trend = (1 + low + (place - left) * (high - low)) ** years
        projected = trend * seasons[months.astype(int) % 12] / seasons[anchor.astype(int) % 12]
        return np.where(months > anchor, self.published.values[-1] * projected, self._known(months))

    def _known(self, months: Months) -> Floats:
        return self.published.levels(np.minimum(months, self.published.last))

    @cached_property
    def zeros(self) -> Floats:
        """z at the `node_months`, as decimals."""
        years = self._years(self.node_months)
        is_void = (self.rates <= -1).reshape(-1, len(years)).any(0)
        for faulty, text in ((years <= 0, "ends on a published level"), (is_void, "is -100% or less")):
            if faulty.any():
                raise RunFailed(f"{name_some(np.array(self.keys)[faulty].tolist())} {text}. Leave it out.")
        base = reference_index(self.published.levels, self.start, self.lag, self.daily)
        targets, zeros = base * (1 + self.rates) ** self.terms, self.rates.copy()
        # One pass solves monthly swaps. A daily one also reads the month before its node, so it needs a few more.
        for _ in range(_MOST_PASSES):
            fitted = reference_index(lambda months: self._levels(months, zeros), self.ends, self.lag, self.daily)  # noqa: B023
            if np.abs(targets / fitted - 1).max() < _SOLVED * (1 + years[-1]):
                return zeros
            zeros = (1 + zeros) * (targets / fitted) ** (1 / years) - 1
        raise RunFailed(f"No curve reprices the swaps on {self.index}. Leave out those that are only a month apart.")

    def levels(self, months: Any) -> Floats:
        """The published or projected level of each month. `MissingMonth` names any gap in the published ones."""
        return self._levels(as_months(months), self.zeros)

    def swap_reference(self, days: DateLike) -> Floats:
        """The level that a swap reads for each day."""
        return reference_index(self.levels, days, self.lag, self.daily)

    def reference(self, days: DateLike, lag: int = 3) -> Floats:
        """A bond's reference index on each day: rounded to five places where published, unrounded where projected."""
        exact = reference_index(self.levels, days, lag)
        return self._rounded_if_known(exact, days, lag)

    def ratio(self, days: DateLike, base: ArrayLike, lag: int = 3) -> Floats:
        """A bond's index ratio on each day, rounded as `reference` is."""
        return self._rounded_if_known(self.reference(days, lag) / np.asarray(base, float), days, lag)

    def _rounded_if_known(self, exact: Floats, days: DateLike, lag: int) -> Floats:
        values = np.array(exact)
        known = np.broadcast_to(reference_months(days, lag)[1] <= self.published.last, values.shape)
        values[known] = half_up(values[known])
        return values

    def rate(self, start: DateLike, end: DateLike) -> Floats:
        """The fair rate of a swap between two days, as a decimal. Its length counts in whole months."""
        years = (as_months(as_days(end)) - as_months(as_days(start))) / MONTH / 12
        return np.asarray((self.swap_reference(end) / self.swap_reference(start)) ** (1 / years) - 1)

    @property
    def nodes(self) -> Floats:
        """The swaps' rates."""
        return self.rates

    def with_nodes(self, nodes: Floats) -> Self:
        """The curve of other swap rates."""
        return replace(self, rates=np.asarray(nodes, float))

    def nodes_like(self, other: Self) -> Floats:
        """Its swap rates at another curve's tenors: linear between its own, and flat outside."""
        return np.interp(other.terms, self.terms, self.rates)

    def node_slopes(self) -> tuple[Sequence[str], "csr_array"]:
        """Each node is its own quote."""
        from scipy.sparse import csr_array

        return self.keys, csr_array(np.eye(len(self.keys)))

    def shifted(self, size: float) -> Self:
        """With every swap's rate raised by a decimal. Published levels stay."""
        return self.with_nodes(self.rates + size)

    def state(self) -> dict[str, Any]:
        """Published levels run by month from `first`, with None for a gap."""
        first = self.published.months[0]
        levels = self.published.find(np.arange(first, self.published.last + MONTH))
        return {
            "index": self.index,
            "first": str(first),
            "levels": [None if np.isnan(level) else level for level in levels.tolist()],
            "keys": list(self.keys),
            "start": str(self.start),
            "ends": self.ends.astype(str).tolist(),
            "rates": self.rates.tolist(),
            "seasonality": list(self.seasonality),
            "lag": self.lag,
            "daily": self.daily,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The curve of a `state`."""
        levels = np.array(state["levels"], float)
        known = np.flatnonzero(~np.isnan(levels))
        published = IndexLevels(state["index"], as_months(state["first"]) + known * MONTH, levels[known])
        swaps = tuple(state["keys"]), dt.date.fromisoformat(state["start"]), as_days(state["ends"])
        rates, seasonality = np.array(state["rates"], float), tuple(state["seasonality"])
        return cls(published, *swaps, rates, seasonality, state["lag"], state["daily"])
