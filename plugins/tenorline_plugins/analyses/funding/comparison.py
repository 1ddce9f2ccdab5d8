"""A funding study's costs against its benchmark, which every part of its report reads."""

from dataclasses import dataclass
from functools import cached_property

from tenorline.arrays import Floats
from tenorline_plugins.analyses.funding.settings import FundingSettings
from tenorline_plugins.analyses.funding.simulation import SimulatedCosts, extra_cost
from tenorline_plugins.analyses.funding.statistics import Money, statistics


@dataclass(frozen=True, eq=False)
class CostComparison:
    """The simulated costs of the strategies against the benchmark's. `discount` is the yearly rate, as a decimal."""

    settings: FundingSettings
    outcome: SimulatedCosts
    discount: float

    @cached_property
    def names(self) -> list[str]:
        return list(self.settings.strategies)

    @cached_property
    def benchmark(self) -> int:
        return self.names.index(self.settings.benchmark)

    @cached_property
    def rivals(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names) if row != self.benchmark}

    @cached_property
    def money(self) -> Money:
        return Money.fitting(self.settings.home, abs(self.outcome.values[self.benchmark].mean()))

    @cached_property
    def found(self) -> list[dict[str, float]]:
        """The statistics of each strategy's extra cost."""
        return [statistics(self.extra(row)) for row in range(len(self.names))]

    @property
    def paths(self) -> int:
        return self.outcome.values.shape[1]

    @property
    def detail_paths(self) -> int:
        return self.outcome.payments.shape[2]

    @property
    def on_detail(self) -> str:
        """For the caption of whatever is computed on the detail paths alone."""
        if self.detail_paths < self.paths:
            return f" On the first {self.detail_paths:,} of {self.paths:,} paths."
        return ""

    def extra(self, row: int, values: Floats | None = None) -> Floats:
        values = self.outcome.values if values is None else values
        return extra_cost(values[row], values[self.benchmark])

    def label(self, name: str) -> str:
        return self.settings.strategies[name].label or name
