"""Scenarios as actuarial models read them: a curve and a deflator for each path and year."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.dates import years_of
from tenorline.extend import MOST_PATHS, Chunk, Context, Finding, Result, Table, Upstream, chunks_of, metrics
from tenorline_plugins.analyses.simulation.antithetic import AntitheticScenarios
from tenorline_plugins.analyses.simulation.martingale import Martingale, MartingaleSettings
from tenorline_plugins.analyses.simulation.paths import Measure, RateScenarios, Tenors, deflators

_PATHS_IN_A_CHUNK, _PATHS_IN_A_FRAME = 500, 100
_MOST_GAP_BP = 0.05  # the rounding of EIOPA's rates


class ScenarioFileSettings(MartingaleSettings):
    horizons: Tenors = ("1Y", "5Y", "10Y", "20Y", "30Y", "40Y", "50Y")
    """The whole years ahead at which the scenarios are tested. The file has every year up to the last."""
    tenors: Tenors = ("1Y", "10Y", "30Y")
    """The terms that the tested zero bonds have left at each horizon."""
    paths: int = Field(1000, ge=100, le=MOST_PATHS)
    """The number of scenarios, with both of each antithetic pair counted."""
    steps_per_year: int = Field(12, ge=4, le=365)
    """How often the deflator is updated between the file's years. At most 5,100 steps in all."""
    measure: Measure = "risk-neutral"
    """Only risk-neutral scenarios take the martingale test."""
    longest_term: int = Field(150, ge=1, le=150)
    """Each curve in the file has the terms from 1 to so many years."""
    quantity: Literal["spot", "price"] = "spot"
    """Annually compounded spot rates, as decimals, or the prices of zero bonds that pay 1."""
    antithetic: bool = False
    """Whether each even path mirrors the shocks of the one before. It needs normal shocks."""
    curve: str | None = None
    """The curve job that the scenarios must start from, such as the one that discounts the liabilities."""

    @model_validator(mode="after")
    def _whole_years_and_pairs(self) -> Self:
        if (years_of(self.horizons) % 1).any():
            raise ValueError("The file has annual steps. Give `horizons` in whole years.")
        if self.antithetic and self.paths % 2:
            raise ValueError("Antithetic paths come in pairs. Give an even number of `paths`.")
        return self

    @property
    def last_year(self) -> int:
        return int(years_of(self.horizons)[-1])


class ScenarioFile(Martingale):
    """Annual scenarios of the curve to 150 years, with deflators and their martingale test, for `export`."""

    name = "scenario-file"
    version = "1"
    Settings = ScenarioFileSettings
    examples = ({"model": "model", "paths": 200, "horizons": ["1Y", "2Y"], "longest_term": 5},)

    def needs(self, settings: Any, date: dt.date) -> list[Upstream]:
        return [Upstream(job) for job in (settings.model, settings.curve) if job]

    def simulation(self, context: Context) -> tuple[RateScenarios, list[Chunk]]:
        settings: ScenarioFileSettings = context.settings
        plain, _ = super().simulation(context)
        chunks = chunks_of(settings.paths, settings.seed, context.date, _PATHS_IN_A_CHUNK)
        return AntitheticScenarios(**vars(plain)) if settings.antithetic else plain, chunks

    def run(self, context: Context) -> Result:
        settings: ScenarioFileSettings = context.settings
        if settings.measure == "risk-neutral":
            result = super().run(context)
        else:
            simulation, chunks = self.simulation(context)
            simulation.states(chunks[0])  # a model that cannot give these paths fails here, and not in the export
            result = Result({}, notes=["Real-world scenarios take no martingale test. Do not price with them."])
        rows = metrics(paths=settings.paths, last_year=settings.last_year, longest_term=settings.longest_term)
        flags, notes = [*result.flags, *_off_the_curve(context)], list(result.notes)
        if not settings.curve:
            notes.append("Today's prices are the model's own. Give `curve` to hold them against the market's.")
        stated = _stated(context) | {"paths": settings.paths, "years": f"0 to {settings.last_year}"}
        stated["columns"] = f"{settings.quantity}_1 to {settings.quantity}_{settings.longest_term}"
        contents = Table("The file", {"Item": list(stated), "Value": list(map(str, stated.values()))})
        tables = {"metrics": [*result.tables.get("metrics", []), *rows]}
        return replace(result, tables=tables, flags=flags, notes=notes, figures=[contents, *result.figures])

    def export(self, context: Context) -> Iterator[dict[str, Any]]:
        settings: ScenarioFileSettings = context.settings
        stated = _stated(context) | {"martingale_test": self._verdict(context)}
        simulation, chunks = self.simulation(context)
        for chunk in chunks:
            for rows in _annual_rows(simulation, chunk, settings):
                yield stated | rows

    def _verdict(self, context: Context) -> str:
        if context.settings.measure != "risk-neutral":
            return "not run"
        codes = {flag.code for flag in self.run(context).flags if isinstance(flag, Finding)}
        return "failed" if "not-a-martingale" in codes else "unreliable" if codes else "passed"


def _stated(context: Context) -> dict[str, object]:
    settings: ScenarioFileSettings = context.settings
    names = ("model", "measure", "seed", "antithetic")
    return {"date": context.date.isoformat()} | {name: getattr(settings, name) for name in names}


def _off_the_curve(context: Context) -> list[Finding]:
    """The test's prices are the model's own, so a pass says nothing of the market unless they are the curve's."""
    settings: ScenarioFileSettings = context.settings
    if not settings.curve:
        return []
    years = np.arange(1.0, settings.last_year + settings.longest_term + 1)
    gaps = 1e4 * np.abs(context.model(settings.model).curve().zero(years) - context.curve(settings.curve).zero(years))
    if gaps.max() <= _MOST_GAP_BP:
        return []
    text = (
        f"{settings.model} starts {gaps.max():.2f} bp from {settings.curve} at {years[gaps.argmax()]:g}Y, so its "
        'scenarios do not give that curve\'s prices. Give the model that `curve`, with shift = "curve".'
    )
    return [Finding(text, "not-a-martingale", settings.curve)]


def _annual_rows(simulation: RateScenarios, chunk: Chunk, settings: ScenarioFileSettings) -> Iterator[dict[str, Any]]:
    """A row for each path and whole year, today included."""
    model, states = simulation.model, simulation.states(chunk)
    years, terms = np.arange(settings.last_year + 1), np.arange(1.0, settings.longest_term + 1)
    places = simulation.places([f"{year}Y" for year in years[1:]])
    discounts = np.insert(deflators(model, states, simulation.years)[:, places], 0, 1, axis=1)
    annual = np.insert(states[:, places], 0, model.state, axis=1)
    for first in range(0, chunk.paths, _PATHS_IN_A_FRAME):
        block = annual[first : first + _PATHS_IN_A_FRAME]
        zeros = model.curve(block.reshape(-1, block.shape[-1])).zero(terms)
        values = np.expm1(zeros) if settings.quantity == "spot" else np.exp(-zeros * terms)
        yield {
            "path": np.repeat(chunk.first + first + 1 + np.arange(len(block)), len(years)),
            "year": np.tile(years, len(block)),
            "deflator": discounts[first : first + len(block)].ravel(),
            **{f"{settings.quantity}_{term}": column for term, column in enumerate(values.T, 1)},
        }
