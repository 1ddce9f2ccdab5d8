"""The markets and the economy on each path."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import InputError

_SERIES = ("gdp", "primary_deficit", "other_needs")
_TABLES = ("short_rates", "yields", "fx", "prices")


@dataclass(frozen=True, eq=False)
class IssuancePaths:
    """Arrays shaped (steps + 1, paths), or (steps + 1, 1) where all paths agree. Row 0 is today.

    The steps make whole years. Amounts are in the home `currency`, and rates are yearly decimals.

    - `gdp`: nominal, of the twelve months to the step.
    - `primary_deficit`, `other_needs`: the amount of that step alone. Row 0 is not read.
    - `short_rates`, by currency: what floaters pay and cash earns over the next step.
    - `yields`, by name of source, before its spread: a bill's simple yield, a bond's par yield, a linker's real one.
    - `fx`, by foreign currency: home currency for one unit.
    - `prices`, by currency: the index that its linkers follow, on any base.
    """

    currency: str
    steps_per_year: int
    gdp: Floats
    primary_deficit: Floats
    short_rates: Mapping[str, Floats]
    yields: Mapping[str, Floats]
    fx: Mapping[str, Floats] = field(default_factory=dict)
    prices: Mapping[str, Floats] = field(default_factory=dict)
    other_needs: Floats | None = None

    def __post_init__(self) -> None:
        if self.steps_per_year < 1 or self.steps < 1 or self.steps % self.steps_per_year:
            raise InputError(f"{self.steps} steps at {self.steps_per_year} a year make no whole number of years")
        shape = (self.steps + 1, self.count)
        for name, values in self._arrays():
            if values.shape not in (shape, (shape[0], 1)):
                raise InputError(f"the paths of {name} are shaped {values.shape}, not {shape} or ({shape[0]}, 1)")
            if not np.isfinite(values).all():
                raise InputError(f"the paths of {name} hold a value that is no finite number")
            if name.startswith(("gdp", "fx", "prices")) and values.min() <= 0:
                raise InputError(f"the paths of {name} must stay above 0")

    def _arrays(self) -> Iterator[tuple[str, Floats]]:
        yield from ((name, getattr(self, name)) for name in _SERIES if getattr(self, name) is not None)
        yield from ((f"{name} {key}", values) for name in _TABLES for key, values in getattr(self, name).items())

    @property
    def steps(self) -> int:
        """The number of steps after today."""
        return len(self.gdp) - 1

    @property
    def years(self) -> int:
        """The horizon."""
        return self.steps // self.steps_per_year

    @property
    def count(self) -> int:
        """The number of paths."""
        return max(values.shape[-1] for _, values in self._arrays())

    def series(self, table: str, key: str) -> Floats:
        """One entry of `short_rates`, `yields`, `fx` or `prices`; a missing one is named."""
        if table == "fx" and key == self.currency:
            return np.ones((self.steps + 1, 1))
        if key not in getattr(self, table):
            raise InputError(f"the paths have no {table} for {key}; give them")
        return getattr(self, table)[key]

    def chunks(self, size: int = 2500) -> Iterator["IssuancePaths"]:
        """The same paths, `size` at a time."""

        def cut(values: Floats, first: int) -> Floats:
            return values if values is None or values.shape[1] == 1 else values[:, first : first + size]

        if self.count <= size:
            yield self
            return
        for first in range(0, self.count, size):
            series = {name: cut(getattr(self, name), first) for name in _SERIES}
            tables = {name: {key: cut(each, first) for key, each in getattr(self, name).items()} for name in _TABLES}
            yield replace(self, **series, **tables)  # type: ignore[arg-type]
