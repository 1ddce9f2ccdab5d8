"""What has been recorded of each bond over time: its amounts, its uplifts and the yields of its tranches."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median_low

import numpy as np

from tenorline.errors import RunFailed
from tenorline.market import BondTerms, QuoteSet

_RATIOS = (0.5, 1000)
_LEAST_UPLIFT = 5e-6  # of the face: index ratios have five decimals
_UNIT_SLIP = 300  # a file in thousands or millions, where the amount also moved


@dataclass(frozen=True)
class Entries:
    """One bond's quotes by date: face amounts, uplifts in the same unit, and yields as decimals."""

    name: str = ""
    amounts: dict[dt.date, float] = field(default_factory=dict)
    uplifts: dict[dt.date, float] = field(default_factory=dict)
    yields: dict[dt.date, float] = field(default_factory=dict)

    @property
    def amount(self) -> float | None:
        """The latest, if there is any."""
        return self.amounts[max(self.amounts)] if self.amounts else None

    @property
    def has_changed_unit(self) -> bool:
        """Whether the latest amount is hundreds of times larger or smaller than most of the few before it."""
        *earlier, last = [self.amounts[day] for day in sorted(self.amounts) if self.amounts[day] > 0][-6:] or [0.0]
        return bool(self.amount and earlier) and not 1 / _UNIT_SLIP < last / median_low(earlier) < _UNIT_SLIP

    def ratio_on(self, date: dt.date) -> float:
        """The index ratio that the uplift of a date implies."""
        known = [day for day in self.amounts if day <= date]
        face = self.amounts[max(known)] if known else 0.0
        share = self.uplifts[date] / face if face else np.nan
        if not _RATIOS[0] < 1 + share < _RATIOS[1] or 0 < abs(share) < _LEAST_UPLIFT:
            raise RunFailed(
                f"UPLIFT/{self.name} is {self.uplifts[date]:g} on {date}, on a face amount of {face:g}. "
                "Give both in one unit."
            )
        return 1 + share

    @property
    def issue_yield(self) -> float:
        """The tranches' yields, weighted by what each added to the amount. NaN if any tranche has none.

        The first yield stands for all that was in issue on its date. A fall in the amount retires each tranche alike.
        """
        if not self.yields:
            return np.nan
        first = min(self.yields)
        days = sorted({*self.amounts, *self.yields})
        mean, face = self.yields[first], None
        for day in days:
            amount = self.amounts.get(day)
            if day > first and day in self.yields:
                if amount is None or face is None or amount <= face:
                    return np.nan
                mean = (face * mean + (amount - face) * self.yields[day]) / amount
            elif day > first and amount is not None and face is not None and amount > face:
                return np.nan
            face = face if amount is None else amount
        return mean


def entries_by_bond(quotes: QuoteSet, bonds: Iterable[BondTerms]) -> dict[str, Entries]:
    """By the id of the bond that a key names by id or ISIN, or else by the name in the key."""
    ids = {name.upper(): terms.id for terms in bonds for name in (terms.isin, terms.id) if name}
    found: dict[str, Entries] = {}
    for day, key, value in zip(quotes.dates.tolist(), quotes.keys.tolist(), quotes.values.tolist(), strict=True):
        kind, _, name = key.partition("/")
        name = ids.get(name.upper(), name)
        entries = found.get(name) or found.setdefault(name, Entries(name))
        series = {"OUTSTANDING": entries.amounts, "UPLIFT": entries.uplifts, "ISSUE-YIELD": entries.yields}[kind]
        if series.setdefault(day, value) != value:
            raise RunFailed(f"{kind}/{name} has two values on {day}, under its id and its ISIN. Withdraw one.")
    return found
