"""Holdings of linkers: fixed bonds in real terms, whose payments a market turns into money."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts, groups
from tenorline.dates import as_days
from tenorline.extend import Finding, RunFailed
from tenorline.inflation import IndexLevels, InflationCurve, Linker, inflation_role, reference_months
from tenorline.instruments import Flows
from tenorline.market import BondMarket, Market, Role
from tenorline.pricing import Listing
from tenorline_plugins.pricers.bonds.positions import BondHoldings

# Under this final ratio, the floor is an option that is worth more than what it would pay.
_NEAR_FLOOR = 1.02
_SLACK = np.timedelta64(6, "M")
_FLOOR = Listing("The deflation floor of {} is near or in the money, and its value as an option is left out.", 3)
_BEYOND = Listing("Inflation is extrapolated past its last swap for {}. Add longer quotes.", 3)


@dataclass(frozen=True, eq=False)
class HeldLinker:
    """A bond with its published levels, and the `role` of its issuer's nominal curve."""

    id: str
    linker: Linker
    published: IndexLevels
    rules: BondMarket
    role: str

    @property
    def currency(self) -> str:
        return self.rules.currency

    def inflation(self, market: Market) -> InflationCurve | None:
        """None if the market has none, and the bond is valued on its issuer's real curve."""
        role = inflation_role(self.linker.index)
        return market.get(role, InflationCurve) if market.key_for(role) else None

    def is_fixed(self, days: Days) -> Bools:
        """Whether the ratio of each day is published."""
        return reference_months(days)[1] <= self.published.last

    def discounting(self, market: Market) -> str:
        """The role of the curve that discounts its `payments`."""
        if self.inflation(market):
            return self.role
        real = str(Role("real", Role.parse(self.role).name))
        if market.key_for(real) is None or market.use_of(market.name_for(real)).currency not in (None, self.currency):
            raise RunFailed(
                f"The linker {self.id} needs a curve of {inflation_role(self.linker.index)} or of {real} in "
                f"{self.currency}. Add an `inflation` job, or a real curve of its issuer, to this job's curves."
            )
        return real

    def payments(self, periods: Ints, market: Market, settlement: Days) -> tuple[Floats, Floats]:
        """Coupons and principal per 100: projected, or for a real curve in the money of the settlement date."""
        if curve := self.inflation(market):
            return self.linker.payments(periods, curve)
        real = self.linker.real
        ratios = self.linker.ratio(np.minimum(real.accrual_dates[1:][periods], settlement), self.published)
        return real.coupons[periods] * ratios, real.principals[periods] * ratios


@dataclass(frozen=True, eq=False)
class LinkerHoldings:
    """`real` holds the trades as fixed bonds, and `held` their bonds, by trade."""

    real: BondHoldings
    held: Sequence[HeldLinker]
    findings: Sequence[Finding]

    @property
    def currencies(self) -> Texts:
        return self.real.currencies

    @property
    def notes(self) -> Sequence[str]:
        return self.real.notes

    @cached_property
    def by_bond(self) -> list[tuple[HeldLinker, Ints, Ints, Days]]:
        """Each living bond with its payments' rows and periods, and its settlement date."""
        owner, found = self.real.flows.owner, []
        for _, rows in groups(np.array([held.id for held in self.held], object)[owner]):
            held = self.held[owner[rows[0]]]
            periods = held.linker.real.pay_dates.searchsorted(self.real.pay_dates[rows])
            found.append((held, rows, periods, as_days(held.rules.settlement(self.real.date))))
        return found

    def payments(self, market: Market) -> tuple[Floats, Floats]:
        """The interest and the principal in money, each shaped (scenario axes..., payments)."""
        faces, blocks = self.real.notionals[self.real.flows.owner] / 100, []
        for held, rows, periods, settlement in self.by_bond:
            distinct, places = np.unique(periods, return_inverse=True)
            coupons, repaid = held.payments(distinct, market, settlement)
            # A buyer after the last record day gets the principal alone.
            bare = held.linker.real.principals[periods] * faces[rows]
            has_coupon = ~np.isclose(self.real.flows.amounts[rows], bare, rtol=1e-12, atol=0)
            blocks.append((rows, coupons[..., places] * has_coupon, repaid[..., places]))
        scenarios = np.broadcast_shapes(*(repaid.shape[:-1] for _, _, repaid in blocks))
        interest, principal = np.zeros((2, *scenarios, len(faces)))
        for rows, coupons, repaid in blocks:
            interest[..., rows], principal[..., rows] = coupons, repaid
        return interest * faces, principal * faces

    def in_money(self, market: Market) -> BondHoldings:
        """The same trades as bonds of the payments that a market expects, which has no scenarios of inflation."""
        return self._with(np.add(*self.payments(market)), market)

    def _with(self, amounts: Floats, market: Market) -> BondHoldings:
        flows, roles = self.real.flows, self.real.roles.copy()
        for held, rows, _, _ in self.by_bond:
            roles[flows.owner[rows]] = held.discounting(market)
        return replace(self.real, flows=Flows(flows.times, amounts, flows.offsets), roles=roles)

    def values(self, market: Market) -> Floats:
        """Shaped (scenario axes..., trades)."""
        amounts, flows = np.add(*self.payments(market)), self.real.flows
        if amounts.ndim == 1:
            return self._with(amounts, market).values(market)
        return flows.total(amounts * self._with(flows.amounts, market).discounts(market))

    def curve_reach(self, market: Market) -> dict[str, float]:
        return self._with(self.real.flows.amounts, market).curve_reach(market)

    def market_findings(self, market: Market) -> list[Finding]:
        doubts = (
            (self._near_floor(market), _FLOOR, "deflation-floor"),
            (self._beyond_swaps(market), _BEYOND, "extrapolated"),
        )
        return [wording.finding(ids, code) for found, wording, code in doubts if (ids := set(found))]

    def _beyond_swaps(self, market: Market) -> Iterator[str]:
        for held, *_ in self.by_bond:
            last_read = reference_months(held.linker.real.maturity)[1]
            if (curve := held.inflation(market)) and last_read > curve.node_months[-1] + _SLACK:
                yield held.id

    def _near_floor(self, market: Market) -> Iterator[str]:
        for held, _, _, settlement in self.by_bond:
            linker, curve = held.linker, held.inflation(market)
            maturity = linker.real.accrual_dates[-1]
            if not linker.floor:
                continue
            if curve is None:
                if linker.ratio(min(settlement, maturity), held.published) < 1:
                    yield held.id
            elif not held.is_fixed(maturity) and (linker.ratio(maturity, curve) < _NEAR_FLOOR).any():
                yield held.id
