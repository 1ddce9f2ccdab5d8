"""The model `gaussian-copula`."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from tenorline.arrays import Floats
from tenorline.credit import MOST_CORRELATION, DefaultDistribution, GaussianCopula, Hazards
from tenorline.extend import Context, DefaultModel, Names, Result, Settings, Upstream
from tenorline_plugins.models.credit.inputs import EXAMPLE_CONFIG, market_parameters, with_shifted_hazards


class CopulaSettings(Settings):
    """The settings of `gaussian-copula`."""

    curve: str
    """The job with the issuers' survival curves."""
    correlation: float = Field(ge=0, le=MOST_CORRELATION)
    """The correlation of any two issuers' normal variables, from 0 to 0.99."""
    issuers: Names = ()
    """By default all that the job has; at most 500."""


def _copula(parameters: Mapping[str, Any]) -> GaussianCopula:
    return GaussianCopula(Hazards.restore(parameters), parameters["correlation"])


class GaussianCopulaModel(DefaultModel):
    """Defaults tied by one normal factor (Li, 2000): the market's standard for tranches."""

    name = "gaussian-copula"
    version = "2"
    Settings = CopulaSettings
    example_config = EXAMPLE_CONFIG
    examples = ({"curve": "hazards", "correlation": 0.4, "date": dt.date(2024, 6, 14)},)

    def needs(self, settings: CopulaSettings, date: dt.date) -> list[Upstream]:
        return [Upstream(settings.curve)]

    def calibrate(self, history: Context) -> Result:
        correlation = history.settings.correlation
        state = market_parameters(history, history.settings.issuers) | {"correlation": correlation}
        return Result({"parameters": [{"name": "correlation", "value": correlation}]}, state=state)

    def default_law(self, parameters: Mapping[str, Any], years: Floats) -> DefaultDistribution:
        return _copula(parameters).law(years)

    def default_times(self, parameters: Mapping[str, Any], paths: int, random: np.random.Generator) -> Floats:
        return _copula(parameters).default_times(paths, random)

    def shifted(self, parameters: Mapping[str, Any], hazards: Floats) -> Mapping[str, Any]:
        return with_shifted_hazards(parameters, hazards)

    def time_correlations(self, parameters: Mapping[str, Any], years: float) -> Floats:
        return _copula(parameters).time_correlations()
