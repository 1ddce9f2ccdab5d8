"""Monthly levels of a price index, and the daily reference index and ratio that follow from them."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tenorline._support.findings import Finding
from tenorline.arrays import Floats
from tenorline.dates import DateLike, as_days
from tenorline.errors import RunFailed, name_some
from tenorline.market import PriceIndex
from tenorline.market.selectors import Conventions, Quotes, Selector
from tenorline.pricing import PricingInputs

Months: TypeAlias = NDArray[np.datetime64]
MONTH = np.timedelta64(1, "M")
_WHOLE_HISTORY = dt.date(1900, 1, 1)
# In a month. A new base or a slip of the hand moves an index by more.
_LARGEST_CHANGE = 0.05


class MissingMonth(RunFailed):
    """A level of a price index is needed, and has not been imported or published."""


def as_months(months: Any) -> Months:
    """The months of dates, or of text such as 2024-11, in their shape."""
    return np.asarray(months, "datetime64[M]")


def level_needs(indices: Iterable[str | None]) -> list[Selector]:
    """The conventions of price indices, and their published levels, which no bump or scenario moves."""
    names = sorted(set(filter(None, indices)))
    levels = (Quotes(f"CPI/{name}", since=_WHOLE_HISTORY, settled=True, required=False) for name in names)
    return [*map(Conventions, names), *levels]


def price_index(inputs: PricingInputs, name: str) -> PriceIndex:
    """The conventions of a price index, which `level_needs` declares."""
    if not isinstance(index := inputs.conventions(name), PriceIndex):
        raise RunFailed(f"{name} is no price index. Name one, such as HICPXT.")
    return index


def half_up(values: ArrayLike, decimals: int = 5) -> Floats:
    """Rounded half up in decimal arithmetic, in their shape. Twelve digits count, so binary noise breaks no tie.

    >>> half_up([1.000105, 2.675], 5).tolist(), float(half_up(2.675, 2))
    ([1.00011, 2.675], 2.68)
    """
    numbers, step = np.asarray(values, float), Decimal(1).scaleb(-decimals)
    distinct, places = np.unique(numbers, return_inverse=True)
    rounded = [float(Decimal(f"{number:.12g}").quantize(step, ROUND_HALF_UP)) for number in distinct.tolist()]
    return np.asarray(np.array(rounded)[places]).reshape(numbers.shape)


def reference_months(days: DateLike, lag: int = 3, daily: bool = True) -> tuple[Months, Months, Floats]:
    """For each day, the two months that its reference index lies between, and the weight of the second.

    Where that weight is zero the second is the first, so that no level is asked for in vain.
    """
    dates = as_days(days)
    month = as_months(dates)
    first, following = month.astype("datetime64[D]"), (month + MONTH).astype("datetime64[D]")
    weight = np.asarray((dates - first) / (following - first) * daily)
    earlier = month - lag * MONTH
    return earlier, np.where(weight > 0, earlier + MONTH, earlier), weight


def reference_index(levels: Callable[[Months], Floats], days: DateLike, lag: int = 3, daily: bool = True) -> Floats:
    """The unrounded reference index of each day, from a function that gives the levels of months."""
    earlier, later, weight = reference_months(days, lag, daily)
    low, high = levels(earlier), levels(later)
    return np.asarray(low + weight * (high - low))


@dataclass(frozen=True, eq=False)
class IndexLevels:
    """The published `values` of a price index, by `months` in rising order. Months may be missing.

    >>> cpi = IndexLevels.given("USCPI", {"1996-01": 154.4, "1996-02": 154.9})
    >>> float(cpi.reference("1996-04-15")), float(cpi.ratio("1996-04-16", base=154.63333))
    (154.63333, 1.00011)
    """

    index: str
    months: Months
    values: Floats

    @staticmethod
    def given(index: str, levels: Mapping[Any, float]) -> "IndexLevels":
        """From levels by month, each named by text such as 2024-11 or by a date."""
        by_month = {np.datetime64(month, "M"): level for month, level in levels.items()}
        months = sorted(by_month)
        return IndexLevels(index, as_months(months), np.array([by_month[month] for month in months], float))

    @staticmethod
    def of(inputs: PricingInputs, index: str) -> "IndexLevels":
        """Those that were known on the day, from the quotes that `level_needs` declares."""
        history = inputs.history_of(f"CPI/{index}")
        months = as_months(history.dates)
        if (odd := history.dates[history.dates != months.astype("datetime64[D]")]).size:
            days = name_some(np.unique(odd).astype(str).tolist())
            raise RunFailed(f"CPI/{index} is dated {days}. Withdraw that, and date a level the first of its month.")
        if (wrong := months[history.values <= 0]).size:
            raise RunFailed(f"CPI/{index} is not positive in {wrong[0]}. Withdraw that level, and import it again.")
        distinct, first = np.unique(months, return_index=True)
        return IndexLevels(index, distinct, history.values[first])

    @property
    def last(self) -> np.datetime64:
        """The latest published month."""
        if not self.months.size:
            raise MissingMonth(f"No level of {self.index} is known. Import its monthly levels as CPI/{self.index}.")
        return np.datetime64(self.months[-1], "M")

    def find(self, months: Any) -> Floats:
        """The level of each month, or NaN."""
        wanted = as_months(months)
        if not self.months.size:
            return np.full(wanted.shape, np.nan)
        places = np.minimum(self.months.searchsorted(wanted), self.months.size - 1)
        return np.where(self.months[places] == wanted, self.values[places], np.nan)

    def levels(self, months: Any) -> Floats:
        """The level of each month. `MissingMonth` names those that have none: no gap is interpolated."""
        if np.isnan(found := self.find(months)).any():
            missing = np.unique(as_months(months)[np.isnan(found)])
            cure = f"Import it as CPI/{self.index}, dated the first of its month."
            if (missing > self.last).any():
                cure += f" The last that counts as published is {self.last}: see the index's `publication_day`."
            named = name_some(missing.astype(str).tolist())
            raise MissingMonth(f"The {self.index} level of {named} is missing. {cure}")
        return found

    def findings(self, rules: PriceIndex, date: dt.date) -> Iterator[Finding]:
        """Doubts on a date: a level that is overdue, and a leap such as a change of base makes."""
        key = f"CPI/{self.index}"
        if self.last < (due := rules.last_due(date)):
            text = f"{key} ends at {self.last}, though the level of {due} was due. Import it."
            yield Finding(text, "missing-quotes", key)
        leaps = np.abs(np.diff(np.log(self.values))) > _LARGEST_CHANGE * np.sqrt(np.diff(self.months) / MONTH)
        if leaps.any():
            named = name_some(self.months[1:][leaps].astype(str).tolist())
            text = f"{key} leaps in {named}. Check those levels, and that all are on one base."
            yield Finding(text, "quote-jump", key)

    def substitute(self, month: Any) -> float:
        """The US Treasury's stand-in for an unpublished month: the one before, grown at its last year's pace."""
        before, year_before = self.levels(as_months(month) - np.array([1, 13]) * MONTH)
        return float(half_up(before * (before / year_before) ** (1 / 12), 3))

    def reference(self, days: DateLike, lag: int = 3) -> Floats:
        """A bond's reference index on each day, rounded to five places. `lag` is in months."""
        return half_up(reference_index(self.levels, days, lag))

    def ratio(self, days: DateLike, base: ArrayLike, lag: int = 3) -> Floats:
        """A bond's index ratio on each day, rounded to five places. `base` is the reference index of its dated date."""
        return half_up(self.reference(days, lag) / np.asarray(base, float))
