"""The columns that lay out the periods of swaps, caps and swaptions."""

from typing import Annotated

from tenorline.dates import Roll, Stub
from tenorline.extend import Settings
from tenorline.market import BusinessDays
from tenorline.pricing import LegTerms
from tenorline_plugins.pricers.rate_terms import LowerCase, RollDay, Usual, roll_day_number
from tenorline_plugins.pricers.rates.amortisation import Amortisation


class ScheduleColumns(Settings):
    """One that is left empty follows the conventions of the index."""

    amortisation: Usual[Amortisation | None] = None
    """`linear`, or dates with the % outstanding from then on: `2027-06-15=80 2028-06-15=50`."""
    stub: Usual[Annotated[Stub, LowerCase]] = "short-first"
    """Where an odd period goes, and whether it is joined to its neighbour."""
    roll: Usual[Annotated[Roll, LowerCase]] = "modified-following"
    """How a date on a holiday moves."""
    end_of_month: Usual[bool | None] = None
    """Whether dates keep to the ends of months."""
    payment_lag: Usual[BusinessDays | None] = None
    """Business days from a period's end to its payment."""
    roll_day: Usual[RollDay | None] = None
    """The day on which periods of months end: 1 to 31, `eom` or `imm`. By default `start` and `end` reveal it."""

    def scheduled(self, usual: LegTerms) -> LegTerms:
        """A leg's `usual` terms, with what these columns state."""
        stated = {name: getattr(self, name) for name in ("end_of_month", "payment_lag", "stub", "roll")}
        return usual.with_schedule(**stated, roll_day=roll_day_number(self.roll_day))
