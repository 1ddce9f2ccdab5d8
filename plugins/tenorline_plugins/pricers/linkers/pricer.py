"""The pricer `linker`. Schedules, record days and dealing are those of the pricer `bond`, in real terms."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tenorline.arrays import Columns, Floats
from tenorline.banking import FlowScenario, ProjectedFlows
from tenorline.dates import as_days
from tenorline.errors import InputError, name_some
from tenorline.extend import Bonds, Document, Finding, Gradient, Pricer, Quotes, RunFailed, Selector, Settings, Trade
from tenorline.inflation import IndexLevels, Linker, as_months, half_up
from tenorline.market import BondMarket, BondTerms, Market, QuoteSet
from tenorline.pricing import Dealing, Due, Listing, PricingInputs
from tenorline_plugins.pricers.bonds.dealing import curve_role
from tenorline_plugins.pricers.bonds.details import known_details
from tenorline_plugins.pricers.bonds.pricer import BondPosition, BondPricer
from tenorline_plugins.pricers.bonds.projection import project_bonds
from tenorline_plugins.pricers.bonds.spreads import price_doubts, price_notes
from tenorline_plugins.pricers.linkers.positions import HeldLinker, LinkerHoldings
from tenorline_plugins.pricers.linkers.quoting import quoted_figures

# A base is doubtful this far from the index at issue, or with no such level if it gives a ratio outside these.
_BASE_GAP, _USUAL_RATIOS = 0.05, (0.9, 3.0)


class LinkerPosition(Settings):
    """The columns of a `linker`."""

    bond: str
    """The id or ISIN of a bond of kind indexed. The notional is the face before indexation; negative when short."""


@dataclass(frozen=True)
class _InRealTerms:
    """Pricing inputs in which linkers are fixed bonds. Their accrued interest is rounded only once it is indexed."""

    inputs: PricingInputs
    real: dict[str, tuple[BondTerms, BondMarket]]

    @staticmethod
    def of(trades: Sequence[Trade], inputs: PricingInputs) -> "_InRealTerms":
        known = inputs.bonds()
        held = {name: known[name] for name in {trade.terms.bond for trade in trades}}
        real = {
            name: (replace(terms, kind="fixed"), rules.model_copy(update={"accrued_decimals": None}))
            for name, (terms, rules) in held.items()
        }
        return _InRealTerms(inputs, real)

    @property
    def date(self) -> dt.date:
        return self.inputs.date

    def bonds(self) -> dict[str, tuple[BondTerms, BondMarket]]:
        return self.real

    def conventions(self, name: str) -> Any:
        return self.inputs.conventions(name)

    def quotes(self, patterns: str | Sequence[str] | None = None, source: str | None = None) -> QuoteSet:
        return self.inputs.quotes(patterns, source)

    def history_of(self, key: str) -> QuoteSet:
        return self.inputs.history_of(key)

    def issuers(self) -> Mapping[str, Any]:
        return self.inputs.issuers()


class LinkerPricer(Pricer):
    """Inflation-linked bonds: payments projected on an inflation curve, or else valued on the issuer's real curve."""

    name = "linker"
    divisible = True
    Settings = LinkerPosition
    examples = ({"bond": "IZ2030"}, {"bond": "IZ2024"}, {"bond": "IZ2019"})
    example_config = '[curves.prices]\nuse = "inflation"\nindex = "PLCPI"\nquotes = ["ZCIS/PLCPI/*"]'
    example_curves = ("curve", "prices")

    @staticmethod
    def example_files() -> list[Document]:
        """Synthetic bonds, levels and swaps."""
        bonds = ["id,issuer,currency,kind,coupon,frequency,maturity,index_base"]
        bonds += [f"IZ{year},PL,PLN,indexed,2,1,{year}-08-25,90" for year in (2019, 2024, 2030)]
        months = np.arange("2018-01", "2024-06", dtype="datetime64[M]")
        quotes = ["date,key,value", *(f"{m}-01,CPI/PLCPI,{100 * 1.002**n:.3f}" for n, m in enumerate(months))]
        quotes += [f"{day},ZCIS/PLCPI/{n}Y,2.5" for day in ("2019-06-14", "2024-06-12") for n in (1, 5, 15)]
        return [Document(f"linkers-{n}.csv", "\n".join(rows).encode()) for n, rows in enumerate((bonds, quotes))]

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        # Every index, as a bond's own is known only with its terms.
        levels = Quotes("CPI/*", since=dt.date(1900, 1, 1), settled=True, required=False)
        return [Bonds(sorted({trade.terms.bond for trade in trades})), Quotes("BOND/*", required=False), levels]

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> LinkerHoldings:
        held = _held(trades, context)
        real = BondPricer().compile(list(map(_as_bond, trades)), _InRealTerms.of(trades, context))
        living = {each.id: each for each, bond in zip(held, real.bonds, strict=True) if bond}
        return LinkerHoldings(real, held, [*real.findings, *_base_doubts(list(living.values()))])

    def deal_payments(self, trade: Trade, dealing: Dealing, context: PricingInputs, after: dt.date) -> Sequence[Due]:
        (held,) = _held([trade], context)
        dues = BondPricer().deal_payments(_as_bond(trade), dealing, _InRealTerms.of([trade], context), after)
        return [due._replace(amount=_indexed(due, held, trade.notional)) for due in dues]

    def marked(self, compiled: LinkerHoldings, market: Market) -> LinkerHoldings:
        real, spreads = compiled.real, quoted_figures(compiled, market)["z_spread"]
        trades, _, _, stale = real.priced()
        findings = [*compiled.findings, *price_doubts(real, spreads, trades[stale])]
        real = replace(real, spreads=spreads, notes=[*real.notes, *price_notes(real, spreads, trades[stale])])
        return LinkerHoldings(real, compiled.held, findings)

    def value(self, compiled: LinkerHoldings, market: Market) -> Floats:
        return compiled.values(market)

    def project(self, compiled: LinkerHoldings, scenario: FlowScenario) -> ProjectedFlows:
        return project_bonds(compiled.in_money(scenario.market), scenario, compiled.payments(scenario.market)[1])

    def gradient(self, compiled: LinkerHoldings, market: Market) -> Gradient:
        return Gradient(compiled.in_money(market).exposures(market))

    def measures(self, compiled: LinkerHoldings, market: Market) -> Mapping[str, Floats]:
        real, accrued = compiled.real, np.zeros(len(compiled.held))
        for held, rows, _, _ in compiled.by_bond:
            trades, bond = np.unique(real.flows.owner[rows]), held.linker.real
            day = min(as_days(market.date), bond.accrual_dates[-1])
            ratio = held.linker.ratio(day, held.inflation(market) or held.published)
            accrued[trades] = bond.earned(market.date) * ratio * real.notionals[trades] / 100
        accrued[real.ex_coupon] = 0
        return {"accrued": accrued} | quoted_figures(compiled, market)

    def cashflows(self, compiled: LinkerHoldings, market: Market) -> Columns:
        money, (interest, principal) = compiled.in_money(market), compiled.payments(market)
        owner = money.flows.owner
        legs, is_fixed = np.empty(len(owner), object), np.zeros(len(owner), bool)
        for held, rows, periods, _ in compiled.by_bond:
            legs[rows] = "indexed" if (curve := held.inflation(market)) else "real"
            is_fixed[rows] = held.is_fixed(held.linker.real.accrual_dates[1:][periods]) & (curve is not None)
        details = known_details(money.bonds, money.notionals, owner, money.pay_dates)
        if owner.size:  # the coupon accrues on the indexed face
            details["notional"] = interest / (details["rate"] * details["year_fraction"])
        return details | {
            "trade": owner,
            "leg": legs,
            "pay_date": money.pay_dates,
            "amount": money.flows.amounts,
            "discount": money.discounts(market),
            "currency": money.currencies[owner],
            "curve": money.curve_names(market),
            "principal": principal,
            "is_fixed": is_fixed,
        }


def _as_bond(trade: Trade) -> Trade:
    return replace(trade, terms=BondPosition(bond=trade.terms.bond))


def _held(trades: Sequence[Trade], context: PricingInputs) -> list[HeldLinker]:
    """By trade. Every bond that cannot be priced is named at once."""
    known, linkers, faults = context.bonds(), dict[str, Linker](), []
    for name in dict.fromkeys(trade.terms.bond for trade in trades):
        try:
            linkers[name] = Linker.of(*known[name])
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise RunFailed(f"Some linkers cannot be priced, so there is no total. {name_some(faults, 10)}")
    levels = {index: IndexLevels.of(context, index) for index in {linker.index for linker in linkers.values()}}
    held = {
        name: HeldLinker(known[name][0].id, linker, levels[linker.index], known[name][1], curve_role(*known[name]))
        for name, linker in linkers.items()
    }
    return [held[trade.terms.bond] for trade in trades]


def _indexed(due: Due, held: HeldLinker, face: float) -> float:
    """A payment of a dealing, from its real amount."""
    linker, day = held.linker, as_days(due.date)
    if due.leg == "fee" or not due.amount:
        return due.amount
    if due.leg == "coupon":
        period = linker.real.pay_dates.searchsorted(day)
        return float(due.amount * linker.payments(period, held.published)[0][0] / linker.real.coupons[period])
    amount = float(due.amount * linker.ratio(day, held.published))
    if due.leg == "accrued" and linker.accrued_decimals is not None:
        return float(half_up(100 * amount / face, linker.accrued_decimals)) * face / 100
    return amount


def _base_doubts(living: Sequence[HeldLinker]) -> list[Finding]:
    odd = {held.id for held in living if _has_odd_base(held)}
    text = "The `index_base` of {} does not fit its index. Give it on the scale of the imported levels."
    return [Listing(text, 3).finding(odd, "index-base")] if odd else []


def _has_odd_base(held: HeldLinker) -> bool:
    linker, published = held.linker, held.published
    issued = linker.real.issue_date
    if issued and np.isfinite(level := published.find(as_months(issued) - np.timedelta64(3, "M"))):
        return bool(abs(level / linker.base - 1) > _BASE_GAP)
    latest = published.levels(published.last)
    return not _USUAL_RATIOS[0] < latest / linker.base < _USUAL_RATIOS[1]
