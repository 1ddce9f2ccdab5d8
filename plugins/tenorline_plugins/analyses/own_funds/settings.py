import datetime as dt
from typing import Literal

from pydantic import Field, field_validator

from tenorline.dates import Tenor
from tenorline_plugins.analyses.standard_formula.settings import BalanceSheetSettings
from tenorline_plugins.analyses.tenor_settings import PREVIOUS, date_tenor_or_previous, rising_tenors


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

    _rising = field_validator("key_rates")(rising_tenors)

    _date_or_tenor = field_validator("since")(date_tenor_or_previous)

    @property
    def opening(self) -> dt.date | str | None:
        """`since`, as `Earlier` takes it."""
        return None if self.since == PREVIOUS else self.since

    @property
    def key_years(self) -> list[float]:
        return [Tenor.parse(tenor).years for tenor in self.key_rates]
