"""What may be issued, and in which shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import InputError

SourceKind = Literal["bill", "fixed", "floating", "linker"]


@dataclass(frozen=True)
class FundingSource:
    """A bill, bond or loan that may be issued, with a `tenor` in years.

    `spread`, a decimal, is added to the path's yield, or to the short rate if the source is floating. A loan is repaid
    in equal yearly `instalments`, the last at its tenor: ten years' grace in 45 is `tenor=45, instalments=35`.
    """

    name: str
    kind: SourceKind
    tenor: float
    currency: str
    spread: float = 0.0
    instalments: int = 1

    def __post_init__(self) -> None:
        if self.kind not in get_args(SourceKind):
            raise InputError(f"{self.name}: the kind {self.kind!r} is none of {', '.join(get_args(SourceKind))}")
        if not 0 <= self.instalments - 1 < self.tenor:
            raise InputError(f"{self.name}: {self.instalments} yearly instalments do not fit in {self.tenor:g} years")
        if self.kind == "bill" and self.tenor > 1:
            raise InputError(f"{self.name}: a bill runs for a year at most, not {self.tenor:g}; make it fixed")

    def repayments(self, steps_per_year: int) -> range:
        """The steps after issue at which an equal part of the face is repaid."""
        steps = round(self.tenor * steps_per_year)
        if steps < 1 or abs(steps - self.tenor * steps_per_year) > 1e-2:
            raise InputError(
                f"{self.name}: a tenor of {self.tenor:g} years is no whole number of steps at {steps_per_year} a year; "
                "shorten the step or change the tenor"
            )
        return range(steps - (self.instalments - 1) * steps_per_year, steps + 1, steps_per_year)


@dataclass(frozen=True)
class IssuanceStrategy:
    """How each step's need is met, by name of source.

    `drawings` come first: the amounts of a special loan taken in years 1, 2 and so on, in its own currency and evenly
    over each year's steps. `shares` divide the cash that is still to raise. Each is one decimal, or one for each year
    with the last held, and they sum to 1.

    >>> IssuanceStrategy("lengthen", {"bills": [0.5, 0.2], "10y": [0.5, 0.8]}).share_by_year("10y", 3).tolist()
    [0.5, 0.8, 0.8]
    """

    name: str
    shares: Mapping[str, float | Sequence[float]]
    drawings: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for source, given in (*self.shares.items(), *self.drawings.items()):
            values = np.asarray(given, float)
            if not (values.size and np.isfinite(values).all() and (values >= 0).all()):
                raise InputError(f"strategy {self.name}: {source} needs numbers of 0 or more, not {given}")
        years = max((np.size(share) for share in self.shares.values()), default=1)
        totals = sum((self.share_by_year(source, years) for source in self.shares), np.zeros(years))
        for year, total in enumerate(totals, 1):
            if abs(total - 1) > 1e-9:
                when = f" in year {year}" if years > 1 else ""
                raise InputError(f"strategy {self.name}: the shares sum to {total:.10g}{when}; make them sum to 1")

    def share_by_year(self, source: str, years: int) -> Floats:
        """A source's share in years 1 to `years`."""
        given = np.atleast_1d(np.asarray(self.shares[source], float))
        return given[np.minimum(np.arange(years), given.size - 1)]

    def drawing_by_year(self, source: str, years: int) -> Floats:
        """What is drawn of a loan in years 1 to `years`."""
        return np.concatenate([self.drawings[source], np.zeros(years)])[:years]
