"""The settings of `tranches`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from tenorline.credit import CELLS, MOST_ISSUERS, MOST_YEARS
from tenorline.dates import Tenor, TenorText
from tenorline.errors import name_some
from tenorline.extend import MOST_PATHS, Names, Seed, Settings


def _within_reach(tenor: str) -> str:
    if Tenor.parse(tenor).years > MOST_YEARS:
        raise ValueError(f"{tenor} is too long. The limit is {MOST_YEARS}Y.")
    return tenor


Maturity = Annotated[TenorText, AfterValidator(_within_reach)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Coupon = Annotated[float, Field(ge=0, le=100)]


class Grids(Settings):
    recovery: tuple[Fraction, ...] = Field((0.2, 0.3, 0.4, 0.5, 0.6), max_length=20)
    """Recoveries, each for all issuers, with default probabilities unchanged. Every grid holds at most 20 values."""
    subordination: tuple[Annotated[float, Field(ge=0, lt=1)], ...] = Field((0.3, 0.4, 0.5), max_length=20)
    """Shares of the pool below the most senior tranche."""
    maturity: tuple[Maturity, ...] = Field(("2Y", "5Y", "7Y", "10Y"), max_length=20)
    """Maturities."""
    coupon_percent: tuple[Coupon, ...] = Field((0.0, 1.0, 2.0, 3.0), max_length=20)
    """Coupons."""
    shift_bp: tuple[Annotated[float, Field(gt=0, le=1e5)], ...] = Field(
        (100.0, 200.0, 300.0, 400.0, 500.0), max_length=20
    )
    """Rises for every issuer. Each is read twice: as going to own shocks only, and with the model recalibrated."""
    shift_of: Literal["hazard", "spread"] = "hazard"
    """What rises. A rise in spread raises the hazard by that much over (1 − recovery)."""
    maturity_shift_bp: float | None = Field(None, gt=0, le=1e5)
    """One rise, such as 100, to apply at each `maturity` of the grid and to each of `benchmarks`."""


class Cluster(Settings):
    """Issuers, and a window in which they might all default."""

    issuers: Names = Field(min_length=2, max_length=20)
    """Two to 20 of the model's issuers."""
    start: Maturity | None = None
    """When the window opens; by default on the run's date."""
    end: Maturity
    """When it closes, also counted from the run's date."""

    @property
    def years(self) -> tuple[float, float]:
        return Tenor.parse(self.start).years if self.start else 0.0, Tenor.parse(self.end).years

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if len(set(self.issuers)) < len(self.issuers):
            raise ValueError("`issuers` names one twice. Name each once.")
        if self.years[0] >= self.years[1]:
            raise ValueError(f"`end` ({self.end}) must come after `start`. Both count from the run's date.")
        return self


class TrancheSettings(Settings):
    model: str
    """A default model's job."""
    weights: dict[str, float] = Field(min_length=1, max_length=MOST_ISSUERS)
    """The pool, as { DE = 26, IT = 18 }, of at most 500 issuers. Weights are scaled to add up to 1."""
    tranches: dict[str, tuple[float, float]] = Field(
        {"junior": (0.0, 0.1), "mezzanine": (0.1, 0.3), "senior": (0.3, 1.0)}, min_length=1, max_length=20
    )
    """At most 20 names, each with the shares of the pool at which its loss begins and is complete."""
    recovery: Fraction | None = None
    """The share of a bond that survives default. By default each issuer's in the hazard job."""
    recoveries: dict[str, Fraction] = Field(default={})
    """Recoveries by issuer, which take precedence."""
    maturity: Maturity = "10Y"
    """The term of every tranche, up to 50Y."""
    coupon_percent: Coupon = 1.0
    """The yearly coupon, paid on what is left of a tranche."""
    frequency: Literal[1, 2, 4] = 1
    """Coupons a year."""
    discount: str | None = None
    """The risk-free curve. Give this or `rate`."""
    rate: float | None = Field(None, ge=-0.1, le=0.6)
    """A flat risk-free rate, continuously compounded, as a decimal."""
    compare: Names = Field((), max_length=20)
    """Issuers whose own bonds, on the same terms, are shown beside the tranches."""
    grids: Grids = Grids()
    """Scenarios. An empty list turns a grid off."""
    implied_correlation: bool | None = None
    """Whether to seek each tranche's Gaussian correlation. By default for up to 16 issuers: it is slow beyond."""
    cells: int = Field(CELLS, ge=100, le=20_000)
    """The size of the loss grid for a pool of more than 16 issuers, up to 20,000."""
    paths: int = Field(0, ge=0, le=MOST_PATHS)
    """Paths of a Monte Carlo check, from 1,000 to 10,000,000; 0 for none. Prices never come from it."""
    seed: Seed = 1
    """The seed of the check."""
    benchmarks: dict[str, Annotated[Names, Field(max_length=40)]] = Field(default={}, max_length=20)
    """By tranche, up to 40 quoted bonds (ids or ISINs). The tranche is priced on each one's own dates and coupon."""
    pool_bonds: dict[str, str] = Field(default={}, max_length=MOST_ISSUERS)
    """By issuer, the quoted bond that the pool buys. It gives the issuer's margin."""
    clusters: dict[str, Cluster] = Field(default={}, max_length=20)
    """By name, as { south = { issuers = ["IT", "ES"], start = "2Y", end = "4Y" } }: all default in that window."""

    @property
    def quoted_bonds(self) -> list[str]:
        return sorted({*self.pool_bonds.values(), *(bond for bonds in self.benchmarks.values() for bond in bonds)})

    @field_validator("weights")
    @classmethod
    def _weights_are_sound(cls, weights: dict[str, float]) -> dict[str, float]:
        for issuer, weight in weights.items():
            if weight < 0:
                raise ValueError(f"the weight of {issuer} is negative ({weight:g}). A pool holds no short positions.")
        if not any(weights.values()):
            raise ValueError("every weight is zero. Give at least one issuer a positive weight.")
        return weights

    @field_validator("tranches")
    @classmethod
    def _tranches_are_apart(cls, tranches: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (low, high) in tranches.items():
            if not 0 <= low < high <= 1:
                raise ValueError(f"{name} is [{low:g}, {high:g}]. Give two rising fractions, such as [0.1, 0.3].")
            if name == "pool":
                raise ValueError("the name 'pool' is kept for the whole pool. Choose another.")
        ordered = dict(sorted(tranches.items(), key=lambda tranche: tranche[1]))
        for (lower, (_, end)), (upper, (start, _)) in pairwise(ordered.items()):
            if start < end:
                raise ValueError(f"{lower} and {upper} overlap. Let {upper} begin at {end:g}, not {start:g}.")
        return ordered

    @model_validator(mode="after")
    def _bonds_fit_the_pool(self) -> Self:
        if unknown := [name for name in self.benchmarks if name not in self.tranches]:
            raise ValueError(
                f"`benchmarks` names {unknown[0]}, which is no tranche. Use {name_some(list(self.tranches))}."
            )
        if self.grids.maturity_shift_bp and not (self.grids.maturity or self.benchmarks):
            raise ValueError("`grids.maturity_shift_bp` has nothing to shift. Give `grids.maturity` or `benchmarks`.")
        if not self.pool_bonds:
            return self
        if odd := sorted(set(self.pool_bonds) ^ {issuer for issuer, weight in self.weights.items() if weight}):
            raise ValueError(f"`pool_bonds` and `weights` differ in {name_some(odd)}. Give each issuer held one bond.")
        if abs(sum(high - low for low, high in self.tranches.values()) - 1) > 1e-9:
            raise ValueError("the issuer's margin needs `tranches` that cover 0 to 1. Add one, or drop `pool_bonds`.")
        return self

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.discount is None) == (self.rate is None):
            raise ValueError("give either `discount`, a curve, or `rate`, a flat rate.")
        if unknown := [issuer for issuer in self.recoveries if issuer not in (*self.weights, *self.compare)]:
            raise ValueError(f"`recoveries` names {unknown[0]}, which is not in `weights` or `compare`. Remove it.")
        if clash := [issuer for issuer in self.compare if issuer in (*self.tranches, "pool")]:
            raise ValueError(f"{clash[0]} names both a tranche and an issuer in `compare`. Rename the tranche.")
        if 0 < self.paths < 1000:
            raise ValueError("`paths` is too few for a check. Give 1000 or more, or 0.")
        top = max(high for _, high in self.tranches.values())
        if any(level >= top for level in self.grids.subordination):
            raise ValueError(f"`grids.subordination` must stay below {top:g}, where the top tranche ends. Lower it.")
        return self
