import datetime as dt
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tenorline.banking import ShockTable
from tenorline.curves import BASEL_SHAPES
from tenorline.dates import Tenor
from tenorline.extend import CurrencyCode, Names, PortfolioSettings, Settings
from tenorline.market import BusinessDays

ShiftSize = Annotated[float, Field(ge=-10_000, le=10_000)]
ShockSize = Annotated[float, Field(ge=0, le=10_000)]
IndexName = Annotated[str, AfterValidator(str.upper)]


class Shift(Settings):
    quotes: Names = ()
    """Patterns of the quotes to move. Every curve that depends on them is built again."""
    curves: Names = ()
    """Patterns of the curves whose zero rates move, such as "eur.*", or of other market objects."""
    replay: tuple[dt.date, dt.date] | None = None
    """Two stored dates. Every curve and FX rate moves as it did from the first to the second."""
    bp: ShiftSize | None = None
    """The move of rates, spreads or curves."""
    bp_at: dict[str, ShiftSize] | None = Field(None, min_length=1, max_length=100)
    """The move of curves by tenor, as { 2Y = 0, 10Y = 50 }: linear between tenors and flat outside."""
    percent: float | None = Field(None, gt=-100, le=1000)
    """The relative move of prices, FX rates or FX swap points."""
    add: float | None = None
    """The absolute move of prices, FX rates or FX swap points, as they are quoted."""
    risk_classes: Names = ()
    """Move only what is of these classes, such as rates, credit, fx or volatility."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        takes = {"quotes": ("bp", "percent", "add"), "curves": ("bp", "bp_at"), "replay": ()}
        if len(targets := [name for name in takes if getattr(self, name)]) != 1:
            raise ValueError("give one of `quotes`, `curves` and `replay`. To combine them, list several shifts.")
        allowed = takes[targets[0]]
        sizes = [name for name in ("bp", "bp_at", "percent", "add") if getattr(self, name) is not None]
        if len(sizes) != bool(allowed) or set(sizes) - set(allowed):
            raise ValueError(f"`{targets[0]}` takes " + (f"one of {', '.join(allowed)}." if allowed else "no size."))
        if self.replay and self.replay[0] >= self.replay[1]:
            raise ValueError("`replay` takes two different dates, the earlier one first.")
        years = [Tenor.parse(tenor).years for tenor in self.bp_at or ()]
        if len(set(years)) < len(years) or 0 in years:
            raise ValueError("`bp_at` takes tenors of 1D or more, each of them once.")
        return self


Shifts = Annotated[
    tuple[Shift, ...],
    BeforeValidator(lambda given: (given,) if isinstance(given, dict) else given),
    Field(min_length=1, max_length=100),
]


class SwitchTerms(Settings):
    """What is left empty is as in the index's own `fallback`."""

    ceases: dt.date | None = None
    """The first day with no fixing. It needs `successor`."""
    successor: IndexName | None = None
    """An overnight index of the same currency."""
    spread_bp: float | None = Field(None, ge=-1000, le=1000)
    """Added to the compounded rate."""
    observation_shift: BusinessDays | None = None
    """The rate compounds over a period so many business days earlier; 2 if the index has no fallback."""

    @model_validator(mode="after")
    def _names_its_successor(self) -> Self:
        if self.ceases and not self.successor:
            raise ValueError("`ceases` needs `successor`. Add it.")
        return self


def _by_index(given: object) -> object:
    """Names alone stand for those indices on their own terms."""
    names = [given] if isinstance(given, str) else given
    return {str(name): {} for name in names} if isinstance(names, list | tuple) else given


Switch = Annotated[dict[IndexName, SwitchTerms], BeforeValidator(_by_index), Field(min_length=1, max_length=100)]


class ScenariosSettings(PortfolioSettings):
    shifts: dict[str, Shifts] = Field({}, max_length=200)
    """Scenarios by name, each a shift or a list of them, as up = { quotes = "IRS/*", bp = 25 }."""
    basel: bool = False
    """Add the six Basel rate shocks."""
    basel_sizes: dict[CurrencyCode, tuple[ShockSize, ShockSize, ShockSize]] = Field({}, max_length=200)
    """Parallel, short and long shocks in bp, as { PLN = [250, 350, 150] }, in place of the table's."""
    floor_bp: float | None = Field(None, ge=-10_000, le=0)
    """The Basel shocks take no zero rate below this. By default there is no floor."""
    floor_rise_bp: float = Field(0, ge=0, le=10_000)
    """The floor rises by this for each year of maturity, up to zero."""
    basel_table: ShockTable = "eu"
    """The named table of shock sizes: the EU's, which extends Basel's of 2016, or Basel's of 2016 or 2024."""
    switches: dict[str, Switch] = Field({}, max_length=50)
    """Benchmark switches by name, each a list of indices or a table of terms by index, as agreed = ["WIBOR6M"]."""

    @model_validator(mode="after")
    def _has_scenarios(self) -> Self:
        if not self.shifts and not self.basel and not self.switches:
            raise ValueError("there is no scenario. Add `shifts` or `switches`, or set basel = true.")
        if twice := [name for name in self.switches if name in (*self.shifts, *BASEL_SHAPES)]:
            raise ValueError(f"switches.{twice[0]} has the name of another scenario. Rename it.")
        if not self.basel and (self.basel_sizes or self.floor_bp is not None):
            raise ValueError("`basel_sizes` and `floor_bp` act on the Basel shocks only. Set basel = true.")
        if not self.basel and self.basel_table != "eu":
            raise ValueError("`basel_table` acts on the Basel shocks only. Set basel = true.")
        if self.floor_rise_bp and self.floor_bp is None:
            raise ValueError("`floor_rise_bp` needs `floor_bp`. Add it.")
        if self.basel and (taken := [name for name in self.shifts if name in BASEL_SHAPES]):
            raise ValueError(f"shifts.{taken[0]} has the name of a Basel shock. Rename it.")
        return self
