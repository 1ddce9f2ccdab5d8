"""The pricer `bond`, and the columns of its trades."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import is_

import numpy as np
from pydantic import Field

from tenorline.arrays import Columns, Floats, offsets_of
from tenorline.banking import FlowScenario, ProjectedFlows
from tenorline.dates import DAYS_A_YEAR, as_days, days_between
from tenorline.errors import name_some
from tenorline.extend import Bonds, Gradient, Pricer, Quotes, RunFailed, Selector, Settings, Trade
from tenorline.instruments import Flows
from tenorline.market import BondMarket, BondTerms, DayCount, Market
from tenorline.pricing import (
    Dealing,
    Due,
    Listing,
    NettedPayments,
    PricingInputs,
    WithFormula,
    floater_needs,
    joined_details,
)
from tenorline_plugins.pricers.bonds.coupons import floating_coupons
from tenorline_plugins.pricers.bonds.dealing import DealtBond
from tenorline_plugins.pricers.bonds.details import known_details
from tenorline_plugins.pricers.bonds.lives import LifetimeFlows
from tenorline_plugins.pricers.bonds.measures import bond_measures
from tenorline_plugins.pricers.bonds.positions import BondHoldings
from tenorline_plugins.pricers.bonds.projection import project_bonds
from tenorline_plugins.pricers.bonds.purchases import floater_measures, purchases
from tenorline_plugins.pricers.bonds.spreads import price_doubts, price_notes, z_spreads
from tenorline_plugins.pricers.bound_terms import BoundColumns
from tenorline_plugins.pricers.rate_terms import IndexName, Spread

# Every price, as a trade may name a bond by its id while its price is stored under its ISIN.
_PRICES = "BOND/*"


class _Held(Settings):
    bond: str
    """The bond's id or ISIN. The notional is the original face amount, before any repayment; negative when short."""
    index: IndexName | None = None
    """The index of a floating bond. This column and the others are by default as the bond has them."""
    spread: Spread = 0
    """A floating bond's margin over its index; in a file, in bp."""
    day_count: DayCount | None = None
    """Of a floating bond's coupons. If the bond has none either, the index's."""
    lookback: int = Field(0, ge=0, le=15)
    """On an overnight index, each day earns the rate of this many business days before."""
    observation_shift: bool = False
    """Whether the lookback moves the days' weights too."""
    lockout: int = Field(0, ge=0, le=15)
    """On an overnight index, so many last business days of a period earn the rate of the day before them."""
    averaging: bool = False
    """Whether an overnight index is averaged over the calendar days, and not compounded."""


class BondPosition(BoundColumns, _Held):
    """The columns of a `bond`."""


class BondPricer(Pricer):
    """Fixed, zero and floating bonds: every payment after the valuation date, discounted on the issuer's curve."""

    name = "bond"
    version = "4"
    divisible = True
    Settings = BondPosition
    examples = ({"bond": "T2030"}, {"bond": "T2024"}, {"bond": "T2019"})
    _last: tuple[tuple[object, ...], LifetimeFlows | None] = ((), None)

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        bonds = Bonds(sorted({trade.terms.bond for trade in trades}))
        return [bonds, Quotes(_PRICES, required=False), *floater_needs(trade.terms.index for trade in trades)]

    def _lives(self, trades: Sequence[Trade], context: PricingInputs) -> LifetimeFlows:
        """The last are kept for the very same objects, which a run over many dates passes on each."""
        known = context.bonds()
        key, (last_key, last) = (*trades, *known, *known.values()), self._last
        if last is not None and len(key) == len(last_key) and all(map(is_, key, last_key)):
            return last
        held = [known[trade.terms.bond] for trade in trades]
        _refuse_odd(trades, held)
        lives = LifetimeFlows.of(trades, held, context)
        if not lives.floating.any():
            self._last = key, lives
        return lives

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> BondHoldings:
        lives, today = self._lives(trades, context), as_days(context.date)
        ids, roles, currencies, floating = lives.ids, lives.roles, lives.currencies, lives.floating
        unissued = lives.issued > today
        coming = (lives.pay_dates > today) & ~unissued[lives.owner]
        pay_dates, left = lives.pay_dates[coming], np.bincount(lives.owner[coming], minlength=len(trades))
        flows = Flows(days_between(today, pay_dates) / DAYS_A_YEAR, lives.amounts[coming], offsets_of(left))
        absent = {"Matured": ids[(left == 0) & ~unissued], "Not yet issued": ids[unissued]}
        notes = [Listing(why + ", so worth nothing: {}.").note(named) for why, named in absent.items() if named.size]
        alive = [bond if count else None for bond, count in zip(lives.bonds, left.tolist(), strict=True)]
        coupons = floating_coupons(
            trades, lives.bonds, floating & (left > 0), roles, currencies, lives.first_held, context
        )
        parts = flows, pay_dates, roles, currencies, lives.notionals, alive, lives.held, context.quotes(_PRICES)
        changes = np.concatenate([lives.issued[unissued], pay_dates[flows.offsets[1:][left > 0] - 1]])
        known_until = changes.min().item() if changes.size and not coupons else None
        doubts = lives.coupon_doubts(left > 0) + [finding for trade, finding in lives.clashes if left[trade]]
        notes += coupons.notes if coupons else []
        rest = notes, floating, coupons, known_until, None, doubts, lives.ex_coupon(context.date)
        return BondHoldings(context.date, ids, *parts, *rest, conventions=context.conventions)

    def deal_payments(self, trade: Trade, dealing: Dealing, context: PricingInputs, after: dt.date) -> Sequence[Due]:
        return self.held_bond(trade, context).dues(dealing, after)

    def held_bond(self, trade: Trade, context: PricingInputs) -> DealtBond:
        held = context.bonds()[trade.terms.bond]
        _refuse_odd([trade], [held])
        return DealtBond(trade, *held, context)

    def marked(self, compiled: BondHoldings, market: Market) -> BondHoldings:
        spreads = z_spreads(compiled, market)
        trades, _, _, stale = compiled.priced()
        notes = price_notes(compiled, spreads, trades[stale])
        compiled = replace(compiled, findings=[*compiled.findings, *price_doubts(compiled, spreads, trades[stale])])
        coupons = compiled.coupons and replace(compiled.coupons, spreads=np.nan_to_num(spreads))
        return replace(compiled, spreads=spreads, coupons=coupons, known_until=None, notes=[*compiled.notes, *notes])

    def value(self, compiled: BondHoldings, market: Market) -> Floats:
        values = compiled.values(market)
        return values + compiled.coupons.value(market) if compiled.coupons else values

    def project(self, compiled: BondHoldings, scenario: FlowScenario) -> ProjectedFlows:
        return project_bonds(compiled, scenario)

    def gradient(self, compiled: BondHoldings, market: Market) -> Gradient:
        coupons = compiled.coupons.gradient(market) if compiled.coupons else Gradient(())
        return Gradient([*compiled.exposures(market), *coupons.exposures], coupons.quotes, coupons.nodes)

    def netted_payments(
        self, compiled: BondHoldings, market: Market, weights: Floats
    ) -> Sequence[NettedPayments] | None:
        """A floating coupon may have a floor, which no sum of discount factors gives."""
        return None if compiled.coupons else list(compiled.netted(market, weights))

    def measures(self, compiled: BondHoldings, market: Market) -> Mapping[str, Floats]:
        earned = np.array([bond.earned(market.date) if bond else 0 for bond in compiled.bonds])
        accrued = np.where(compiled.floating, 0, earned * compiled.notionals / 100)
        floaters = purchases(compiled, market)
        spreads = z_spreads(compiled, market, floaters) if compiled.spreads is None else compiled.spreads
        measures = {"accrued": accrued, "z_spread": spreads}
        if coupons := compiled.coupons:
            accrued += coupons.accrued(compiled.bonds, compiled.notionals, market)
            measures |= {"coupon_rate": coupons.current_rates(market)} | floater_measures(compiled, floaters, market)
        accrued[compiled.ex_coupon] = 0
        if np.isfinite(faces := compiled.current_faces(market)).any():
            measures["current_face"] = faces
        return measures | bond_measures(compiled, floaters, market)

    def cashflows(self, compiled: BondHoldings, market: Market) -> Columns:
        owner = compiled.flows.owner
        known = {
            "trade": owner,
            "leg": np.full(len(owner), "bond", object),
            "pay_date": compiled.pay_dates,
            "amount": compiled.flows.amounts,
            "discount": compiled.discounts(market),
            "currency": compiled.currencies[owner],
            "curve": compiled.curve_names(market),
        }
        held = compiled.bonds, compiled.notionals
        details = partial(known_details, *held, owner, compiled.pay_dates, compiled.floating)
        formula = {"fixed": compiled.flows.amounts, "per_growth": np.zeros(len(owner)), "growth": np.ones(len(owner))}
        if not (coupons := compiled.coupons.cashflows(market, *held) if compiled.coupons else None):
            return WithFormula(known | formula, details)
        count = len(coupons["trade"])
        first = coupons | dict.fromkeys(formula, np.full(count, np.nan))
        return WithFormula(
            {name: np.concatenate([first[name], column]) for name, column in (known | formula).items()},
            lambda: joined_details([(count, coupons.details()), (len(owner), details())]),
        )


def _refuse_odd(trades: Sequence[Trade], held: Sequence[tuple[BondTerms, BondMarket]]) -> None:
    odd, cures = [], []
    for trade, (terms, market) in zip(trades, held, strict=True):
        if terms.kind == "indexed":
            cures.append("Give a trade in an inflation-linked bond the type `linker`.")
        elif terms.kind == "floating" and not (trade.terms.index or market.floater_of(terms).index):
            cures.append(
                "Give a floating bond's trade the column `index`, such as WIBOR6M, and any `spread`; "
                "or give the bonds file a known `index`, and any `margin`."
            )
        elif terms.kind != "floating" and (trade.terms.index or trade.terms.spread):
            cures.append("Leave `index` and `spread` empty unless the bond is of kind floating.")
        elif terms.kind != "floating" and trade.terms.is_bounded:
            cures.append("Leave caps and floors empty unless the bond is of kind floating.")
        else:
            continue
        odd.append(f"{trade.id} ({terms.kind})")
    if odd:
        named, advice = name_some(odd, 20), " ".join(dict.fromkeys(cures))
        raise RunFailed(f"These bond trades cannot be priced, so there is no total: {named}. {advice}")
