"""The columns of a loan."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tenorline.dates import Tenor, TenorText, day_count_name
from tenorline.extend import CurrencyCode, Percent
from tenorline.pricing import LentAtMargin
from tenorline_plugins.pricers.bound_terms import BoundColumns
from tenorline_plugins.pricers.rate_terms import Dated, Day, IndexName, LowerCase, Rate, Spread, Usual


def _whole_months(tenor: str) -> str:
    if not Tenor.parse(tenor).months:
        raise ValueError("give whole months or years, such as 1M, 3M or 1Y.")
    return tenor


def _day_count(name: str) -> str:
    if (standard := day_count_name(name)) == "30E/360 ISDA":
        raise ValueError("a loan cannot accrue by 30E/360 ISDA. Give 30E/360.")
    return standard


_Months = Annotated[TenorText, AfterValidator(_whole_months)]


class LoanTerms(BoundColumns, Dated, LentAtMargin):
    """The columns of a `loan`. Its notional is the balance on `balance_date`."""

    repayment: Annotated[Literal["annuity", "linear", "bullet"], LowerCase]
    """Equal instalments, equal parts of principal, or all of it at the end."""
    currency: Usual[CurrencyCode | None] = None
    """By default that of `index`."""
    rate: Usual[Rate | None] = None
    """The fixed rate, or a floating loan's whole rate from `balance_date` to its next reset; in a file, in %."""
    index: Usual[IndexName | None] = None
    """What a floating loan pays, before its `spread`."""
    spread: Usual[Spread] = 0.0
    """The margin over `index`; in a file, in bp."""
    fixed_until: Usual[Day | None] = None
    """The loan pays `rate` until the payment nearest to this day, and then floats."""
    period: Usual[_Months] = "1M"
    """The time between payments, which are counted back from `end`."""
    reset: Usual[_Months | None] = None
    """The time between resets of a term index; by default its tenor."""
    next_reset: Usual[Day | None] = None
    """The day of any one reset. By default they are counted from `fixed_until` or `start`."""
    balance_date: Usual[Day | None] = None
    """The day on which the notional was owed, after that day's payment; by default `start`."""
    day_count: Usual[Annotated[str, AfterValidator(_day_count)] | None] = None
    """By default that of `index`. With no index, each whole period earns the same share of `rate`."""
    prepayment_rate: Usual[Annotated[Percent, Field(ge=0, le=1)] | None] = None
    """The share of the balance that is prepaid in a year (CPR), in place of the config's; in a file, in %."""
    new_margin: Usual[Spread | None] = None
    """The margin of the new loans that replace a fixed-rate one, in place of the config's; in a file, in bp."""

    @model_validator(mode="after")
    def _fixed_or_floating(self) -> Self:
        if self.index is None:
            if self.rate is None or self.currency is None:
                raise ValueError("Give a fixed loan its `rate` and `currency`, or a floating one its `index`.")
            if self.spread or self.fixed_until or self.reset or self.next_reset or self.is_bounded:
                idle = "`spread`, `fixed_until`, `reset`, `next_reset` and any cap or floor"
                raise ValueError(f"A loan with no `index` is fixed for life. Name the index, or clear {idle}.")
        elif self.fixed_until is not None:
            if self.rate is None:
                raise ValueError("Give the `rate` that is paid until `fixed_until`.")
            if self.fixed_until < self.start:
                raise ValueError(f"`fixed_until` ({self.fixed_until}) is before `start` ({self.start}). Correct one.")
        return self
