"""The settings of `dynamic-nelson-siegel`."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from tenorline.dates import TenorText, years_of
from tenorline.extend import OneOrMore, PeriodicSettings
from tenorline.models import DECAY_BOUNDS

_PAPERS_TENORS = ("3M", "6M", "9M", "1Y", "15M", "18M", "21M", "2Y", "30M", *(f"{years}Y" for years in range(3, 11)))


class DynamicSettings(PeriodicSettings):
    """The settings of `dynamic-nelson-siegel`."""

    tenors: Annotated[tuple[TenorText, ...], OneOrMore] = Field(_PAPERS_TENORS, max_length=120)
    """The zero rates that are fitted, four or more. By default Diebold and Li's 17, from 3M to 10Y."""
    decay_years: float = Field(1 / (12 * 0.0609), ge=DECAY_BOUNDS[0], le=DECAY_BOUNDS[1])
    """The decay time, 1/λ. The default is Diebold and Li's λ of 0.0609 a month."""
    fit_decay: bool = False
    """Whether one decay time is estimated from the sample instead."""
    dynamics: Literal["ar1", "var"] = "ar1"
    """Each factor follows its own lag, or the lags of all three."""
    estimation: Literal["two-step", "state-space"] = "two-step"
    """Least squares on each date and then over time, or maximum likelihood with the Kalman filter."""
    forecasts: Literal["direct", "iterated"] | None = None
    """Point forecasts from a regression for each horizon (the default in two steps), or from the one-step model."""
    targets_since: dt.date | None = None
    """In two steps: the first date on the regressions' left-hand side. Earlier ones serve only as lags."""
    min_dates: int = Field(36, ge=15, le=100_000)
    """A sample of fewer periods is skipped."""
    min_error_bp: float = Field(1.0, ge=0.01, le=100)
    """In the state space: the least deviation of a tenor's error. Smooth curves would drive some to 0."""

    @field_validator("tenors")
    @classmethod
    def _shortest_first(cls, tenors: tuple[str, ...]) -> tuple[str, ...]:
        by_years = dict(zip(years_of(tenors), tenors, strict=True))
        if len(by_years) < 4:
            raise ValueError("three factors need four distinct tenors or more.")
        return tuple(tenor for _, tenor in sorted(by_years.items()))

    @model_validator(mode="after")
    def _one_estimation(self) -> Self:
        if self.estimation == "state-space" and (self.targets_since or self.forecasts == "direct"):
            raise ValueError('`targets_since` and direct forecasts go with estimation = "two-step". Leave them out.')
        return self

    @property
    def is_direct(self) -> bool:
        return self.estimation == "two-step" and self.forecasts != "iterated"
