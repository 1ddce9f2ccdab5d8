"""The columns of a swaption."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tenorline.dates import TenorText
from tenorline.extend import CurrencyCode
from tenorline.market import BusinessDays, DayCount
from tenorline_plugins.pricers.rate_terms import MOST_YEARS, Day, IndexName, LowerCase, Rate, Side, Usual
from tenorline_plugins.pricers.rates.schedule_terms import ScheduleColumns

_OF_BERMUDANS = ("reversion", "calibration", "notice", "exercise_date")


class SwaptionTerms(ScheduleColumns):
    """The columns of a `swaption`. A positive notional is bought, and a negative one sold."""

    index: IndexName
    """The swap's floating index, term or overnight, which supplies every convention that is left empty."""
    expiry: Usual[Day | None] = None
    """The day of exercise, or a Bermudan's first; by default the index's spot lag before `start`."""
    start: Usual[Day | None] = None
    """The swap's first day of interest; by default the spot date of `expiry`."""
    end: Day
    """The swap's maturity."""
    rate: Rate
    """The strike; in a file, in %."""
    side: Side
    """Whether the option's buyer may pay or receive `rate`."""
    exercise: Usual[Annotated[Literal["european", "bermudan"], LowerCase]] = "european"
    """A Bermudan may be exercised on `expiry`, and before each later fixed period."""
    settlement: Usual[Annotated[Literal["physical", "cash", "par-yield"], LowerCase]] = "physical"
    """Exercise enters the swap, or pays its collateralised price in cash, or its price at the par yield."""
    exercised: Usual[bool | None] = None
    """Whether it was exercised, once that is known. Without it, a run after the last expiry is flagged."""
    exercise_date: Usual[Day | None] = None
    """The day on which a Bermudan was exercised."""
    settlement_amount: Usual[Annotated[float, Field(ge=0, le=1e15)] | None] = None
    """What exercise for cash pays the buyer, in the trade's currency."""
    notice: Usual[BusinessDays | None] = None
    """Business days from a Bermudan's exercise to the period that it enters; by default the index's spot lag."""
    reversion: Usual[Annotated[float, Field(ge=-0.2, le=0.5)]] = 0.03
    """A Bermudan's mean reversion a year, in Hull-White. It is a decimal, in a file too."""
    calibration: Usual[Annotated[Literal["strike", "atm"], LowerCase]] = "strike"
    """Whether a Bermudan's model is fitted to co-terminal swaptions at its strike, or at the money."""
    collateral: Usual[CurrencyCode | None] = None
    """The currency of the collateral, which picks the discount curve; by default the trade's own."""
    fixed_period: Usual[TenorText | None] = None
    """Between fixed payments."""
    fixed_day_count: Usual[DayCount | None] = None
    """Of the fixed leg."""

    @property
    def is_bermudan(self) -> bool:
        return self.exercise == "bermudan"

    @property
    def outcome(self) -> bool | None:
        """Whether it was exercised, if any column tells."""
        if self.exercised is None and (self.exercise_date or self.settlement_amount is not None):
            return True
        return self.exercised

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if not (self.expiry or self.start):
            raise ValueError("A swaption needs `expiry`, `start` or both.")
        for name in ("expiry", "start"):
            if (day := getattr(self, name)) and not 0 < (self.end - day).days <= 366 * MOST_YEARS:
                raise ValueError(f"`end` ({self.end}) must be after `{name}` ({day}), by {MOST_YEARS} years at most.")
        if self.expiry and self.start and self.start < self.expiry and not self.is_bermudan:
            raise ValueError(f"`expiry` ({self.expiry}) is after `start` ({self.start}). Correct one of them.")
        return self

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        if not self.is_bermudan:
            for name in _OF_BERMUDANS:
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(f"`{name}` is for Bermudans. Clear it, or set `exercise` to bermudan.")
        elif self.outcome and not self.exercise_date:
            raise ValueError("A Bermudan that was exercised needs its `exercise_date`.")
        if self.settlement == "par-yield" and (self.is_bermudan or self.amortisation):
            raise ValueError("Only a European on a level notional settles at the par yield. Choose `cash`.")
        if self.settlement_amount is not None and self.settlement == "physical":
            raise ValueError("`settlement_amount` is for cash settlement. Clear it, or correct `settlement`.")
        if self.exercised is False and (self.exercise_date or self.settlement_amount):
            raise ValueError("`exercised` says no. Correct it, or clear `exercise_date` and `settlement_amount`.")
        return self
