"""Pointwise bands of a model's future curves, and the chance of a negative rate (Delong and Sulik, 2017)."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from tenorline.arrays import Floats, Ints
from tenorline.dates import CALENDAR_DAY, TenorText, years_of
from tenorline.extend import (
    Band,
    Chart,
    Chunk,
    Context,
    Figure,
    Finding,
    HasPointForecasts,
    Line,
    Result,
    RunFailed,
    Table,
    over_chunks,
)
from tenorline_plugins.analyses.results import combined, estimate_rows
from tenorline_plugins.analyses.simulation.paths import (
    Measure,
    RateScenarios,
    SimulatedAnalysis,
    SimulationSettings,
    Tenors,
)
from tenorline_plugins.analyses.simulation.whole_curves import whole_curves

MOST_RATES_HELD = 40_000_000
_FAN_TIMES, _LEAST_IN_A_TAIL = 24, 10


class ForecastSettings(SimulationSettings):
    horizons: Tenors = ("1Y",)
    """The times ahead at which the curve's bands are given."""
    tenors: Tenors = ("6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y")
    """The zero rates in the bands and in an export. The short rate is always there."""
    measure: Measure = "real-world"
    """The law of the scenarios. Only real-world ones are a forecast."""
    bands: tuple[Annotated[float, Field(ge=0.01, le=0.9999)], ...] = Field((0.99, 0.95), min_length=1, max_length=5)
    """The share of the scenarios in each central band: 0.99 runs from the 0.5% to the 99.5% quantile."""
    fan_tenor: TenorText = "1Y"
    """The zero rate in the fan chart over time."""
    whole_curves: int = Field(0, ge=0, le=20)
    """Draw so many single curves at each horizon, and give the chance that any of a curve's rates is negative."""

    @field_validator("bands")
    @classmethod
    def _widest_first(cls, bands: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(bands), reverse=True))

    def levels(self) -> Floats:
        """Rising, with the median in the middle."""
        tails = (1 - np.array(self.bands)) / 2
        return np.concatenate([tails, [0.5], 1 - tails[::-1]]).round(10)


def _rates(simulation: RateScenarios, places: Ints, terms: Floats, chunk: Chunk) -> Floats:
    states, rates = simulation.states(chunk), np.empty((len(places), chunk.paths))
    for place in np.unique(places):
        rates[places == place] = simulation.model.curve(states[:, place]).zero(terms[places == place]).T
    if not np.isfinite(rates).all():
        raise RunFailed("The model's future rates hold NaN or an infinity. Check its parameters.")
    return rates


def rate_distributions(
    simulation: RateScenarios, chunks: Sequence[Chunk], places: Ints, terms: Floats, levels: Floats
) -> tuple[Floats, Floats, Floats]:
    """Quantiles, their standard errors and the chance of a negative value, for pairs of a grid's place and a term.

    Quantiles need all paths at once. Rates that do not fit in memory together wait for another pass over the paths.
    """
    paths = sum(chunk.paths for chunk in chunks)
    # The count of paths below a quantile is binomial, so one deviation of it either way brackets the error.
    spread = np.sqrt(levels * (1 - levels) / paths)
    wanted = np.clip([levels - spread, levels, levels + spread], 0, 1)
    size = min(max(MOST_RATES_HELD // paths, 1), len(places))
    held, bracketed, negative = np.empty((size, paths)), [], []
    for first in range(0, len(places), size):
        batch = slice(first, first + size)
        rates, work = held[: len(places[batch])], partial(_rates, simulation, places[batch], terms[batch])
        for chunk, part in zip(chunks, over_chunks(work, chunks), strict=True):
            rates[:, chunk.first : chunk.first + chunk.paths] = part
        rates.sort()
        negative += [np.searchsorted(row, 0) / paths for row in rates]
        bracketed += [np.interp(wanted * (paths - 1), np.arange(paths), row) for row in rates]
    below, quantiles, above = np.array(bracketed).swapaxes(0, 1)
    return quantiles, (above - below) / 2, np.array(negative)


class Forecast(SimulatedAnalysis):
    """Pointwise bands of the curve at horizons, and the chance of a negative rate, from any model's scenarios."""

    name = "forecast"
    Settings = ForecastSettings
    examples = ({"model": "model", "paths": 2000},)

    def run(self, context: Context) -> Result:
        settings: ForecastSettings = context.settings
        simulation, chunks = self.simulation(context)
        horizons, names, levels = settings.horizons, ["short rate", *settings.tenors], settings.levels()
        terms, fan_term = np.append(0, years_of(settings.tenors)), years_of([settings.fan_tenor])[0]
        ends = simulation.places(horizons)
        fan = np.union1d(np.linspace(0, ends[-1], _FAN_TIMES).round().astype(int), ends)
        places = np.append(np.repeat(ends, len(terms)), fan)
        all_terms = np.append(np.tile(terms, len(ends)), np.full(len(fan), fan_term))
        quantiles, errors, negative = rate_distributions(simulation, chunks, places, all_terms, levels)

        today, count = simulation.model.curve(), len(ends) * len(terms)
        subjects, chances = [f"{name} in {horizon}" for horizon in horizons for name in names], negative[:count]
        chance_errors = np.sqrt(chances * (1 - chances) / settings.paths)
        times = simulation.years[places]
        rows = [
            {"name": name, "subject": subject, "x": level, "value": value, "unit": "rate"}
            | {"dimensions": {"time": times[cell], "term": all_terms[cell]}}
            for name, values in (("quantile", quantiles), ("quantile_error", errors))
            for cell, subject in enumerate(subjects)
            for level, value in zip(levels, values[cell], strict=True)
        ]
        columns = {"Rate": subjects, "Today": np.tile(100 * today.zero(terms), len(ends)).round(3)}
        for level, rates in zip(levels, quantiles[:count].T, strict=True):
            columns[f"{100 * level:g}%"] = (100 * rates).round(3)
        model, notes = simulation.model, []
        if settings.measure == "real-world" and isinstance(model.plugin, HasPointForecasts):
            points = model.plugin.point_forecasts(model.parameters, model.state, simulation.years[ends], terms).ravel()
            columns["Point forecast"] = (100 * points).round(3)
            rows += [
                {"name": "point_forecast", "subject": subject, "value": points[cell], "unit": "rate"}
                | {"dimensions": {"time": times[cell], "term": all_terms[cell]}}
                for cell, subject in enumerate(subjects)
            ]
            notes.append("The point forecast is the model's own, and need not be the mean of its scenarios.")
            if max(terms[-1], fan_term) > today.last + CALENDAR_DAY:
                text = f"{settings.model} is fitted only up to {today.last:g} years. Shorten `tenors`."
                context.flag(Finding(text, "extrapolated", settings.model))
        columns["Chance below 0"] = (100 * chances).round(2)
        caption = (
            f"From {settings.paths:,} {settings.measure} scenarios. The largest standard error of a quantile is "
            f"{1e4 * errors[:count].max():.1f} bp. Each band holds for one rate at one time, not for a whole curve."
        )
        over_time = np.vstack([np.full(len(levels), today.zero(fan_term)), quantiles[count:]])
        series = _fan(np.append(0, times[count:]), over_time, settings.bands)
        figures: list[Figure] = [
            Table("Quantiles of future rates (%)", columns, caption),
            Chart(f"The {settings.fan_tenor} rate over time", "Years ahead", "Zero rate (%)", series),
        ]
        for horizon, at_horizon in zip(horizons, np.split(quantiles[:count], len(ends)), strict=True):
            series = [*_fan(terms, at_horizon, settings.bands), Line("Today", terms, 100 * today.zero(terms))]
            figures.append(Chart(f"The curve in {horizon}", "Maturity (years)", "Zero rate (%)", series))
        flags: list[str] = []
        if round(settings.paths * levels[0], 6) < _LEAST_IN_A_TAIL:
            text = (
                f"Fewer than {_LEAST_IN_A_TAIL} paths lie beyond the {100 * levels[0]:g}% quantile. "
                f"Raise `paths` to at least {np.ceil(_LEAST_IN_A_TAIL / levels[0]):.0f}."
            )
            flags.append(Finding(text, "few-scenarios", "paths"))
        if settings.measure != "real-world":
            notes.append("Risk-neutral scenarios are for pricing: they are no forecast.")
        chance_rows = estimate_rows("negative_chance", subjects, chances, chance_errors, "probability")
        parts = [Result({"metrics": chance_rows, "results": rows}, flags=flags, notes=notes, figures=figures)]
        if settings.whole_curves:
            parts.append(whole_curves(simulation, chunks, horizons, terms, settings.whole_curves))
        return combined(parts)


def _fan(x: Floats, quantiles: Floats, bands: Sequence[float]) -> list[Band | Line]:
    rates = 100 * quantiles.T
    areas = [Band(f"{100 * band:g}% band", x, rates[rank], rates[-1 - rank]) for rank, band in enumerate(bands)]
    return [*areas, Line("Median", x, rates[len(bands)])]
