"""The analysis `excess-returns`: do forward rates predict what bonds earn over the short rate?"""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from tenorline.arrays import Floats
from tenorline.dates import Tenor, TenorText, years_of
from tenorline.errors import NoData, RunFailed
from tenorline.extend import Analysis, Context, Finding, OneOrMore, PeriodicSettings, Result, Selector, periodic_history
from tenorline.models import HoldingReturns, Overlap
from tenorline_plugins.analyses.excess_returns.report import Regressions

_LEAST_RETURNS, _LEAST_APART = 24, 10
# The least variable mix of the predictors: a deviation that is only rounding, and a small share of the largest.
_NO_MOVE, _LITTLE_SHARE = 1e-7, 0.005


class ExcessReturnSettings(PeriodicSettings):
    """The settings of `excess-returns`."""

    holding: TenorText = "1Y"
    """How long each bond is held: a whole number of steps."""
    maturities: Annotated[tuple[TenorText, ...], OneOrMore] = Field(("2Y", "3Y", "4Y", "5Y"), max_length=15)
    """Of the zero bonds when they are bought, two or more."""
    errors: Literal["newey-west", "hansen-hodrick"] = "newey-west"
    """The weights of the lags in standard errors: falling, or equal."""
    lags: int | None = Field(None, ge=0, le=2000)
    """In steps. By default those of `holding`, and half as many again for Newey-West: 12 or 18 months for a year."""

    @field_validator("maturities")
    @classmethod
    def _shortest_first(cls, tenors: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(tenor for _, tenor in sorted(dict(zip(years_of(tenors), tenors, strict=True)).items()))

    @model_validator(mode="after")
    def _can_be_held(self) -> Self:
        if len(self.maturities) < 2 or years_of(self.maturities)[0] <= self.holding_years:
            raise ValueError("`maturities` needs two distinct tenors or more, all longer than `holding`.")
        if not self.steps or abs(self.steps * self.step / self.holding_years - 1) > 0.04:
            raise ValueError(f"`holding` must be a whole number of {self.frequency} steps. Change it, or `frequency`.")
        return self

    @property
    def holding_years(self) -> float:
        return Tenor.parse(self.holding).years

    @property
    def steps(self) -> int:
        return round(self.holding_years / self.step)

    @property
    def lags_used(self) -> int:
        usual = self.steps * 3 // 2 if self.errors == "newey-west" else self.steps
        return usual if self.lags is None else self.lags


class ExcessReturns(Analysis):
    """The regressions of Fama and Bliss (1987) and Cochrane and Piazzesi (2005), with errors that allow for overlap."""

    name = "excess-returns"
    Settings = ExcessReturnSettings
    examples = ({"curve": "curve", "window": "5M", "frequency": "daily", "holding": "1W", "maturities": ["2Y", "7Y"]},)

    def needs(self, settings: ExcessReturnSettings, date: dt.date) -> Sequence[Selector]:
        return settings.history_needs()

    def run(self, context: Context) -> Result:
        settings: ExcessReturnSettings = context.settings
        terms = HoldingReturns.terms(years_of(settings.maturities), settings.holding_years)
        past = periodic_history(context, terms, settings.steps + _LEAST_RETURNS)
        returns = HoldingReturns.of(terms, past.zeros, past.periods, settings.steps)
        if (count := len(returns.bought)) < max(_LEAST_RETURNS, settings.lags_used + 2):
            raise NoData(
                f"The sample is too short: {settings.curve} gives {count} returns. Lengthen it, or lower `lags`."
            )
        weighted = Overlap.newey_west if settings.errors == "newey-west" else Overlap.hansen_hodrick
        overlap = weighted(past.periods[returns.bought], settings.lags_used)
        flags = [*past.flags, *_collinearity(settings, returns.predictors[returns.bought]), *_overlap(settings, count)]
        method = f"{settings.errors.title()} errors with {settings.lags_used} lags"
        found = Regressions.of(settings.holding, settings.maturities, past.dates, returns, overlap, method)
        if not found.has_errors:
            text = 'A covariance is not positive, so some errors or tests are missing. Use errors = "newey-west".'
            flags.append(Finding(text, "no-standard-error", "errors"))
        note = f"{found.sample} The fit is in sample: it is no forecast that could have been made at the time."
        return Result(found.tables(), flags=flags, notes=[note], figures=found.figures())


def _collinearity(settings: ExcessReturnSettings, predictors: Floats) -> Iterator[Finding]:
    most, *_, least = np.linalg.svd(predictors - predictors.mean(0), compute_uv=False) / np.sqrt(len(predictors))
    cure = "Name fewer `maturities`, or a curve that is less smooth."
    if least < _NO_MOVE:
        raise RunFailed(f"The forward rates of {settings.curve} move with fewer factors than there are rates. {cure}")
    if least < _LITTLE_SHARE * most:
        text = (
            f"The forward rates of {settings.curve} are nearly collinear: one mix of them varies by {1e4 * least:.2g} "
            f"bp. The Cochrane-Piazzesi weights then reflect how the curve was smoothed. {cure}"
        )
        yield Finding(text, "weak-estimate", "maturities")


def _overlap(settings: ExcessReturnSettings, count: int) -> Iterator[Finding]:
    if settings.lags_used < settings.steps - 1:
        text = f"Returns overlap by {settings.steps - 1} steps, so errors with fewer `lags` are too small. Raise them."
        yield Finding(text, "weak-estimate", "lags")
    if count < _LEAST_APART * max(settings.steps, settings.lags_used // 2):
        text = (
            f"The {count} returns span under {_LEAST_APART} holding times, or too few for so many `lags`, so the "
            "errors are too small and R² too high. Lengthen the sample."
        )
        yield Finding(text, "short-history", settings.curve)
