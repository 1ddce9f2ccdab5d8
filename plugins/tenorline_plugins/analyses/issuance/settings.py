"""The settings of `issuance`."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from tenorline.arrays import Floats
from tenorline.dates import Tenor, TenorText
from tenorline.debt import FundingSource, IssuanceStrategy, StockSettings, mix_grid
from tenorline.errors import InputError, suggest
from tenorline.extend import CurrencyCode, Seed, Settings

BASELINE = "baseline"
DRIVERS = ("rates", "growth", "inflation", "deficit")
_STEPS = {"monthly": 12, "quarterly": 4, "yearly": 1}

_OneOrYearly = BeforeValidator(lambda value: (value,) if isinstance(value, int | float) else value)
_Yearly = Field(min_length=1, max_length=101)
Rate = Annotated[float, Field(ge=-0.3, le=0.9)]
Share = Annotated[float, Field(ge=0, le=1)]
Spread = Annotated[float, Field(ge=-5000, le=5000)]
Rates = Annotated[tuple[Rate, ...], _Yearly, _OneOrYearly]
Shares = Annotated[tuple[Share, ...], _Yearly, _OneOrYearly]
Amounts = Annotated[tuple[Annotated[float, Field(ge=-1e18, le=1e18)], ...], _Yearly, _OneOrYearly]
Drawings = Annotated[tuple[Annotated[float, Field(ge=0, le=1e18)], ...], _Yearly]
Bound = Annotated[float, Field(ge=0, le=100)]
Bounded = Literal["atm", "atr", "refinancing_share", "refixing_share", "foreign_share", "debt_to_gdp"]


class SourceSettings(Settings):
    kind: Literal["bill", "fixed", "floating", "linker"]
    """A floater pays its currency's rate for one step."""
    tenor: TenorText
    """To the last repayment, in whole steps; at most 100Y."""
    currency: CurrencyCode | None = None
    """By default that of the totals."""
    spread_bp: Spread = 0.0
    """Added to the yield, or a floater's margin."""
    curve: str | None = None
    """Its own curve job, such as a linker's real curve. It moves with its currency's rates."""
    yields: Rates | None = None
    """Its own yields today, in a year and so on, as decimals. They do not move with its currency's rates."""
    instalments: int = Field(1, ge=1, le=100)
    """Equal yearly repayments, the last at `tenor`."""

    @property
    def years(self) -> float:
        return Tenor.parse(self.tenor).years

    @model_validator(mode="after")
    def _has_one_yield(self) -> Self:
        own = sum(given is not None for given in (self.curve, self.yields))
        if own > 1:
            raise ValueError("`curve` and `yields` both set the yield. Remove one.")
        if own and self.kind == "floating":
            raise ValueError("a floater pays its currency's rate. Give only `spread_bp`.")
        if not own and self.kind == "linker":
            raise ValueError("a linker needs its real yield. Give `yields`, or a real curve as `curve`.")
        if self.years > 100:
            raise ValueError("`tenor` is over 100Y. Shorten it.")
        return self


class StrategySettings(Settings):
    shares: dict[str, Shares] = Field(min_length=1, max_length=30)
    """Each source's part of the cash raised in a step: one decimal, or one for each year. They sum to 1."""
    drawings: dict[str, Drawings] = Field({}, max_length=30)
    """What is drawn of a special loan in years 1, 2 and so on, in its currency, before `shares` divide the rest."""


class ShockSettings(Settings):
    from_year: int = Field(1, ge=1, le=100)
    """The year from whose first step it holds."""
    until_year: int | None = Field(None, ge=1, le=100)
    """The last year in which it holds. By default it stays."""
    rates_bp: dict[CurrencyCode, Spread] = Field({}, max_length=30)
    """A parallel move in the rates of each currency."""
    yields_bp: dict[str, Spread] = Field({}, max_length=30)
    """A further move in the yield of each source, but for floaters."""
    fx: dict[CurrencyCode, Annotated[float, Field(ge=0.2, le=5)]] = Field({}, max_length=30)
    """A factor on each foreign currency's price: 1.3 makes it 30% dearer."""
    growth: Rate = 0.0
    """Added to each year's real growth, as a decimal."""
    inflation: Rate = 0.0
    """Added to each year's inflation, and so to nominal growth."""
    deficit: Rate = 0.0
    """Added to each year's primary deficit, as a decimal of GDP."""


class NoiseSettings(Settings):
    deviation: float = Field(ge=0, le=0.1)
    """Of a year's new shock, as a decimal; the deficit's is of GDP."""
    persistence: float = Field(0.0, ge=0, le=1)
    """The part of last year's gap from the given path that stays."""


class FrontierSettings(Settings):
    shares: dict[str, tuple[Share, Share]] = Field(min_length=2, max_length=30)
    """The least and the greatest share of each source that is mixed."""
    spacing: float = Field(0.1, ge=0.01, le=1)
    """Shares are multiples of this. At most 5,000 mixes."""
    drawings: dict[str, Drawings] = Field({}, max_length=30)
    """As in a strategy, for every mix."""
    bounds: dict[Bounded, tuple[Bound, Bound]] = Field({}, max_length=6)
    """The least and the greatest mean in the last year, in years or as decimals: `{ atm = [4, 8] }`."""
    cost: Literal["accrual_cost_to_gdp", "cash_cost_to_gdp", "debt_to_gdp"] = "accrual_cost_to_gdp"
    """Its mean in the last year is the cost."""
    risk: Literal["relative", "absolute", "tail", "deviation", "conditional"] = "relative"
    """A form of cost-at-risk in the last year, the deviation, or the conditional volatility."""

    @model_validator(mode="after")
    def _bounds_are_decimals(self) -> Self:
        for name, pair in self.bounds.items():
            if name not in ("atm", "atr") and max(pair) > (5 if name == "debt_to_gdp" else 1):
                raise ValueError(f"`bounds.{name}` is a decimal. Write 25% as 0.25.")
        return self

    def mixes(self) -> list[IssuanceStrategy]:
        return mix_grid(dict(sorted(self.shares.items())), self.spacing, self.drawings)


class IssuanceSettings(StockSettings):
    sources: dict[str, SourceSettings] = Field(min_length=1, max_length=30)
    """What may be issued, by any names."""
    strategies: dict[str, StrategySettings] = Field(min_length=1, max_length=20)
    """At most 20, by name."""
    years: int = Field(10, ge=1, le=60)
    """The horizon."""
    step: Literal["monthly", "quarterly", "yearly"] = "quarterly"
    """Flows and new issues fall at each step's end."""
    gdp: float = Field(gt=0, le=1e18)
    """Nominal GDP of the last twelve months, in the unit of the debt's amounts."""
    growth: Rates
    """Of nominal GDP in years 1, 2 and so on, as decimals. The last value of every path is held."""
    inflation: Rates | None = None
    """By year. Linkers in the home currency need it."""
    foreign_inflation: dict[CurrencyCode, Rates] = Field({}, max_length=30)
    """By year, for linkers in other currencies."""
    primary_deficit: Amounts | None = None
    """By year, in the unit of `gdp`. A surplus is negative."""
    primary_deficit_to_gdp: Rates | None = None
    """By year, as decimals of each path's GDP, in place of `primary_deficit`."""
    other_needs: Amounts = (0.0,)
    """By year, in the unit of `gdp`: lending, or a growing cash buffer."""
    curves: dict[CurrencyCode, str] = Field({}, max_length=30)
    """The curve job on which the issuer borrows in each currency."""
    rates: dict[CurrencyCode, Rates] = Field({}, max_length=30)
    """In place of a curve: one yield for all tenors, today, in a year and so on."""
    baseline: Literal["unchanged", "forwards"] = "unchanged"
    """Whether curves stay as they are today, or move to their forwards. A `model` needs the first."""
    fx_growth: dict[CurrencyCode, Rates] = Field({}, max_length=30)
    """The yearly rise in each foreign currency's price; by default none. A macro model's paths replace it."""
    bill_yield: Rate | None = None
    """For outstanding bills whose yield at issue is unknown, as a decimal."""
    floater_margin_bp: Spread | None = None
    """For outstanding floaters whose margin is unknown."""
    shocks: dict[str, ShockSettings] = Field({}, max_length=20)
    """Named departures from the baseline."""
    model: str | None = None
    """A short-rate or macro model's job, whose real-world moves are added to the baseline's rates."""
    uncertainty: dict[Literal["growth", "inflation", "deficit"], NoiseSettings] = Field({}, max_length=3)
    """Yearly AR(1) shocks to real growth, inflation and the primary deficit."""
    correlations: dict[str, Annotated[float, Field(gt=-1, lt=1)]] = Field({}, max_length=6)
    """Between the shocks of `rates`, `growth`, `inflation` and `deficit`, as `{ "rates/deficit" = -0.4 }`."""
    paths: int | None = Field(None, ge=2, le=200_000)
    """By default 10,000, or all that a model with supplied paths has."""
    seed: Seed = 1
    """The same seed repeats a date's run exactly."""
    level: float = Field(0.95, ge=0.5, le=0.999)
    """Of cost-at-risk."""
    limits: tuple[Annotated[float, Field(gt=0, le=5)], ...] = Field((), max_length=10)
    """On debt to GDP, as decimals: `[0.55, 0.60]`."""
    frontier: FrontierSettings | None = None
    """The mixes among which the efficient ones are sought."""

    @property
    def steps_per_year(self) -> int:
        return _STEPS[self.step]

    @property
    def is_random(self) -> bool:
        return bool(self.model or self.uncertainty)

    def funding_sources(self, home: str) -> list[FundingSource]:
        return [
            FundingSource(name, s.kind, s.years, s.currency or home, s.spread_bp / 1e4, s.instalments)
            for name, s in sorted(self.sources.items())
        ]

    def named_strategies(self) -> list[IssuanceStrategy]:
        return [IssuanceStrategy(name, s.shares, s.drawings) for name, s in self.strategies.items()]

    def correlation_matrix(self) -> Floats:
        """In the order of `DRIVERS`."""
        matrix, drawn = np.eye(len(DRIVERS)), [*self.uncertainty, *(["rates"] if self.model else [])]
        for pair, value in self.correlations.items():
            names = pair.split("/")
            if len(names) != 2 or len(set(names) & set(drawn)) != 2:
                raise ValueError(f"`correlations` has '{pair}'. Join two of {drawn} by a slash; rates need a `model`.")
            first, second = map(DRIVERS.index, names)
            if matrix[first, second]:
                raise ValueError(f"`correlations` has '{pair}' twice. Remove one.")
            matrix[first, second] = matrix[second, first] = value
        if np.linalg.eigvalsh(matrix)[0] < 1e-10:
            raise ValueError("the `correlations` contradict each other. Bring some nearer to 0.")
        return matrix

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.primary_deficit is None) == (self.primary_deficit_to_gdp is None):
            raise ValueError("give either `primary_deficit` or `primary_deficit_to_gdp`.")
        if both := sorted(self.curves.keys() & self.rates.keys()):
            raise ValueError(f"{both[0]} is in both `curves` and `rates`. Remove one.")
        if self.model and self.baseline == "forwards":
            raise ValueError("the `model` has its own drift, which forwards would count twice. Remove `baseline`.")
        if self.frontier and not self.is_random:
            raise ValueError("a `frontier` needs random paths. Give a `model`.")
        for name, strategy in self.strategies.items():
            _require_sources(f"strategies.{name}", [*strategy.shares, *strategy.drawings], self.sources)
        for name, shock in self.shocks.items():
            self._check_shock(name, shock)
        self.correlation_matrix()
        try:
            self.named_strategies()
            for source in self.funding_sources(self.currency or ""):
                source.repayments(self.steps_per_year)
            if self.frontier:
                _require_sources("frontier", [*self.frontier.shares, *self.frontier.drawings], self.sources)
                self.frontier.mixes()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def _check_shock(self, name: str, shock: ShockSettings) -> None:
        if name == BASELINE:
            raise ValueError(f"`shocks.{name}` has the name of the path without shocks. Rename it.")
        if shock.from_year > min(self.years, shock.until_year or self.years):
            raise ValueError(f"`shocks.{name}.from_year` is after its end or the horizon. Lower it.")
        with_yields = [key for key, source in self.sources.items() if source.kind != "floating"]
        _require_sources(f"shocks.{name}.yields_bp", shock.yields_bp, with_yields)


def _require_sources(place: str, names: Iterable[str], known: Iterable[str]) -> None:
    if unknown := sorted(set(names) - set(known)):
        raise ValueError(f"`{place}` has '{unknown[0]}', which is no such source. {suggest(unknown[0], known)}")
