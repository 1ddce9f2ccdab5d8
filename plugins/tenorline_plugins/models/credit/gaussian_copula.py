"""The model `gaussian-copula`."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tenorline.arrays import Floats, Ints
from tenorline.credit import MOST_CORRELATION, MOST_ISSUERS, DefaultDistribution, GaussianCopula, Hazards
from tenorline.extend import Context, DefaultModel, Names, Result, Settings, Upstream
from tenorline_plugins.models.credit.inputs import EXAMPLE_CONFIG, market_parameters, with_shifted_hazards


class CopulaSettings(Settings):
    """The settings of `gaussian-copula`."""

    curve: str
    """The job with the issuers' survival curves."""
    correlation: float | None = Field(None, ge=0, le=MOST_CORRELATION)
    """The correlation of any two issuers' normal variables, from 0 to 0.99. Give this or `loadings`."""
    issuers: Names = ()
    """By default all that the job has; at most 500."""
    loadings: dict[str, float] = Field(default={}, max_length=MOST_ISSUERS)
    """Each issuer's β on the common factor, as { DE = 0.6, IT = 0.9 }, within ±0.99. Correlations are β_i β_j."""

    @model_validator(mode="after")
    def _has_one_dependence(self) -> Self:
        if (self.correlation is None) != bool(self.loadings):
            raise ValueError("give either `correlation`, for every pair, or `loadings`, one for each issuer.")
        for issuer, loading in self.loadings.items():
            if abs(loading) > MOST_CORRELATION:
                raise ValueError(f"the loading of {issuer} is {loading:g}. Give a decimal from -0.99 to 0.99.")
        if self.loadings and self.issuers:
            raise ValueError("`loadings` names the issuers already. Remove `issuers`.")
        return self


def _copula(parameters: Mapping[str, Any]) -> GaussianCopula:
    if "loadings" in parameters:
        return GaussianCopula(Hazards.restore(parameters), loadings=np.array(parameters["loadings"]))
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
        if loadings := dict(sorted(history.settings.loadings.items())):
            state = market_parameters(history, list(loadings)) | {"loadings": list(loadings.values())}
            rows = [{"name": f"loading_{issuer}", "value": loading} for issuer, loading in loadings.items()]
            return Result({"parameters": rows}, state=state)
        correlation = history.settings.correlation
        state = market_parameters(history, history.settings.issuers) | {"correlation": correlation}
        return Result({"parameters": [{"name": "correlation", "value": correlation}]}, state=state)

    def default_law(self, parameters: Mapping[str, Any], years: Floats) -> DefaultDistribution:
        return _copula(parameters).law(years)

    def default_times(self, parameters: Mapping[str, Any], paths: int, random: np.random.Generator) -> Floats:
        return _copula(parameters).default_times(paths, random)

    def shifted(self, parameters: Mapping[str, Any], hazards: Floats) -> Mapping[str, Any]:
        return with_shifted_hazards(parameters, hazards)

    def default_window(
        self, parameters: Mapping[str, Any], positions: Ints, start: float, end: float
    ) -> tuple[float, float]:
        # Default times have a joint density, so no two coincide.
        return _copula(parameters).all_default_between(positions, start, end), 0.0

    def time_correlations(self, parameters: Mapping[str, Any], years: float) -> Floats:
        return _copula(parameters).time_correlations()
