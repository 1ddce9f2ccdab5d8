"""The settings of `macro-scenarios`."""

from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tenorline.dates import TenorText
from tenorline.errors import count_of, suggest
from tenorline.extend import CurrencyCode, Names, Settings

ROUNDING = 0.005
Listed = BeforeValidator(lambda given: (given,) if isinstance(given, int | float) else given)
Size = Annotated[float, Field(ge=0, le=100)]
Signed = Annotated[float, Field(ge=-100, le=100)]
Chance = Annotated[float, Field(ge=0, le=1)]
Intensity = Annotated[float, Field(ge=0, le=20)]
Dof = Annotated[float, Field(gt=2)]
Patterns = Annotated[Names, AfterValidator(lambda given: tuple(f"{p}/*" if p.count("/") == 1 else p for p in given))]
OPTIONS = {
    "start": ("target", "fit"),
    "compensator": ("regime", "base"),
    "correlation": ("level", "pairs"),
    "clustering": ("on", "off"),
    "basis_start": ("quote", "mean"),
}


class Clustering(Settings):
    """A stress that a large move sets off, and that fades."""

    volatility: Size = 0
    """Shocks are multiplied by 1 + volatility x stress."""
    threshold_percent: Size | None = None
    """A yearly move beyond this sets the stress to 1."""
    decay: Chance = 0
    """The share of the stress that survives any other year."""
    jumps: Annotated[float, Field(ge=0, le=5)] = 0
    """The intensity of own jumps is multiplied by 1 + jumps x stress."""

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if self.threshold_percent is None and (self.volatility or self.jumps):
            raise ValueError("add `threshold_percent`, the yearly move that sets off the stress.")
        return self


class FxClustering(Clustering):
    """An exchange rate's stress."""


class JumpSize(Settings):
    """The normal size of one jump."""

    mean_percent: Signed = 0
    """The mean of one jump."""
    deviation_percent: Size = 0
    """Its standard deviation."""


class Jumps(JumpSize):
    """A series' own Poisson jumps."""

    intensity: Intensity = 0
    """Jumps in a year, on average."""


class FxJumps(Jumps):
    """An exchange rate's own Poisson jumps."""


class Monthly(Settings):
    """Estimates from the log returns between month ends. They give `sigma_percent` too, if it is left out."""

    estimate: tuple[Literal["dof", "jumps", "regimes"], ...] = Field(("dof", "jumps", "regimes"), max_length=3)
    """What to estimate."""
    jump_threshold: float = Field(2.5, ge=1, le=10)
    """A return so many standard deviations from the mean is a jump."""
    sample: Literal["without_jumps", "all"] = "without_jumps"
    """The returns behind the other estimates, where jumps are estimated. "all" counts the jumps' risk twice."""
    regime_quantiles: tuple[Chance, Chance] = (0.75, 0.94)
    """The quantiles of realised volatility at which the regimes transition and crisis begin."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not 0 < self.regime_quantiles[0] < self.regime_quantiles[1] < 1:
            raise ValueError("`regime_quantiles` must rise, between 0 and 1. Give them as [0.75, 0.94].")
        return self


class BasisJumps(Settings):
    """Poisson jumps in a basis."""

    intensity: Intensity = 0
    """Jumps in a year, on average."""
    most: int | None = Field(None, ge=0, le=1000)
    """The most in one year."""
    mean_bp: float = 0
    """The mean of one jump."""
    deviation_bp: float = Field(0, ge=0)
    """Its standard deviation."""


class Rates(Settings):
    """One currency's curve: mean-reverting Nelson-Siegel factors, or a short-rate model."""

    quotes: Patterns = ()
    """The curve that the factors are fitted to, such as "IRS/EURIBOR6M"."""
    model: str | None = None
    """In place of all the other keys, the job of a short-rate model that moves these rates."""
    tau: Annotated[tuple[Annotated[float, Field(gt=0)], ...], Listed, Field(max_length=2)] = ()
    """Decay times in years. None gives a level alone, one gives three factors, and two give four."""
    kappa: Annotated[tuple[Size, ...], Listed] | None = None
    """Each factor's speed of mean reversion, a year. Estimated if left out."""
    theta_percent: Annotated[tuple[Signed, ...], Listed] | None = None
    """Each factor's long-run mean. Estimated if left out."""
    sigma_percent: Annotated[tuple[Size, ...], Listed] | None = None
    """Each factor's yearly volatility. Estimated if left out."""
    start_percent: Signed | None = None
    """Shifts today's level factor so that the rate at `gap_years` is this."""
    dof: Dof | None = None
    """Degrees of freedom of Student-t shocks; normal if left out."""
    clustering: Clustering = Clustering()
    """Larger shocks and more jumps after a large move in the rate at `gap_years`."""
    common_jump: JumpSize = JumpSize()
    """What a common jump adds to the level factor."""
    jumps: Jumps = Jumps()
    """Own jumps in the level factor."""

    @property
    def factors(self) -> tuple[str, ...]:
        return () if self.model else ("level", "slope", "curvature", "curvature 2")[: (1, 3, 4)[len(self.tau)]]

    @model_validator(mode="after")
    def _fits_its_factors(self) -> Self:
        if bool(self.quotes) == bool(self.model):
            raise ValueError('give either `quotes`, such as "IRS/EURIBOR6M", or `model`.')
        for name, field in type(self).model_fields.items():
            if self.model and name != "model" and getattr(self, name) != field.default:
                raise ValueError(f"`{name}` has no effect, as the job {self.model} moves these rates. Remove it.")
        if len(set(self.tau)) < len(self.tau):
            raise ValueError("the two `tau` are equal, so two factors are the same. Change one.")
        for name in ("kappa", "theta_percent", "sigma_percent"):
            if (values := getattr(self, name)) is not None and len(values) != len(self.factors):
                raise ValueError(
                    f"`{name}` has {count_of(len(values), 'value')}, and `tau` = {list(self.tau)} gives "
                    f"{count_of(len(self.factors), 'factor')}. Give one for each factor, or change `tau`."
                )
        return self


class Fx(Settings):
    """One foreign currency's exchange rate."""

    beta: float | None = Field(None, ge=-10, le=10)
    """The share of the rate gap that becomes depreciation. By default 1, which is uncovered interest parity."""
    sigma_percent: Size | None = None
    """The yearly volatility of the log rate, before regimes and jumps. Estimated if left out."""
    dof: Dof | None = None
    """Degrees of freedom of Student-t shocks; normal if left out."""
    jumps: FxJumps = FxJumps()
    """Own jumps in the log rate."""
    common_jump: JumpSize = JumpSize()
    """What a common jump adds to the log rate."""
    clustering: FxClustering = FxClustering()
    """Larger shocks and more jumps after a large log return."""
    monthly: Monthly | None = None
    """Estimates fat tails, jumps and regimes from monthly returns."""

    @property
    def estimated(self) -> tuple[str, ...]:
        return self.monthly.estimate if self.monthly else ()

    @model_validator(mode="after")
    def _is_given_or_estimated(self) -> Self:
        for name, given in (("dof", self.dof is not None), ("jumps", self.jumps != FxJumps())):
            if given and name in self.estimated:
                raise ValueError(f"`{name}` is given, and is also in `monthly.estimate`. Remove one.")
        return self


class Basis(Settings):
    """One foreign currency's mean-reverting cross-currency basis."""

    quote: str | None = None
    """The key of today's basis, where positive is a cost to who hedges a foreign loan. By default `mean_bp`."""
    mean_bp: float | None = Field(None, ge=-10_000, le=10_000)
    """The long-run mean, which also adds to the rate gap. By default today's quote, or else 0."""
    kappa: Size = 0
    """The speed of mean reversion, a year."""
    sigma_bp: float = Field(0, ge=0)
    """The yearly volatility."""
    jumps: BasisJumps = BasisJumps()
    """Jumps in the basis."""
    floor_bp: float | None = None
    """The lowest that it can go."""
    cap_bp: float | None = None
    """The highest."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.floor_bp is not None and self.cap_bp is not None and self.floor_bp > self.cap_bp:
            raise ValueError("`floor_bp` is above `cap_bp`. Swap them.")
        return self


class Regime(Settings):
    """One state of the Markov chain, and how it changes exchange rates and jumps."""

    start: Chance
    """The chance of starting here."""
    to: dict[str, Chance]
    """The chance of each regime a year later, by name."""
    premium_percent: Signed = 0
    """Taken off the yearly log return of every exchange rate."""
    fx_volatility: Size = 1
    """Multiplies FX volatility."""
    fx_jump_intensity: Intensity = 1
    """Multiplies the intensity of own FX jumps."""
    fx_jump_shift_percent: Signed = 0
    """Adds to their mean."""
    fx_jump_deviation: Size = 1
    """Multiplies their deviation."""
    common_jump_intensity: Intensity = 1
    """Multiplies the intensity of common jumps."""
    rate_jump_intensity: Intensity = 1
    """Multiplies the intensity of own jumps in rates."""
    rate_jump_deviation: Size = 1
    """Multiplies their deviation."""


class MacroSettings(Settings):
    """The settings of `macro-scenarios`."""

    home: CurrencyCode
    """The currency in which exchange rates are priced."""
    rates: dict[CurrencyCode, Rates] = Field(max_length=20)
    """Each currency's curve factors, the home currency's included."""
    fx: dict[CurrencyCode, Fx] = Field(default_factory=dict)
    """Each foreign currency's exchange rate. It starts at a quote such as FX/EURPLN, or its inverse."""
    basis: dict[CurrencyCode, Basis] = Field(default_factory=dict)
    """Each foreign currency's cross-currency basis; zero if left out."""
    correlations: dict[str, Annotated[float, Field(ge=-1, le=1)]] = Field(default_factory=dict)
    """Between shocks to levels and exchange rates, by names such as PLN-EUR and PLN-EURPLN. Estimated if left out."""
    regimes: dict[str, Regime] = Field(default_factory=dict, max_length=20)
    """The states of one Markov chain, by name."""
    common_jump_intensity: Intensity = 0
    """Jumps a year that hit all levels and exchange rates at once."""
    gap_years: float = Field(10, gt=0, le=100)
    """The tenor whose rates drive exchange rates and clustering."""
    window: TenorText = "10Y"
    """The history from which parameters that are left out are estimated."""
    sample_days: int = Field(7, ge=1, le=366)
    """Estimates use the last date in each span of so many days."""
    start: Literal["target", "fit"] = "target"
    """"fit" ignores every `start_percent`."""
    compensator: Literal["regime", "base"] = "regime"
    """"regime" takes the mean of FX jumps off the drift. "base" takes their mean without regimes and stress."""
    correlation: Literal["level", "pairs"] = "level"
    """"pairs" gives the other like factors of two currencies the correlation of their levels."""
    clustering: Literal["on", "off"] = "on"
    """"off" keeps every stress at 0."""
    basis_start: Literal["quote", "mean"] = "quote"
    """"mean" starts each basis at its `mean_bp`."""

    @property
    def foreign(self) -> list[str]:
        return sorted(set(self.rates) - {self.home})

    @property
    def currencies(self) -> list[str]:
        return [self.home, *self.foreign]

    @property
    def drivers(self) -> list[str]:
        """The correlated shocks, in the order of the Cholesky factor: PLN, EUR, EURPLN and so on."""
        names = [self.home, *(name for code in self.foreign for name in (code, code + self.home))]
        return [name for name in names if name not in self.rates or not self.rates[name].model]

    @property
    def pairs(self) -> dict[str, float | None]:
        given = {frozenset(name.split("-")): value for name, value in self.correlations.items()}
        return {"-".join(pair): given.get(frozenset(pair)) for pair in combinations(self.drivers, 2)}

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if self.home not in self.rates:
            raise ValueError(f"`rates.{self.home}` is missing. The home currency needs rates too.")
        for table, by_currency in (("fx", self.fx), ("basis", self.basis)):
            if strays := set(by_currency) - set(self.foreign):
                currency = min(strays)
                cure = "It is the home currency: remove it." if currency == self.home else f"Add `rates.{currency}`."
                raise ValueError(f"`{table}.{currency}` is for no foreign currency of `rates`. {cure}")
        pairs = self.pairs
        for name in self.correlations:
            reverse = "-".join(name.split("-")[::-1])
            if reverse not in pairs and name not in pairs:
                raise ValueError(f"`correlations.{name}` is no pair of this model. {suggest(name, pairs)}")
            if reverse in self.correlations:
                raise ValueError(f"`correlations.{name}` is also given as {reverse}. Remove one.")
        for name, regime in self.regimes.items():
            if strays := set(regime.to) - set(self.regimes):
                other = min(strays)
                raise ValueError(f"`regimes.{name}.to.{other}` is no regime. {suggest(other, self.regimes)}")
        for currency, fx in self.fx.items():
            multiple = max((regime.fx_jump_intensity for regime in self.regimes.values()), default=1)
            if fx.jumps.intensity * multiple * (1 + fx.clustering.jumps) > 500:
                raise ValueError(f"`fx.{currency}.jumps.intensity` can exceed 500 a year under stress. Lower it.")
        for currency, rates in self.rates.items():
            multiple = max((regime.rate_jump_intensity for regime in self.regimes.values()), default=1)
            if rates.jumps.intensity * multiple * (1 + rates.clustering.jumps) > 500:
                raise ValueError(f"`rates.{currency}.jumps.intensity` can exceed 500 a year under stress. Lower it.")
        chains = [f"`fx.{code}.monthly.estimate`" for code, fx in self.fx.items() if "regimes" in fx.estimated]
        if len(chains := chains + ["`regimes`"] * bool(self.regimes)) > 1:
            raise ValueError(f"{chains[0]} and {chains[1]} both set the one chain of regimes. Keep it in one.")
        for key, total in self.chance_totals().items():
            if abs(total - 1) > ROUNDING:
                raise ValueError(f"the chances in `{key}` add up to {total:.6g}. Make them add up to 1.")
        return self

    def chance_totals(self) -> dict[str, float]:
        """The sum of each set of chances that must add up to 1, by its key."""
        if not self.regimes:
            return {}
        totals = {f"regimes.{name}.to": sum(regime.to.values()) for name, regime in self.regimes.items()}
        return totals | {"regimes.*.start": sum(regime.start for regime in self.regimes.values())}
