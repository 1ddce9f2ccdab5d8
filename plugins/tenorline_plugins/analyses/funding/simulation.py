"""Runs a funding study and its variants on common random numbers, a chunk of paths at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import RunFailed, located
from tenorline.extend import Chunk, MacroModel, MacroPaths, Mode, over_chunks
from tenorline.funding import Costing, FundingLeg
from tenorline_plugins.analyses.funding.study import Study

_MOST_HELD = 120_000_000
# Present values that agree so closely differ by rounding alone, and neither is the dearer.
_TIE = 1e-12


def extra_cost(values: Floats, benchmark: Floats) -> Floats:
    """Values less the benchmark's; exactly zero where they differ by rounding alone."""
    extra = values - benchmark
    extra[np.abs(extra) <= _TIE * np.abs(benchmark)] = 0
    return extra


def _copy_paths(part: Floats, whole: Floats, chunk: Chunk) -> None:
    """Puts a chunk's paths in their place, as far as `whole` holds them."""
    place = whole[..., chunk.first : chunk.first + chunk.paths]
    place[:] = part[..., : place.shape[-1]]


@dataclass(frozen=True, eq=False)
class SimulatedCosts:
    """Strategies come first and paths last. `values` are the present values of every path.

    `components`, `raised` and `other_amount` (the values under the other reading) are means over every path.
    `payments` (by year), `variants` (a row for each, before the strategies) and `corners` hold the detail paths.
    """

    values: Floats
    components: Floats
    raised: Floats
    other_amount: Floats
    payments: Floats
    variants: Floats
    corners: Floats


@dataclass(frozen=True, eq=False)
class FundingSimulation:
    """`variants` are named by their place in the settings. `corners` are the legs that the frontier mixes."""

    job: str
    model: MacroModel
    parameters: Mapping[str, Any]
    mode: Mode
    main: Study
    other_amount: Study
    variants: Sequence[tuple[str, Study]]
    corners: Sequence[Sequence[FundingLeg]]
    detail_paths: int

    def run(self, chunks: Sequence[Chunk]) -> SimulatedCosts:
        paths, detail, count = sum(chunk.paths for chunk in chunks), self.detail_paths, len(self.main.strategies)
        held = count * (3 * paths + detail * (self.main.years + len(self.variants)))
        if held > _MOST_HELD:
            size = f"{8 * held / 1e9:.1f} GB"
            raise RunFailed(f"The study would hold {size}. Lower `paths` or `detail_paths`, or sweep less.")
        whole = SimulatedCosts(
            np.empty((count, paths)),
            np.zeros((count, 4)),
            np.zeros(count),
            np.zeros(count),
            np.empty((count, self.main.years, detail)),
            np.empty((len(self.variants), count, detail)),
            np.empty((len(self.corners), detail)),
        )
        for chunk, part in zip(chunks, over_chunks(self._chunk, chunks), strict=True):
            weight = chunk.paths / paths
            whole.components[:] += part.components * weight
            whole.raised[:] += part.raised * weight
            whole.other_amount[:] += part.other_amount * weight
            _copy_paths(part.values, whole.values, chunk)
            if chunk.first < detail:
                _copy_paths(part.payments, whole.payments, chunk)
                _copy_paths(part.variants, whole.variants, chunk)
                _copy_paths(part.corners, whole.corners, chunk)
        return whole

    def spots(self, chunk: Chunk) -> dict[str, float]:
        """Today's price of each currency in the home one, from the first path of a chunk."""
        fx = self.model.scenarios(self.parameters, chunk, self.main.years, self.mode)({}).fx
        return {self.main.terms.home: 1.0} | {currency: float(paths[0, 0]) for currency, paths in fx.items()}

    def _chunk(self, chunk: Chunk) -> SimulatedCosts:
        years = max(study.years for study in (self.main, *(study for _, study in self.variants)))
        under = self.model.scenarios(self.parameters, chunk, years, self.mode)
        scenario = self._checked(under({}), (years + 1, chunk.paths))
        detailed = chunk.first < self.detail_paths
        costing = Costing(scenario, chunk.paths, self.main.terms, self.main.years if detailed else 0)

        def values(study: Study, place: str) -> Floats:
            with located(place):
                paths = self._checked(under(study.changes), (years + 1, chunk.paths)) if study.changes else scenario
            changed = Costing(paths, chunk.paths, study.terms, like=costing)
            return self._finite([changed.of(legs).total for legs in study.strategies.values()], place)

        costs = [costing.of(legs) for legs in self.main.strategies.values()]
        corners = [costing.of(legs).total for legs in self.corners if detailed]
        totals = self._finite([cost.total for cost in costs], "the study")
        variants = [values(study, place) for place, study in self.variants if detailed]
        return SimulatedCosts(
            totals,
            np.array([cost.components.mean(1) for cost in costs]),
            np.array([cost.raised.mean() for cost in costs]),
            values(self.other_amount, "the study").mean(1),
            np.array([cost.payments for cost in costs]),
            np.reshape(variants, (-1, *totals.shape)),
            np.reshape(corners, (-1, chunk.paths)),
        )

    def _finite(self, values: list[Floats], place: str) -> Floats:
        if not np.isfinite(values).all():
            raise RunFailed(f"The paths of {self.job} overflow or hold NaN in {place}. Check the model's parameters.")
        return np.array(values)

    def _checked(self, scenario: MacroPaths, shape: tuple[int, int]) -> MacroPaths:
        """Any plugin may have made the paths, and a wrong shape could broadcast to a wrong cost."""

        def shaped(array: Floats | None, what: str) -> Floats:
            if array is None or np.shape(array) != shape:
                fault = "missing" if array is None else f"shaped {np.shape(array)}"
                raise RunFailed(f"The model {self.job} must give {what} shaped {shape}, but it is {fault}.")
            return np.asarray(array, float)

        foreign = sorted(self.main.currencies - {self.main.terms.home})
        fx = {currency: shaped(scenario.fx.get(currency), f"fx.{currency}") for currency in foreign}
        basis = {currency: shaped(scenario.basis.get(currency), f"basis.{currency}") for currency in foreign}
        if faulty := [currency for currency in foreign if fx[currency].min() <= 0]:
            raise RunFailed(f"The model {self.job} gives fx.{faulty[0]} of zero or less. Check its parameters.")
        moves = cache(lambda currency, tenor: shaped(scenario.moves(currency, tenor), f"the moves of {currency}"))
        return replace(scenario, moves=moves, fx=fx, basis=basis)
