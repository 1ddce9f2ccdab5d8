"""One date's inputs, and an issuer's hazards from each kind of them: CDS quotes, given numbers or a bond curve."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tenorline.arrays import Days, Floats, Ints
from tenorline.curves import Curve, NodeCurve
from tenorline.dates import Tenor, add_months, as_days
from tenorline.errors import name_some
from tenorline.extend import Context, QuotedRates, RunFailed
from tenorline.instruments import CdsLegs, cds_legs, continuous_legs, exponents_at, horizon_of, standard_maturity
from tenorline.market import key_tenor
from tenorline_plugins.curve_builders.hazard.settings import MOST_ISSUERS, MOST_TENORS, HazardSettings
from tenorline_plugins.curve_builders.hazard.solver import CdsStrip, SolvedStrip

REPRICED_WITHIN = 1e-10


@dataclass(frozen=True, eq=False)
class HazardNodes:
    """Each hazard holds up to its time. `keys` are quotes or tenors."""

    keys: Sequence[str]
    maturities: Days
    years: Floats
    hazards: Floats

    @property
    def to_zeros(self) -> Floats:
        """The matrix that averages hazards from today to each node."""
        return np.asarray(np.tril(np.diff(self.years, prepend=0)) / self.years[:, None])

    def curve(self) -> Curve:
        return Curve.from_zeros(self.years, self.to_zeros @ self.hazards)


def _nominal(date: dt.date, tenors: Sequence[str]) -> tuple[list[str], Days, Floats]:
    ordered = sorted(tenors, key=lambda tenor: Tenor.parse(tenor).years)
    parsed = [Tenor.parse(tenor) for tenor in ordered]
    return ordered, np.array([t.add_to(as_days(date)) for t in parsed]), np.array([t.years for t in parsed])


def from_given(date: dt.date, by_tenor: Mapping[str, float]) -> HazardNodes:
    """Hazards as the settings give them, each up to its tenor's nominal years."""
    tenors, maturities, years = _nominal(date, list(by_tenor))
    return HazardNodes(tenors, maturities, years, np.array([by_tenor[tenor] for tenor in tenors]))


def from_spread(date: dt.date, issuer: str, risky: Curve, riskless: Curve, settings: HazardSettings) -> HazardNodes:
    """The forward spread is the hazard times the loss (Duffie and Singleton, 1999)."""
    tenors, maturities, years = _nominal(date, list(dict.fromkeys(settings.tenors)))
    spreads = np.diff(risky.extended(years)[0] - riskless.extended(years)[0], prepend=0) / np.diff(years, prepend=0)
    below = np.flatnonzero(spreads < -1e-12)
    if below.size:
        raise RunFailed(
            f"{issuer} needs a negative hazard up to {tenors[below[0]]}: the forward spread of "
            f"{settings.bonds[issuer]} is {1e4 * spreads[below[0]]:.1f} bp there. Choose other `tenors`, or a lower "
            "risk-free curve."
        )
    return HazardNodes(tenors, maturities, years, np.maximum(spreads, 0) / (1 - settings.recovery_of(issuer)))


@dataclass(frozen=True, eq=False)
class QuotedStrip:
    """One issuer's CDS quotes on one date, shortest first."""

    keys: Sequence[str]
    maturities: Days
    strip: CdsStrip

    def hazards(self, solved: SolvedStrip) -> HazardNodes:
        """Refuses the first quote that no hazard reprices."""
        missed = ~(np.abs(solved.spreads - self.strip.spreads) <= REPRICED_WITHIN)
        wrong = np.flatnonzero(missed | (solved.hazards < 0) | np.isinf(solved.hazards))
        if wrong.size:
            at = wrong[0]
            quote = f"{self.keys[at]} at {1e4 * self.strip.spreads[at]:g} bp"
            if solved.hazards[at] < 0:
                raise RunFailed(
                    f"{quote} needs a negative hazard: it must be at least {1e4 * solved.spreads[at]:.2f} bp"
                    f"{f' after {self.keys[at - 1]}' if at else ''}. Correct the quotes, or leave one out."
                )
            raise RunFailed(
                f"No hazard is high enough for {quote} with a recovery of {self.strip.recovery:.0%}. "
                "Correct the quote, or lower `recovery`."
            )
        return HazardNodes(self.keys, self.maturities, self.strip.legs.horizon, solved.hazards)

    def rates(self, issuer: str) -> QuotedRates:
        strip, legs = self.strip, self.strip.legs

        def par_spreads(curve: Callable[[str], Curve]) -> Floats:
            hazard = exponents_at(curve(issuer), legs.premium.times[:2])
            paid, earned = (leg.total(leg.piece_values(hazard, strip.rate)) for leg in (legs.protection, legs.premium))
            return (1 - strip.recovery) * paid / earned

        return QuotedRates(issuer, self.keys, legs.horizon, strip.spreads, par_spreads)

    def by_discount_nodes(self, solved: SolvedStrip, discount: NodeCurve) -> Floats:
        """The derivatives of the contracts' values by the discount curve's zero rates."""
        flows = self.strip.legs.premium
        distinct, places = np.unique(flows.times, return_inverse=True)
        by_nodes = discount.jacobian(distinct)[places.reshape(flows.times.shape)]
        return flows.total((solved.by_rate[..., None] * by_nodes).sum(0), 0)


@dataclass(frozen=True, eq=False)
class CdsContracts:
    """The quoted contracts of one date. Issuers with the same tenors share their legs."""

    date: dt.date
    settings: HazardSettings
    discount: Curve
    _made: dict[tuple[int, ...], tuple[Days, CdsLegs, Floats]] = field(default_factory=dict)

    def quoted(self, issuer: str, spreads: Mapping[str, float]) -> QuotedStrip:
        keys = sorted(spreads, key=lambda key: key_tenor(key).years)
        months = tuple(key_tenor(key).months for key in keys)
        if len(keys) > MOST_TENORS:
            raise RunFailed(f"{issuer} has {len(keys)} quotes, and the limit is {MOST_TENORS}. Narrow `quotes`.")
        for n, key in enumerate(keys):
            if not months[n] or (self.settings.contract == "standard" and months[n] % 3):
                raise RunFailed(f"{key} is no tenor of a {self.settings.contract} CDS. Leave it out of `quotes`.")
            if n and months[n] == months[n - 1]:
                raise RunFailed(f"{keys[n - 1]} and {key} have the same tenor. Narrow `quotes` to one of them.")
        if months not in self._made:
            self._made[months] = self._contracts(np.array(months))
        maturities, legs, rate = self._made[months]
        values = np.array([spreads[key] for key in keys])
        return QuotedStrip(keys, maturities, CdsStrip(legs, rate, values, self.settings.recovery_of(issuer)))

    def _contracts(self, months: Ints) -> tuple[Days, CdsLegs, Floats]:
        day, standard = as_days(self.date), self.settings.contract == "standard"
        maturities = standard_maturity(day, months) if standard else add_months(day, months)
        if self.settings.contract == "continuous":
            legs = continuous_legs(months / 12)
        else:
            legs = cds_legs(day, maturities, horizon_of(day, maturities), standard)
        return maturities, legs, exponents_at(self.discount, legs.premium.times)


@dataclass(frozen=True, eq=False)
class HazardDay:
    """What one date's curves are built from. `quoted` has those of the `issuers` that have CDS quotes."""

    context: Context
    discount: Curve
    issuers: Sequence[str]
    quoted: Mapping[str, QuotedStrip]


def read_day(context: Context) -> HazardDay:
    """Refuses an issuer with no data, or with two kinds of it."""
    settings: HazardSettings = context.settings
    spreads: dict[str, dict[str, float]] = {}
    for key, value in context.own_quotes().items():
        if not key.startswith("CDS/"):
            raise RunFailed(f"{key} is no CDS quote. Narrow the job's `quotes`.")
        spreads.setdefault(key.split("/")[1].upper(), {})[key] = value
    others = [*settings.hazards, *settings.bonds]
    issuers = settings.issuers or [*sorted(spreads), *others]
    if both := [name for name in others if name in spreads and name in issuers]:
        raise RunFailed(f"{both[0]} has CDS quotes, and is in `hazards` or `bonds` too. Keep one of them.")
    if missing := [name for name in issuers if name not in spreads and name not in others]:
        raise RunFailed(
            f"There are no quotes for {name_some(missing)} on {context.date}. Import some, such as "
            f"CDS/{missing[0]}/5Y, or change `issuers`."
        )
    if len(issuers) > MOST_ISSUERS:
        raise RunFailed(f"There are {len(issuers)} issuers, and the limit is {MOST_ISSUERS}. List some in `issuers`.")
    flat = Curve.from_zeros([200.0], [settings.rate or 0.0])
    discount = context.rate_curve(settings.discount) if settings.discount else flat
    contracts = CdsContracts(context.date, settings, discount)
    return HazardDay(context, discount, issuers, {n: contracts.quoted(n, spreads[n]) for n in issuers if n in spreads})
