"""The settings of `acm`."""

import datetime as dt
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from tenorline.arrays import Ints
from tenorline.dates import TenorText, years_of
from tenorline.extend import OneOrMore, PeriodicSettings

GRID = np.arange(1, 121) / 12


class AcmSettings(PeriodicSettings):
    """The settings of `acm`."""

    frequency: Literal["monthly"] = "monthly"
    """The model's step. Each completed month gives its last curve."""
    factors: int = Field(5, ge=1, le=8)
    """The number of principal components of the rates at 3 to 120 months."""
    tenors: Annotated[tuple[TenorText, ...], OneOrMore] = Field(
        tuple(f"{years}Y" for years in range(1, 11)), min_length=1, max_length=120
    )
    """Those that are stored: whole months, up to 10Y."""
    real_time_from: dt.date | None = None
    """Estimate again at each month's end from this date, on the data up to it. The results are named `real_time_…`."""
    daily: bool = False
    """Apply the monthly model to every stored date of the curve, not only to the months' last."""
    short_rate: str | None = Field(None, pattern=r"^FIXING/[\w-]+1M$")
    """A one-month fixing that replaces the curve's one-month rate, such as "FIXING/WIBOR1M"."""
    federal_funds: str | None = Field(None, pattern=r"^SERIES/[\w-]+$")
    """A series of monthly averages in %, such as "SERIES/FEDFUNDS". A line in it gives the early one-month rates."""
    federal_funds_until: dt.date = dt.date(1982, 1, 1)
    """Rates before this date are replaced, and the line is fitted to those from it on."""
    min_months: int = Field(60, ge=24, le=2400)
    """A shorter sample is skipped. One under ten years is flagged."""

    @field_validator("tenors")
    @classmethod
    def _on_the_grid(cls, tenors: tuple[str, ...]) -> tuple[str, ...]:
        months = 12 * years_of(tenors)
        if not np.allclose(months, months.round()) or not 1 <= months.round().min() <= months.round().max() <= 120:
            raise ValueError("each must be a whole number of months, from 1M to 10Y.")
        return tuple(tenor for _, tenor in sorted(dict(zip(months.round(), tenors, strict=True)).items()))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.short_rate and self.federal_funds:
            raise ValueError("give `short_rate` or `federal_funds`, not both.")
        if self.real_time_from and self.window:
            raise ValueError(
                "with `real_time_from`, give `since`: the start of a `window` moves with the run's date, and would "
                'change earlier figures. For a rolling window, run the job with every = "month-end" instead.'
            )
        return self

    @property
    def months(self) -> Ints:
        return (12 * years_of(self.tenors)).round().astype(int)
