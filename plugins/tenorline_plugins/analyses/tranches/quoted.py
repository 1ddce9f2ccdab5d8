"""Quoted bonds, as flows that a tranche can be given and as the market's prices."""

from dataclasses import dataclass, replace

import numpy as np

from tenorline.credit import MOST_YEARS, TrancheFlows
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.errors import NoData, RunFailed, name_some
from tenorline.extend import Bonds, Context, Finding, Quotes, Selector
from tenorline.market import BondTerms
from tenorline_plugins.analyses.tranches.deal import Deal
from tenorline_plugins.analyses.tranches.settings import TrancheSettings

# A gap between bonds and CDS is usual. One this wide in both yield and price is more likely a wrong price.
_WIDEST_BASIS = 0.03
_LEAST_PRICE_GAP = 2.0


@dataclass(frozen=True, eq=False)
class QuotedBond:
    """`dirty` is the market's price per 100 at `settles`, in years. `flows` count from the run's date."""

    issuer: str
    coupon: float
    flows: TrancheFlows
    settles: float
    accrued: float
    dirty: float
    settlement_discount: float

    @property
    def maturity(self) -> float:
        return float(self.flows.years[-1])

    def terms_for(self, deal: Deal) -> Deal:
        """The deal with this bond's dates and coupons."""
        return replace(deal, maturity=self.maturity, schedule=self.flows)

    def model_value(self, deal: Deal) -> float:
        """On the run's date, from the issuer's hazards. `deal` has this bond's terms."""
        position = deal.positions([self.issuer])[0]
        return float(self.flows.price(deal.law.default_probabilities()[:, position] * (1 - deal.recoveries[position])))

    def yield_of(self, dirty: float) -> float:
        """Continuously compounded from settlement."""
        return float(replace(self.flows, years=self.flows.years - self.settles).yields(np.array([dirty]))[0])

    def dirty_at(self, rate: float) -> float:
        """The inverse of `yield_of`."""
        return float(self.flows.amounts @ np.exp(-rate * (self.flows.years - self.settles)))


def bond_needs(settings: TrancheSettings) -> list[Selector]:
    """A bond may be named by its ISIN, so the keys of its prices are not known yet."""
    return [Bonds(settings.quoted_bonds), Quotes("BOND/*", required=False)] if settings.quoted_bonds else []


def quoted_bonds(context: Context, deal: Deal) -> dict[str, QuotedBond]:
    """By the names in the settings. Doubts about them flag the run."""
    if not (names := deal.settings.quoted_bonds):
        return {}
    currencies = {context.bonds()[name][0].currency for name in names} | {deal.parameters.get("currency")}
    if curve := deal.settings.discount:
        currencies.add(context.run(curve).use_of(curve).currency)
    if len(known := sorted(filter(None, currencies))) > 1:
        raise RunFailed(f"The quoted bonds, hazards and discount curve mix {name_some(known)}. Keep to one currency.")
    bonds = {name: _quoted(context, deal, name) for name in names}
    for name, bond in bonds.items():
        for finding in _doubts(deal, name, bond):
            context.flag(finding)
    return bonds


def _issuer(deal: Deal, terms: BondTerms) -> str:
    for issuer in (*deal.settings.weights, *deal.settings.compare):
        if issuer.upper() == (terms.issuer or "").upper():
            return issuer
    raise RunFailed(
        f"The issuer of {terms.id} ({terms.issuer or 'none given'}) is not in `weights` or `compare`. "
        "Correct `issuer` in the bonds file, or add it to `compare`."
    )


def _quoted(context: Context, deal: Deal, name: str) -> QuotedBond:
    (terms, market), prices, today = context.bonds()[name], context.quotes(), as_days(context.date)
    if terms.kind not in ("fixed", "zero"):
        raise RunFailed(f"The bond {name} is {terms.kind}. A tranche can follow only a fixed or zero-coupon bond.")
    bond, settlement = market.bond_of(terms), as_days(market.settlement(today))
    if not 0 < days_between(settlement, as_days(terms.maturity)) <= MOST_YEARS * 366:
        raise RunFailed(f"The bond {name} matures on {terms.maturity}. Name one with up to {MOST_YEARS} years left.")
    if (key := f"BOND/{terms.id}") not in prices:
        raise NoData(f"The bond {name} has no price on {context.date}. Import {key}.")
    days, amounts = bond.flows(settlement)
    years, settles = days_between(today, days) / DAYS_A_YEAR, float(days_between(today, settlement) / DAYS_A_YEAR)
    flows, accrued = TrancheFlows(years, amounts, deal.discount.discount(years)), float(bond.accrued(settlement))
    discount = float(deal.discount.discount(settles))
    return QuotedBond(_issuer(deal, terms), bond.coupon, flows, settles, accrued, prices[key] + accrued, discount)


def _doubts(deal: Deal, name: str, bond: QuotedBond) -> list[Finding]:
    findings = []
    if short := deal.ending_before(bond.maturity, [*deal.settings.weights, bond.issuer]):
        text = f"The bond {name} extrapolates {name_some(short, 3)}. Add longer quotes."
        findings.append(Finding(text, "extrapolated", name))
    modelled = bond.model_value(bond.terms_for(deal)) / bond.settlement_discount
    basis = bond.yield_of(bond.dirty) - bond.yield_of(modelled)
    if abs(basis) > _WIDEST_BASIS and abs(bond.dirty - modelled) > _LEAST_PRICE_GAP:
        text = f"The yield of {name} is {1e4 * basis:+.0f} bp from what {bond.issuer}'s hazards give. Check both."
        findings.append(Finding(text, "implausible-price", name))
    return findings
