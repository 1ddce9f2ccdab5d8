import datetime as dt
from contextlib import suppress
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from tenorline.dates import Tenor
from tenorline.errors import InputError
from tenorline_plugins.analyses.standard_formula.settings import BalanceSheetSettings

PREVIOUS = "previous"


class OwnFundsSettings(BalanceSheetSettings):
    regime: Literal["by-date", "2016", "2027"] = "by-date"
    """Whose risk-free curves serve: those of the rules of 2016, or from 30 January 2027."""
    key_rates: tuple[str, ...] = Field(
        ("1Y", "2Y", "5Y", "10Y", "15Y", "20Y", "30Y", "40Y", "60Y"), min_length=1, max_length=60
    )
    """The tenors of the key rates, shortest first."""
    ufr_bp: float = Field(15, ge=1, le=200)
    """The move of the ultimate forward rate, up and down."""
    adjustment_bp: float = Field(10, ge=1, le=200)
    """The move of the volatility adjustment, up and down."""
    since: dt.date | str | None = None
    """Explain the change since a date, a tenor back such as 3M, or "previous": the last date that fits `every`."""
    standard_formula: str | None = None
    """A `standard-formula` job on the same book, whose requirements and risk margin are shown."""
    capital: str | None = None
    """A `capital` job on the same book, whose requirement is shown beside them."""

    @field_validator("key_rates")
    @classmethod
    def _rising(cls, tenors: tuple[str, ...]) -> tuple[str, ...]:
        if (np.diff([0, *(Tenor.parse(tenor).years for tenor in tenors)]) <= 0).any():
            raise ValueError("list tenors above zero, shortest first and each once.")
        return tenors

    @field_validator("since")
    @classmethod
    def _date_or_tenor(cls, given: dt.date | str | None) -> dt.date | str | None:
        if not isinstance(given, str) or given == PREVIOUS:
            return given
        with suppress(ValueError):
            return dt.date.fromisoformat(given)
        with suppress(InputError):
            return str(Tenor.parse(given))
        raise ValueError(f'give a date, a tenor such as 3M, or "{PREVIOUS}".')

    @property
    def opening(self) -> dt.date | str | None:
        """`since`, as `Earlier` takes it."""
        return None if self.since == PREVIOUS else self.since

    @property
    def key_years(self) -> list[float]:
        return [Tenor.parse(tenor).years for tenor in self.key_rates]
