"""The settings that the regulator's curves share."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tenorline.extend import CurrencyCode, DatedSettings, Names

_Bp = Annotated[float, Field(ge=-1000, le=1000)]


class RiskFreeSettings(DatedSettings):
    quotes: Names = ()
    """Patterns of IRS, OIS, PAR or ZERO keys, such as ["IRS/EURIBOR6M/*"]."""
    curve: str | None = None
    """In place of `quotes`: a curve of government bonds, whose zero rates are read at each year to `last_liquid`."""
    currency: CurrencyCode | None = None
    """The currency that this curve discounts. By default the one that its quotes name, if any."""
    ufr: float | None = Field(None, gt=-0.05, lt=0.2)
    """The ultimate forward rate, as an annually compounded decimal. By default EIOPA's for the currency and year."""
    last_liquid: float | None = Field(None, gt=0, le=150)
    """In years. Longer quotes are left out."""
    credit_adjustment_bp: float | None = Field(None, ge=-1000, le=1000)
    """Taken off every par rate, or annually compounded zero rate, before the fit. By default none."""
    volatility_adjustment_bp: float = Field(0, ge=-1000, le=1000)
    """With it, the job's curve is the adjusted one, which is for liabilities only."""
    credit_adjustment_bp_until: dict[dt.date, _Bp] = Field({}, max_length=1000)
    """Earlier credit risk adjustments, by the last day on which each held, as { 2026-03-31 = 11 }."""
    volatility_adjustment_bp_until: dict[dt.date, _Bp] = Field({}, max_length=1000)
    """Earlier volatility adjustments, by the last day on which each held, as { 2026-03-31 = 17 }."""
    coupons_a_year: Literal[1, 2, 4, 12] | None = None
    """Of par rates. By default that of the index's fixed leg, and 1 for PAR keys."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.quotes) == bool(self.curve):
            raise ValueError("give either `quotes` or `curve`")
        if self.curve and (self.last_liquid or 0) < 1:
            raise ValueError("with `curve`, give `last_liquid`, of a year or more")
        return self
