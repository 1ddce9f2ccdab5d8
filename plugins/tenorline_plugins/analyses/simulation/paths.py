"""Any model's paths on a grid of times, with their deflators, for the analyses that simulate."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from tenorline.arrays import Floats, Ints
from tenorline.dates import CALENDAR_DAY, TenorText, years_of
from tenorline.extend import (
    MOST_PATHS,
    Analysis,
    Chunk,
    Context,
    Finding,
    FittedModel,
    OneOrMore,
    RunFailed,
    Seed,
    Settings,
    Upstream,
    check_horizon,
    chunks_of,
)

Measure = Literal["real-world", "risk-neutral"]
MOST_STEPS = 5_100
_STATES_IN_A_CHUNK, _ROWS_IN_A_FRAME = 2_500_000, 200_000


def _in_order(tenors: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(tenor for _, tenor in sorted(dict(zip(years_of(tenors), tenors, strict=True)).items()))


Tenors = Annotated[tuple[TenorText, ...], Field(min_length=1, max_length=60), OneOrMore, AfterValidator(_in_order)]


class SimulationSettings(Settings):
    model: str
    """The model job."""
    horizons: Tenors
    """The times ahead that are reported."""
    tenors: Tenors = ("1Y", "5Y", "10Y")
    """The zero rates in an export."""
    paths: int = Field(10_000, ge=100, le=MOST_PATHS)
    """The number of scenarios."""
    seed: Seed = 1
    """With the date, it fixes the scenarios."""
    steps_per_year: int = Field(12, ge=4, le=365)
    """The times at which the deflator is updated, and which an export holds. At most 5,100 steps in all."""

    @model_validator(mode="after")
    def _few_enough_steps(self) -> Self:
        steps = len(self.grid())
        if steps > MOST_STEPS:
            raise ValueError(
                f"{steps:,} steps are more than {MOST_STEPS:,}. Lower `steps_per_year`, or shorten `horizons`."
            )
        return self

    def grid(self) -> Floats:
        """Even steps to the last horizon, and every horizon."""
        horizons = years_of(self.horizons)
        even = np.arange(1, horizons[-1] * self.steps_per_year) / self.steps_per_year
        return np.union1d(even[np.abs(even[:, None] - horizons).min(1) > 1e-9], horizons)


def deflators(model: FittedModel, states: Floats, years: Floats) -> Floats:
    """exp(−∫r) to each of `years`, shaped (paths, years), along states shaped (paths, years, state).

    Over a step the integral is what the curve at its start implies, plus half the step times the surprise in the
    overnight rate at its end. Unlike the trapezoid rule, that is exact for all that the curve foresees, such as jumps
    in fitted forwards. The bias in the logarithm is about σ²h²/8 a year, for a volatility σ and a step h.
    """
    steps, integrals = np.diff(years, prepend=0), np.empty((len(years), len(states)))
    before = model.curve().extended(np.array([steps[0], steps[0] + CALENDAR_DAY]))[0]
    for place, (step, following) in enumerate(zip(steps, np.roll(steps, -1), strict=True)):
        after = model.curve(states[:, place]).extended(np.array([CALENDAR_DAY, following, following + CALENDAR_DAY]))[0]
        surprise = (after[:, 0] - before[..., 1] + before[..., 0]) / CALENDAR_DAY
        integrals[place], before = before[..., 0] + step / 2 * surprise, after[:, 1:]
    return np.exp(-integrals.cumsum(0)).T


@dataclass(frozen=True, eq=False)
class RateScenarios:
    """A run's scenarios. They are not kept: each chunk gives its own again whenever asked."""

    model: FittedModel
    years: Floats
    measure: str

    def draws(self, chunks: Sequence[Chunk]) -> int:
        """How many of the paths are independent."""
        return sum(chunk.paths for chunk in chunks)

    def by_draw(self, values: Floats) -> Floats:
        """Values shaped (paths, ...) as independent samples of their mean."""
        return values

    def places(self, horizons: Sequence[str]) -> Ints:
        return np.searchsorted(self.years, years_of(horizons))

    def states(self, chunk: Chunk) -> Floats:
        states = self.model.simulate(self.years, chunk.paths, chunk.random(), self.measure)
        if not np.isfinite(states).all():
            raise RunFailed("The model's paths hold NaN or an infinity. Check its parameters, or shorten `horizons`.")
        return states

    def frames(self, chunk: Chunk, tenors: Sequence[str]) -> Iterator[dict[str, Any]]:
        """A row for each path and time, today included."""
        states, times = self.states(chunk), np.append(0, self.years)
        discounts = np.insert(deflators(self.model, states, self.years), 0, 1, axis=1)
        size = _ROWS_IN_A_FRAME // len(times)
        for first in range(0, chunk.paths, size):
            block = np.insert(states[first : first + size], 0, self.model.state, axis=1)
            flat = block.reshape(-1, block.shape[-1])
            rates = self.model.curve(flat).zero(np.append(0, years_of(tenors)))
            yield {
                "path": np.repeat(chunk.first + first + 1 + np.arange(len(block)), len(times)),
                "time": np.tile(times, len(block)),
                **{f"state_{number}": column for number, column in enumerate(flat.T, 1)},
                "short_rate": rates[:, 0],
                "deflator": discounts[first : first + size].ravel(),
                **{f"zero_{tenor}": column for tenor, column in zip(tenors, rates.T[1:], strict=True)},
            }


class SimulatedAnalysis(Analysis):
    """An analysis of a model's scenarios, which `tenorline export` can write out."""

    version = "2"

    def needs(self, settings: SimulationSettings, date: dt.date) -> list[Upstream]:
        return [Upstream(settings.model)]

    def measure(self, settings: Any) -> str:
        return settings.measure

    def simulation(self, context: Context) -> tuple[RateScenarios, list[Chunk]]:
        settings: SimulationSettings = context.settings
        years = settings.grid()
        size = min(10_000, _STATES_IN_A_CHUNK // len(years))
        chunks = chunks_of(settings.paths, settings.seed, context.date, size)
        model, measure = context.model(settings.model), self.measure(settings)
        if measure == "real-world":
            if model.is_implied:
                text = (
                    f"{settings.model} is calibrated to swaptions and has no risk premium, so its real-world paths are "
                    "the risk-neutral ones. For a view of the real world, fit a model to history."
                )
                context.flag(Finding(text, "no-risk-premium", settings.model))
            # Normal shocks add up exactly on any grid. Heavy tails thin out on one that is finer than their own step.
            shocks = model.parameters.get("law")
            heavy = isinstance(shocks, dict) and any(shocks.get("dof", ()))
            check_horizon(context, settings.model, years[0] if heavy else years_of(settings.horizons)[0])
        return RateScenarios(model, years, measure), chunks

    def export(self, context: Context) -> Iterator[dict[str, Any]]:
        settings: SimulationSettings = context.settings
        simulation, chunks = self.simulation(context)
        for chunk in chunks:
            yield from simulation.frames(chunk, settings.tenors)
