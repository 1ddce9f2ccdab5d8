"""The pricer `callable-bond`: a straight bond, less its issuer's calls and plus its holder's puts."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Columns, Days, Floats, Ints, Texts
from tenorline.banking import FlowScenario, ProjectedFlows, at_volatility, option_values
from tenorline.dates import as_days
from tenorline.errors import name_some
from tenorline.extend import Conventions, Finding, Pricer, RunFailed, Selector, Trade
from tenorline.market import Market
from tenorline.options import years_to
from tenorline.pricing import Dealing, Due, Listing, PricingInputs, joined_details
from tenorline_plugins.pricers.bonds.call_option import CallOption
from tenorline_plugins.pricers.bonds.call_terms import CallableBond
from tenorline_plugins.pricers.bonds.details import known_details
from tenorline_plugins.pricers.bonds.positions import BondHoldings
from tenorline_plugins.pricers.bonds.pricer import BondPosition, BondPricer
from tenorline_plugins.pricers.bonds.projection import project_bonds
from tenorline_plugins.pricers.bonds.spreads import price_doubts

_STRAIGHT = BondPricer()
# The parallel move of the curve behind effective duration and convexity, and the widest spreads that are sought.
_SHIFT, _SPREADS = 0.001, (-0.5, 3.0)
_FIT_DOUBTS = {
    "unmet-volatility": "For {} Hull-White misses a swaption that ends with the bond, as its variance would have to "
    "fall. Check the quotes, or raise `reversion`.",
    "unquoted-volatility": "The calls or puts of {} reach over a year beyond the quoted swaptions. Import longer ones.",
}
_QUOTED = (
    "clean_price",
    "dirty_price",
    "straight_price",
    "option_adjusted_spread",
    "effective_duration",
    "effective_convexity",
)


@dataclass(frozen=True, eq=False)
class CallableHoldings:
    """The `straight` bonds, and by trade the `options` of those that are alive."""

    straight: BondHoldings
    options: Mapping[int, CallOption]
    currencies: Texts
    notes: Sequence[str]
    findings: Sequence[Finding]

    def spread(self, trade: int) -> float:
        """The one at which a trade is held."""
        return 0.0 if self.straight.spreads is None else float(np.nan_to_num(self.straight.spreads[trade]))

    def option_values(self, market: Market, volatility: float = 1.0) -> Floats:
        """In money, shaped (scenario axes..., trades), at a multiple of the stated or the implied `volatility`."""
        market = at_volatility(market, volatility)
        values = [np.zeros(())] * len(self.currencies)
        for trade, option in self.options.items():
            zeta = option.zeta(market) * (1 if option.index else volatility**2)
            per_hundred = option.value(market, zeta, self.spread(trade))
            values[trade] = per_hundred * self.straight.notionals[trade] / 100
        return np.stack(np.broadcast_arrays(*values), -1)

    def exercisable_by(self, day: np.datetime64) -> Ints:
        today, days = as_days(self.straight.date), {trade: each.schedule.days for trade, each in self.options.items()}
        return np.array([trade for trade, own in days.items() if ((today < own) & (own < day)).any()], int)

    def curve_reach(self, market: Market) -> dict[str, float]:
        reach = self.straight.curve_reach(market)
        for option in self.options.values():
            reach |= {role: max(years, reach.get(role, 0)) for role, years in option.curve_reach(market).items()}
        return reach

    def market_findings(self, market: Market) -> list[Finding]:
        doubts = [(self.straight.ids[trade], option.fit_doubts(market)) for trade, option in self.options.items()]
        named = {code: [name for name, codes in doubts if code in codes] for code in _FIT_DOUBTS}
        return [Listing(_FIT_DOUBTS[code]).finding(ids, code) for code, ids in named.items() if ids]

    def scenario_findings(self, market: Market) -> list[Finding]:
        doubtful = [trade for trade, each in self.options.items() if each.may_be_redeemed(market, self.spread(trade))]
        text = (
            "A call or put of {} is in the money and its notice date has passed, but it is valued as not exercised. "
            "If it was, give `redeemed_on`; if not, take the day off the schedule."
        )
        return [Listing(text).finding(self.straight.ids[doubtful], "redemption-unknown")] if doubtful else []


class _Purchase:
    """A callable bond that is dealt on the market's date. Prices are per 100 of the face that the buyer gets."""

    def __init__(self, option: CallOption, market: Market, settlement: Days) -> None:
        self.option, self.market, self.settlement, bond = option, market, settlement, option.bond
        periods, amounts, _ = bond.remaining(settlement[None])
        years = years_to(np.append(settlement, bond.pay_dates[periods]), market.date)
        self.years, self.discounts = years, market.curve_for(option.role).discount(years)
        self.amounts, self.accrued, self.zeta = amounts, bond.accrued(settlement), option.zeta(market)
        self.face = bond.outstanding(bond.accrual_dates[periods[0]])

    def prices(self, spread: ArrayLike) -> tuple[Floats, Floats]:
        """Dirty, without the options and with them."""
        discounts = self.discounts * np.exp(-np.multiply.outer(spread, self.years))
        straight = discounts[..., 1:] @ self.amounts
        added = self.option.value(self.market, self.zeta, spread, self.settlement) / self.face
        return straight / discounts[..., 0], (straight + added) / discounts[..., 0]

    def spread(self, clean: float) -> float:
        """The option-adjusted spread; NaN if none gives the price."""
        from scipy.optimize import brentq

        def excess(spread: float) -> float:
            return float(self.prices(spread)[1]) - clean - self.accrued

        return brentq(excess, *_SPREADS, xtol=1e-12) if excess(_SPREADS[0]) > 0 > excess(_SPREADS[1]) else np.nan

    def figures(self, clean: float) -> list[float]:
        """Those of `_QUOTED`; on the curve alone if `clean` is NaN."""
        spread = 0.0 if np.isnan(clean) else self.spread(clean)
        if np.isnan(spread):
            return [clean, clean + self.accrued, *[np.nan] * 4]
        (_, straight, _), (down, dirty, up) = self.prices(spread + np.array([-_SHIFT, 0, _SHIFT]))
        risk = (down - up) / (2 * _SHIFT * dirty), (down + up - 2 * dirty) / (_SHIFT**2 * dirty)
        return [dirty - self.accrued, dirty, straight - self.accrued, np.nan if np.isnan(clean) else spread, *risk]


def _purchases(compiled: CallableHoldings, market: Market) -> Iterator[tuple[int, _Purchase, float]]:
    """The trades whose bond can still be bought, each with its clean price or NaN."""
    straight = compiled.straight
    trades, prices, _, _ = straight.priced()
    clean = dict(zip(trades.tolist(), prices.tolist(), strict=True))
    for trade, option in compiled.options.items() if market.date == straight.date else ():
        settlement = straight.held[trade][1].settlement([market.date])[0]
        if settlement < as_days(option.terms.redeemed_on if option.is_announced(market.date) else option.bond.maturity):
            yield trade, _Purchase(option, market, settlement), clean.get(trade, np.nan)


def _as_straight(trade: Trade) -> Trade:
    return replace(trade, terms=BondPosition(bond=trade.terms.bond))


class CallableBondPricer(Pricer):
    """A fixed or zero-coupon bond with calls or puts, in Hull-White on its issuer's curve."""

    name = "callable-bond"
    divisible = True
    Settings = CallableBond
    examples = (
        {"bond": "T2030", "calls": "2027-01-15=101 2028-01-15=100", "volatility": 0.008},
        {"bond": "T2030", "puts": "2027-01-15=100", "notice_days": 30, "volatility": 0.008},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        indices = sorted({trade.terms.volatility_index for trade in trades} - {None})
        return [*_STRAIGHT.needs(list(map(_as_straight, trades))), *map(Conventions, indices)]

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> CallableHoldings:
        known = context.bonds()
        if odd := [trade.id for trade in trades if known[trade.terms.bond][0].kind not in ("fixed", "zero")]:
            raise RunFailed(f"The bonds of {name_some(odd)} are neither fixed nor zero, so their calls have no model.")
        straight = _STRAIGHT.compile(list(map(_as_straight, trades)), context)
        options = {
            place: CallOption.of(trade, bond, straight.roles[place], straight.currencies[place], context)
            for place, (trade, bond) in enumerate(zip(trades, straight.bonds, strict=True))
            if bond is not None
        }
        return CallableHoldings(straight, options, straight.currencies, straight.notes, straight.findings)

    def deal_payments(self, trade: Trade, dealing: Dealing, context: PricingInputs, after: dt.date) -> Sequence[Due]:
        return _STRAIGHT.deal_payments(_as_straight(trade), dealing, context, after)

    def value(self, compiled: CallableHoldings, market: Market) -> Floats:
        return compiled.straight.values(market) + compiled.option_values(market)

    def project(self, compiled: CallableHoldings, scenario: FlowScenario) -> ProjectedFlows:
        """The straight bonds, with their calls and puts as options."""
        options = option_values(compiled.option_values(scenario.market, scenario.volatility))
        return ProjectedFlows.joined([project_bonds(compiled.straight, scenario), options])

    def marked(self, compiled: CallableHoldings, market: Market) -> CallableHoldings:
        straight, spreads = compiled.straight, np.zeros(len(compiled.currencies))
        for trade, purchase, clean in _purchases(compiled, market):
            spreads[trade] = np.nan if np.isnan(clean) else purchase.spread(clean)
            if np.isnan(spreads[trade]) and not np.isnan(clean):
                raise RunFailed(f"No spread gives the price {clean:g} of the trade {straight.ids[trade]}. Check it.")
        trades, _, _, stale = straight.priced()
        findings = [*compiled.findings, *price_doubts(straight, spreads, trades[stale])]
        return replace(compiled, straight=replace(straight, spreads=spreads), findings=findings)

    def measures(self, compiled: CallableHoldings, market: Market) -> Mapping[str, Floats]:
        straight, count = compiled.straight, len(compiled.currencies)
        figures, accrued, reversions = np.full((count, len(_QUOTED)), np.nan), np.zeros(count), np.full(count, np.nan)
        for trade, purchase, clean in _purchases(compiled, market):
            figures[trade] = purchase.figures(clean)
        values = compiled.option_values(market)
        for trade, option in compiled.options.items():
            if option.redeemed is not None and option.schedule.paid[option.redeemed] <= as_days(market.date):
                values[trade] = 0
                continue
            accrued[trade] = option.bond.earned(market.date) * straight.notionals[trade] / 100
            reversions[trade] = option.terms.reversion
        accrued[straight.ex_coupon] = 0
        measures = {"accrued": accrued, "option_value": values, "reversion_rate": reversions}
        return measures | dict(zip(_QUOTED, figures.T, strict=True))

    def cashflows(self, compiled: CallableHoldings, market: Market) -> Columns:
        """The scheduled payments, cut short by a stated redemption. A last row holds the rest of each value."""
        straight, today = compiled.straight, as_days(market.date)
        owner, days, amounts = straight.flows.owner, straight.pay_dates, straight.flows.amounts
        kept, more = days > today, list[tuple[int, str, Days, float, float]]()
        for trade, option in compiled.options.items():
            schedule, size, spread = option.schedule, straight.notionals[trade] / 100, compiled.spread(trade)
            discounts = schedule.discounts(market.curve_for(option.role), market.date, spread)
            rest = float(option.value(market, option.zeta(market), spread))
            if (row := option.redeemed) is not None:
                ended = option.bond.pay_dates[option.bond.accrual_dates[1:] <= schedule.days[row]]
                kept &= (owner != trade) | np.isin(days, ended)
                more.append(
                    (
                        trade,
                        "redemption",
                        schedule.paid[row],
                        size * schedule.proceeds[row],
                        size * schedule.principals[row],
                    )
                )
                rest = 0.0 if option.is_announced(market.date) else rest - discounts @ schedule.changes[row]
            if rest:
                more.append((trade, "option", schedule.flow_days[-1], size * rest / discounts[-1], np.nan))
        more = [row for row in more if row[2] > today]
        column = partial(_joined, more)
        trades, paid = column(0, owner[kept]), column(2, days[kept])
        years, roles = years_to(paid, market.date), straight.roles[trades]
        on_curve = [market.curve_for(role).discount(time) for role, time in zip(roles, years, strict=True)]
        is_redemption = np.array([row[1] == "redemption" for row in more], bool)
        redeeming = {
            "kind": np.where(is_redemption, "interest+principal", np.array(None)),
            "is_fixed": is_redemption,
            "principal": np.array([row[4] for row in more]),
        }
        details = known_details(straight.bonds, straight.notionals, owner[kept], days[kept])
        return {
            "trade": trades,
            "leg": column(1, np.full(kept.sum(), "bond", object)),
            "pay_date": paid,
            "amount": column(3, amounts[kept]),
            "discount": np.array(on_curve) * np.exp(-np.array([compiled.spread(trade) for trade in trades]) * years),
            "currency": straight.currencies[trades],
            "curve": np.array([market.name_for(role) for role in roles], object),
        } | joined_details([(int(kept.sum()), details), (len(more), redeeming)])


def _joined(rows: Sequence[tuple[object, ...]], place: int, first: np.ndarray) -> np.ndarray:
    return np.concatenate([first, np.array([row[place] for row in rows], first.dtype)])
