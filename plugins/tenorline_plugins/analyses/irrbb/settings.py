import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from tenorline.banking import RULES, STANDARD_SHOCKS, FloorName, RulesName, ShockTable
from tenorline.dates import Tenor
from tenorline.extend import CurrencyCode, DatedSettings, PortfolioSettings, Settings
from tenorline_plugins.analyses.portfolio.scenario_settings import ShiftSize, ShockSize
from tenorline_plugins.analyses.tenor_settings import PREVIOUS, date_tenor_or_previous

BASE = "base"
Capital = Annotated[float, Field(gt=0, le=1e18)]
Multiplier = Annotated[float, Field(ge=0, le=10)]


class OwnShock(Settings):
    bp: ShiftSize | None = None
    """The parallel move of zero rates."""
    bp_at: dict[str, ShiftSize] | None = Field(None, min_length=1, max_length=100)
    """The move by tenor, as { 2Y = 0, 10Y = 50 }: linear between tenors and flat outside."""
    currencies: tuple[CurrencyCode, ...] = Field((), max_length=200)
    """Move only the curves of these currencies."""
    prepayment: Multiplier = 1
    """Multiplies the assumed rates of prepayment, in every currency."""
    redemption: Multiplier = 1
    """Multiplies the assumed rates of early redemption, in every currency."""
    volatility: Multiplier = 1
    """Multiplies implied volatilities, in every currency."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.bp is None) == (self.bp_at is None):
            raise ValueError("give one of `bp` and `bp_at`.")
        years = [Tenor.parse(tenor).years for tenor in self.bp_at or ()]
        if len(set(years)) < len(years) or 0 in years:
            raise ValueError("`bp_at` takes tenors of 1D or more, each of them once.")
        return self


class IrrbbSettings(PortfolioSettings, DatedSettings):
    tier1: float = Field(gt=0, le=1e18)
    """Tier 1 capital, in `currency` and in the unit of the notionals."""
    rules: RulesName = "eu"
    """How currencies add up, and the limits. It also chooses the usual `sizes` and `floor`."""
    method: Literal["exact", "bucketed"] = "exact"
    """Discount each flow from its own day, or from the midpoint of its bucket."""
    sizes: ShockTable | None = None
    """The table of shock sizes: by default eu under the EU's rules, and basel-2024 under Basel's."""
    sizes_bp: dict[CurrencyCode, tuple[ShockSize, ShockSize, ShockSize]] = Field({}, max_length=200)
    """Parallel, short and long shocks in bp, as { NOK = [200, 300, 150] }, in place of the table's."""
    floor: FloorName | None = None
    """The floor on shocked zero rates: by default eu under the EU's rules, and none under Basel's."""
    option_volatility: Multiplier = 1.25
    """Multiplies implied volatilities in the six standard shocks."""
    cover: Literal["material", "all"] = "material"
    """The currencies that enter the sums and the tests. All are reported."""
    narrow_band: bool = False
    """Under the EU's rules, let gains in EUR or DKK offset losses in the other at up to 80%."""
    shocks: dict[str, OwnShock] = Field({}, max_length=50)
    """Your own shocks by name, as up100 = { bp = 100 }. They have no floor, and enter no test."""
    months: int = Field(12, ge=1, le=60)
    """Income is reported by month for so many months. The test is always of one year."""
    max_positions: int = Field(10_000, ge=0, le=2_000_000)
    """Store figures by position for at most so many trades: those whose value changes most."""
    since: dt.date | str | None = None
    """Explain the changes since a date, a tenor back, or "previous": the last stored date that fits `every`."""
    tier1_until: dict[dt.date, Capital] = Field({}, max_length=1000)
    """Earlier Tier 1 capital, by the last day on which it held, as { 2025-09-30 = 75e6 }. After those, `tier1`."""

    _date_or_tenor = field_validator("since")(date_tenor_or_previous)

    @property
    def opening(self) -> dt.date | str | None:
        """`since`, as `Earlier` takes it."""
        return None if self.since == PREVIOUS else self.since

    @property
    def table(self) -> ShockTable:
        return self.sizes or RULES[self.rules].table

    @property
    def rate_floor(self) -> FloorName:
        return self.floor or RULES[self.rules].floor

    @property
    def scenarios(self) -> list[str]:
        """The names of the shocks, in the order of every array by scenario."""
        return [*STANDARD_SHOCKS, *self.shocks]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if taken := [name for name in self.shocks if name in (*STANDARD_SHOCKS, BASE, "total")]:
            raise ValueError(f"shocks.{taken[0]} has a name that the results already use. Rename it.")
        if self.narrow_band and self.rules != "eu":
            raise ValueError('`narrow_band` is one of the EU\'s rules. Remove it, or set rules = "eu".')
        if odd := [end for end, capital in self.tier1_until.items() if not 0.01 < capital / self.tier1 < 100]:
            raise ValueError(f"tier1_until.{odd[0]} is over 100 times off `tier1`. Give both in the same unit.")
        if small := [code for code, sizes in self.sizes_bp.items() if 0 < max(sizes) < 10]:
            raise ValueError(f"sizes_bp.{small[0]} is in basis points: write 200 for 2%.")
        return self
