"""What a strategy leads to, by step and path."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import InputError

_BY_YEAR = ("atm", "atr", "refinancing_share", "refixing_share", "foreign_share")
_LEVELS = ("debt", "cash", "gdp")


@dataclass(frozen=True, eq=False)
class DebtSimulation:
    """Amounts in home currency, shaped (steps + 1, paths). Row 0 is today, where flows are 0.

    `interest` is the coupons, plus `bridge_interest` on what fell due before the step's end, less what `cash` earned.
    `cash` is above 0 only after a negative need. `debt` is gross, at face with uplift. `exchange_loss` is in neither
    cost. The last five, in years or as decimals, are at year-ends only, shaped (years + 1, paths), and 0 with no debt.
    """

    steps_per_year: int
    gdp: Floats
    debt: Floats
    cash: Floats
    interest: Floats
    bridge_interest: Floats
    redemptions: Floats
    gross_need: Floats
    new_discount: Floats
    uplift: Floats
    exchange_loss: Floats
    cash_cost: Floats
    accrual_cost: Floats
    atm: Floats
    atr: Floats
    refinancing_share: Floats
    refixing_share: Floats
    foreign_share: Floats

    def yearly(self, name: str) -> Floats:
        """A field by year, shaped (years + 1, paths): a flow's sum over the year, or a level at its end.

        With `_to_gdp` after its name, as in `debt_to_gdp`, it is a decimal of that year's GDP.
        """
        if name.endswith("_to_gdp"):
            return self.yearly(name.removesuffix("_to_gdp")) / self.yearly("gdp")
        if name not in _ARRAYS:
            raise InputError(f"a simulation has no {name}; choose from {', '.join(_ARRAYS)}")
        values = getattr(self, name)
        if name in _BY_YEAR:
            return values
        if name in _LEVELS:
            return values[:: self.steps_per_year]
        return np.concatenate([values[:1], values[1:].reshape(-1, self.steps_per_year, values.shape[1]).sum(1)])

    @staticmethod
    def joined(parts: Sequence["DebtSimulation"]) -> "DebtSimulation":
        """Chunks of paths as one."""
        if len(parts) == 1:
            return parts[0]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis=1) for name in _ARRAYS}
        return DebtSimulation(parts[0].steps_per_year, **arrays)


_ARRAYS = tuple(field.name for field in fields(DebtSimulation))[1:]
