"""The settings of `funding`."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from tenorline.dates import Tenor
from tenorline.errors import suggest
from tenorline.extend import MOST_PATHS, CurrencyCode, Mode, Seed, Settings

Reading: TypeAlias = Literal["snapshot", "equal_proceeds"]
MOST_YEARS = 100
_MOST_AMOUNT = 1e18


def _require_whole(weights: Iterable[float], what: str) -> None:
    total = sum(weights)
    if abs(total - 1) > 1e-9:
        raise ValueError(f"{what} add up to {total:.10g}. Give decimals that add up to 1.")


def _drawdown(shares: tuple[float, ...]) -> tuple[float, ...]:
    _require_whole(shares, "the yearly shares")
    return shares


def _curve_of(*kinds: str) -> AfterValidator:
    def checked(key: str) -> str:
        if not re.fullmatch(f"({'|'.join(kinds)})/[^/*]+", key):
            raise ValueError(f"'{key}' is not such a curve. Give {' or '.join(kinds)}, a slash and a name; no tenor.")
        return key

    return AfterValidator(checked)


def _whole_years(text: str) -> str:
    tenor = Tenor.parse(f"{text}Y" if text.isdigit() else text)
    if tenor.days or tenor.months % 12:
        raise ValueError(f"{text} is not a whole number of years. Steps are yearly: use 1Y, 2Y and so on.")
    return str(tenor)


def _bands(given: dict[str, float]) -> dict[str, float]:
    bands = {_whole_years(text): notional for text, notional in given.items()}
    if len(bands) < len(given):
        raise ValueError("a tenor is repeated. Give each one notional.")
    return bands


Notional = Annotated[float, Field(ge=0, le=_MOST_AMOUNT)]
Bands = Annotated[dict[str, Notional], Field(min_length=1, max_length=30), AfterValidator(_bands)]
Share = Annotated[float, Field(ge=0, le=1)]
Drawdown = Annotated[tuple[Share, ...], Field(max_length=30), AfterValidator(_drawdown)]
Grace = Annotated[int, Field(ge=0, lt=MOST_YEARS)]
Amortisation = Annotated[int, Field(ge=1, le=MOST_YEARS)]
RateCurve = Annotated[str, _curve_of("IRS", "OIS", "PAR", "YIELD")]


class SupplySettings(Settings):
    per: float = Field(ge=1, le=_MOST_AMOUNT)
    """The sum, in `amount_currency`, that moves prices by the following."""
    spread_bp: float = Field(0.0, ge=0, le=1000)
    """The rise in the leg's spread for each such sum that it borrows."""
    basis_bp: float = Field(0.0, ge=0, le=1000)
    """The rise in its basis for each such sum that it hedges."""


class LegSettings(Settings):
    currency: CurrencyCode
    """The currency of the debt."""
    share: Share = 1.0
    """Its part of the amount. A strategy's shares add up to 1."""
    tenors: dict[str, float] = Field(min_length=1, max_length=30)
    """The mix of whole years for which rates are fixed, as { 5Y = 0.4, 10Y = 0.6 }."""
    yields: RateCurve | None = None
    """The borrower's own yields, such as "YIELD/PLGB". The spread is their gap to the base curve."""
    spreads: Annotated[str, _curve_of("SPREAD")] | None = None
    """Quoted spreads over the base curve, such as "SPREAD/EU", in place of `yields`."""
    spread_bp: float = Field(0.0, ge=-1000, le=10_000)
    """A spread at every tenor, added to any from quotes."""
    hedge_ratio: Share = 0.0
    """The part of a foreign leg that is swapped into the home currency, from 0 to 1."""
    supply: SupplySettings | None = None
    """How the leg's size raises its own spread and basis."""

    @field_validator("tenors")
    @classmethod
    def _is_a_mix(cls, tenors: dict[str, float]) -> dict[str, float]:
        mix: dict[str, float] = {}
        for text, weight in tenors.items():
            tenor = _whole_years(text)
            if weight < 0 or tenor in mix:
                raise ValueError(f"{text} is negative or repeated. Give each tenor one weight, from 0 to 1.")
            mix[tenor] = weight
        _require_whole(mix.values(), "the weights")
        return mix

    @model_validator(mode="after")
    def _has_one_spread(self) -> Self:
        if self.yields and self.spreads:
            raise ValueError("`yields` and `spreads` both set the spread. Remove one.")
        return self


class StrategySettings(Settings):
    legs: dict[str, LegSettings] = Field(min_length=1, max_length=10)
    """At most 10 legs, by any names."""
    label: str | None = None
    """What the report's first sentence calls it."""
    drawdown: Drawdown | None = None
    """In place of the study's."""
    grace_years: Grace | None = None
    """In place of the study's."""
    amortisation_years: Amortisation | None = None
    """In place of the study's."""

    @field_validator("legs")
    @classmethod
    def _shares_are_whole(cls, legs: dict[str, LegSettings]) -> dict[str, LegSettings]:
        _require_whole((leg.share for leg in legs.values()), "the legs' values of `share`")
        return legs


class FrontierSettings(Settings):
    strategy: str | None = None
    """Whose foreign legs are varied. By default the first strategy that has any, the benchmark last."""
    hedge_ratios: tuple[Share, ...] = Field((0.0, 0.2, 0.4, 0.6, 0.8, 1.0), max_length=21)
    """At most 21 hedge ratios. An empty list turns the frontier off."""
    shares: tuple[Share, ...] = Field(tuple(step / 10 for step in range(11)), max_length=21)
    """At most 21 shares of foreign currency."""


class FundingSettings(Settings):
    model: str
    """A macro model's job."""
    home: CurrencyCode
    """The currency of all results. It must be the model's home currency."""
    amount: float | Reading | None = None
    """The sum borrowed, which replaces `borrowed`; or a reading's name, as for `amount_reading`."""
    borrowed: float | None = Field(None, gt=0, le=_MOST_AMOUNT)
    """The sum borrowed, in units of `amount_currency`, unless `amount` is a number."""
    amount_reading: Reading | None = None
    """Legs in another currency are sized at today's exchange rate (`snapshot`, the default) or when they are drawn."""
    amount_currency: CurrencyCode | None = None
    """The currency of the sum. By default `home`."""
    drawdown: Drawdown = (1.0,)
    """The shares drawn today, in a year and so on, for at most 30 years."""
    grace_years: Grace = 0
    """The years for which a tranche pays interest alone."""
    amortisation_years: Amortisation
    """The equal yearly instalments that follow; 1 is a bullet. The last payment must fall within 100 years."""
    discount_quote: str | None = Field(None, pattern="^(IRS|OIS|PAR|YIELD)/[^/*]+/[^/*]+$")
    """The quote that gives the day's discount rate, such as "YIELD/PLGB/10Y"."""
    discount_percent: float | None = Field(None, ge=-5, le=100)
    """A fixed discount rate, compounded yearly, which replaces `discount_quote`."""
    base: dict[CurrencyCode, RateCurve]
    """The quotes of each currency's base curve, as { PLN = "IRS/WIBOR6M" }."""
    strategies: dict[str, StrategySettings] = Field(min_length=2, max_length=20)
    """From 2 to 20 strategies, by name."""
    benchmark: str
    """The strategy against which the others are measured."""
    hedge_fee_bp: float = Field(0.0, ge=0, le=1000)
    """The yearly cost of collateral and rolling, on the hedged balance."""
    hedge_roll: Literal["reset", "keep"] = "reset"
    """At each fixing a swap settles and is struck again, or it keeps the exchange rate of its drawdown."""
    refix: Literal["tenor", "annual"] = "tenor"
    """A rate is fixed again when its tenor ends, or every year (still at that tenor)."""
    rate_floor: float | None = Field(None, ge=-0.05, le=0.1)
    """A floor on base rates, as a decimal; "none" for no floor."""
    mode: Mode = "stochastic"
    """`frozen` keeps today's market, and `drift` follows the model without its shocks."""
    paths: int | None = Field(None, ge=1, le=MOST_PATHS)
    """Up to 10,000,000. By default 10,000, or all that a model with supplied paths has."""
    seed: Seed = 1
    """The same seed repeats a date's run exactly."""
    detail_paths: int = Field(50_000, ge=1, le=1_000_000)
    """Sweeps, assumptions, yearly bands and the frontier use at most so many of the paths, which bounds memory."""
    stored_paths: int = Field(0, ge=0, le=100_000)
    """The extra cost on so many of the first paths is stored in `results`."""
    sweeps: dict[str, Annotated[tuple[float, ...], Field(max_length=50)]] = Field({}, max_length=20)
    """At most 20 numeric settings of this job or its model, by dotted key, each with at most 50 values."""
    assumptions: bool = True
    """Whether to value the other reading of each ambiguous assumption."""
    frontier: FrontierSettings = FrontierSettings()
    """The grid of mean cost against tail cost."""
    assumption_pairs: Literal["all"] | Annotated[tuple[tuple[str, str], ...], Field(max_length=50)] = ()
    """Readings to value together, as [["compensator = base", "rate_floor = 0"]]; or "all" for every pair."""
    margin_percent: float = Field(0.0, ge=0, le=100)
    """The initial margin, as a share of the hedged balance."""
    margin_spread_bp: float | None = Field(None, ge=0, le=10_000)
    """The yearly cost of funding that margin, over what it earns."""
    hedge_capacity: dict[CurrencyCode, Bands] = Field({}, max_length=20)
    """The most notional swapped in a year, by currency and longest tenor, as { EUR = { 15Y = 15e9, 30Y = 1e9 } }."""

    @property
    def sum_borrowed(self) -> float:
        return self.amount if isinstance(self.amount, float) else self.borrowed or 0.0

    @property
    def reading(self) -> Reading:
        return self.amount if isinstance(self.amount, str) else self.amount_reading or "snapshot"

    @field_validator("amount", mode="before")
    @classmethod
    def _is_a_sum_or_a_reading(cls, amount: Any) -> Any:
        is_number = isinstance(amount, int | float) and not isinstance(amount, bool)
        if amount is None or amount in get_args(Reading) or (is_number and 0 < amount <= _MOST_AMOUNT):
            return amount
        raise ValueError(f"{amount!r} is not usable. Give a positive sum, or 'snapshot' or 'equal_proceeds'.")

    @field_validator("rate_floor", mode="before")
    @classmethod
    def _none_is_no_floor(cls, floor: object) -> object:
        return None if floor == "none" else floor

    @field_validator("sweeps", mode="before")
    @classmethod
    def _keys_are_dotted(cls, sweeps: Any) -> Any:
        """TOML nests a dotted key unless it is quoted."""
        if not isinstance(sweeps, Mapping):
            return sweeps
        flat: dict[str, Any] = {}
        for key, value in sweeps.items():
            if isinstance(value, Mapping):
                flat |= {f"{key}.{inner}": grid for inner, grid in cls._keys_are_dotted(value).items()}
            else:
                flat[key] = value
        return flat

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.sum_borrowed:
            raise ValueError("the sum borrowed is missing. Give `borrowed`, or a number as `amount`.")
        if isinstance(self.amount, str) and self.amount_reading not in (None, self.amount):
            raise ValueError(f"`amount` is {self.amount}, but `amount_reading` is {self.amount_reading}. Remove one.")
        if self.discount_quote is None and self.discount_percent is None:
            raise ValueError("the discount rate is missing. Give `discount_percent` or `discount_quote`.")
        for key, name in (("benchmark", self.benchmark), ("frontier.strategy", self.frontier.strategy)):
            if name is not None and name not in self.strategies:
                raise ValueError(f"`{key}` is '{name}', which is not in `strategies`. {suggest(name, self.strategies)}")
        for name, strategy in self.strategies.items():
            for leg_name, leg in strategy.legs.items():
                self._check_leg(f"strategies.{name}.legs.{leg_name}", leg)
        varied = self.strategies.get(self.frontier.strategy or "")
        if varied and all(leg.currency == self.home or not leg.share for leg in varied.legs.values()):
            raise ValueError("`frontier.strategy` has no foreign leg to vary. Name a strategy that has one.")
        return self

    @model_validator(mode="after")
    def _limits_apply(self) -> Self:
        if self.margin_percent and self.margin_spread_bp is None:
            raise ValueError("`margin_percent` has no price. Give `margin_spread_bp`, the yearly cost of funding it.")
        foreign = {leg.currency for each in self.strategies.values() for leg in each.legs.values()} - {self.home}
        if strays := set(self.hedge_capacity) - foreign:
            raise ValueError(f"`hedge_capacity.{min(strays)}` is for no foreign leg. Name the currency borrowed.")
        return self

    def _check_leg(self, place: str, leg: LegSettings) -> None:
        if leg.hedge_ratio and leg.currency == self.home:
            raise ValueError(f"`{place}.hedge_ratio` hedges a leg in the home currency, {self.home}. Remove it.")
        if leg.supply and leg.supply.basis_bp and leg.currency == self.home:
            raise ValueError(f"`{place}.supply.basis_bp` is for a leg in the home currency, {self.home}. Remove it.")
        for currency in (leg.currency, self.home):
            if currency not in self.base:
                raise ValueError(f"`base.{currency}` is missing, and `{place}` needs it. Name that curve's quotes.")
