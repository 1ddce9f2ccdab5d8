"""Trades that compile to `Payments`, as `ProjectedFlows`: swaps, FRAs, futures, deposits, FX trades, cash flows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tenorline.arrays import Bools, Columns, Floats, Ints
from tenorline.banking.projection import FlowScenario, ProjectedFlows
from tenorline.banking.traded.repricing import MONTH, Coupons, option_values, paid_flows, repricing_flows, zero_coupons
from tenorline.banking.traded.volatility import at_volatility
from tenorline.dates import Tenor, year_fraction
from tenorline.errors import RunFailed
from tenorline.market import Market
from tenorline.options import Bound, BoundedPayments, Caplets, years_to
from tenorline.pricing import FallbackGrowth, Leg, Payments, PaymentsPricer, WithFormula, discount_role
from tenorline.pricing.growth.term import StubGrowth

_ENGINE = PaymentsPricer()


def index_terms(growth: Any, market: Market, discount: str) -> dict[str, Any]:
    """The `tenor` and the `projection` of `Coupons` on an index. An overnight one is rolled by the month."""
    if isinstance(growth, FallbackGrowth):
        is_over = growth.ceased.all() and growth.has_curve(market)
        growth = growth.after if is_over else growth.before
    growth = growth.regular if isinstance(growth, StubGrowth) else growth
    tenor = max(Tenor.parse(growth.index.tenor).years, MONTH) if growth.index.tenor else MONTH
    try:
        return {"tenor": tenor, "projection": market.name_for(growth.role)}
    except RunFailed:  # a last coupon that is fixed has a value without the index's curve
        return {"tenor": tenor, "projection": discount}


def in_curve_time(caplets: Caplets, absent: float) -> Floats:
    """Strikes as decimals a year of curve time, and `absent` where a period has none."""
    growth = caplets.growth
    return np.nan_to_num(caplets.strikes * growth.lengths() / year_fraction(growth.start, growth.end), nan=absent)


class _Listed:
    """A leg's unpaid payments `rows`, on a market."""

    def __init__(self, payments: Payments, leg: Leg, market: Market, held: Bools | None = None) -> None:
        self.leg, self.market = leg, market
        alone = Payments(payments.date, payments.ids, payments.currencies, [leg], spreads=payments.spreads)
        flows = _ENGINE.cashflows(alone, market)
        assert isinstance(flows, WithFormula)
        kept = slice(None) if held is None else held[flows["trade"]]
        self.flows: Columns = {
            name: cells[kept] for name, cells in {**flows, **flows.details(), **flows.formula}.items()
        }
        self.trade: Ints = self.flows["trade"]
        self.rows = np.flatnonzero(leg.pay > np.datetime64(market.date))[kept]
        self.discount = market.name_for(leg.discount or discount_role(leg.currency))
        # A future's margin is not discounted, so it counts as paid at once.
        self.times = years_to(self.flows["pay_date"], market.date) * (leg.discount is not None)
        self.accrues = bool(np.isfinite(self.flows["notional"]).all())
        self.is_principal = not self.accrues and leg.kind != "interest"

    def paid(self) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """Trades, times, principal and interest. What a Z-spread or an FX rate's spot lag is worth falls at once."""
        amounts = self.flows["amount"]
        yield self.trade, self.times, amounts * self.is_principal, amounts * (not self.is_principal)
        beside = self.flows["discount"] - self.market.curves[self.discount].discount(self.times)
        worth = np.bincount(self.trade, amounts * beside * (np.abs(beside) > 1e-14))
        trades = np.flatnonzero(worth)
        yield trades, np.zeros(len(trades)), np.zeros(len(trades)), worth[trades]

    def coupons(self, bounds: Sequence[Bound] = ()) -> Iterator[tuple[str, Coupons]]:
        """By name. An FRA or a future is a swap of one period."""
        leg, flows, date = self.leg, self.flows, self.market.date
        start, end = (_years(flows[name], self.market) for name in ("accrual_start", "accrual_end"))
        sizes = flows["notional"] * flows["year_fraction"]
        columns: dict[str, Any] = {"currency": leg.currency, "discount": self.discount, "start": start, "end": end}
        columns |= {
            "pay": years_to(flows["pay_date"], date),
            "notional": flows["notional"],
            "interest": flows["amount"],
        }
        if leg.growth is None:
            began = start if leg.began is None else _years(leg.began[self.rows], self.market)
            yield leg.name, Coupons.of(self.trade, **columns, began=began)
            return
        assert leg.accrual is not None
        floating = index_terms(leg.growth, self.market, self.discount) | {"is_set": flows["is_fixed"].astype(bool)}
        if leg.accrual.agreed is not None:
            columns |= {"pay": np.maximum(end, 0), "interest": sizes * leg.accrual.agreed[self.rows]}
            yield "agreed", Coupons.of(self.trade, **columns, projection=floating["projection"])
            yield (
                leg.name,
                Coupons.of(self.trade, **columns | {"interest": sizes * flows["rate"]}, **floating).opposite(),
            )
            return
        unscaled = np.broadcast_to(leg.accrual.notionals, leg.pay.shape)[self.rows]
        scales = flows["notional"] / np.where(unscaled == 0, 1, unscaled)
        floating["margin"] = (flows["fixed"] + flows["per_growth"]) * scales
        own = [bound for bound in bounds if bound.caplets.leg is leg and bound.counts_on(self.market)]
        yield leg.name, Coupons.of(self.trade, **columns, **floating, **bound_levels(own, self.rows))


def _years(days: Any, market: Market) -> Floats:
    """Negative in the past."""
    return np.asarray(year_fraction(market.date, days))


def bound_levels(bounds: Sequence[Bound], rows: Ints | slice = slice(None)) -> dict[str, Floats]:
    """The `floor` and the `cap` of `Coupons`, for some of the periods that these bounds share."""
    sides = ("floor", True, -np.inf, np.max), ("cap", False, np.inf, np.min)
    return {
        name: tightest(levels, axis=0)
        for name, is_floor, absent, tightest in sides
        if (levels := [in_curve_time(bound.caplets, absent)[rows] for bound in bounds if bound.is_floor == is_floor])
    }


def bound_values(payments: Payments, scenario: FlowScenario) -> Floats:
    """By trade, the value of the caps and floors in its coupons, at the scenario's volatility."""
    if not isinstance(payments, BoundedPayments) or not payments.bounds:
        return np.zeros(len(payments.ids))
    return payments.value(at_volatility(scenario.market, scenario.volatility)) - Payments.value(
        payments, scenario.market
    )


def _listed(payments: Payments, market: Market, held: Bools | None) -> list[_Listed]:
    today = np.datetime64(market.date)
    return [_Listed(payments, leg, market, held) for leg in payments.legs if (leg.pay > today).any()]


def _at_swap_rates(fixed: Coupons, floating: Sequence[Coupons], count: int) -> Coupons:
    """A fixed leg is replaced at the par rate against its trade's floating leg, with that leg's spread."""
    curves, spreads = np.full(count, None, object), np.zeros(count)
    for leg in floating:
        sizes = leg.notional * (leg.end - leg.start)
        curves[leg.trade], spreads[leg.trade] = leg.projection, leg.margin / np.where(sizes == 0, 1, sizes)
    projection = np.where(curves[fixed.trade].astype(bool), curves[fixed.trade], fixed.projection)
    margin = spreads[fixed.trade] * fixed.notional * (fixed.end - fixed.start)
    return replace(fixed, projection=projection, margin=margin)


def _in_currency(
    count: int, listed: Sequence[_Listed], bounds: Sequence[Bound], scenario: FlowScenario
) -> Iterator[ProjectedFlows]:
    """Of legs that share their currency and their discount curve."""

    def labelled(trades: Ints) -> tuple[Ints, Any, Any]:
        labels = listed[0].leg.currency, listed[0].discount
        return trades, *(np.full(len(trades), label, object) for label in labels)  # type: ignore[return-value]

    trades, *amounts = map(np.concatenate, zip(*(rows for leg in listed for rows in leg.paid()), strict=True))
    yield paid_flows(count, *labelled(trades), *amounts)
    by_name, accrues = defaultdict[str, list[Coupons]](list), np.zeros(count, bool)
    for leg in (leg for leg in listed if leg.accrues):
        accrues[leg.trade] = True
        for name, coupons in leg.coupons(bounds):
            by_name[name].append(coupons)
    legs: Mapping[str, Coupons] = {name: Coupons.joined(parts) for name, parts in by_name.items()}
    floating = [leg for leg in legs.values() if not np.isnan(leg.tenor).all()]
    for coupons in legs.values():
        priced = coupons if coupons in floating else _at_swap_rates(coupons, floating, count)
        yield repricing_flows(count, priced, scenario.market)
    # The exchanges of a notional that accrues are among its coupons' flows already.
    for leg in (leg for leg in listed if not leg.accrues):
        bare = ~(accrues[leg.trade] & (leg.leg.kind == "principal"))
        yield zero_coupons(count, scenario, *labelled(leg.trade[bare]), leg.times[bare], leg.flows["amount"][bare])


def project_payments(payments: Payments, scenario: FlowScenario, held: Bools | None = None) -> ProjectedFlows:
    """What a pricer whose trades compile to `Payments` can `project`. With `held`, only those trades have flows."""
    alike = defaultdict[tuple[str, str], list[_Listed]](list)
    for leg in _listed(payments, scenario.market, held):
        alike[leg.leg.currency, leg.discount].append(leg)
    count, bounds = len(payments.ids), payments.bounds if isinstance(payments, BoundedPayments) else ()
    parts = [part for legs in alike.values() for part in _in_currency(count, legs, bounds, scenario)]
    return ProjectedFlows.joined([option_values(bound_values(payments, scenario)), *parts])


def caplet_income(floating: Payments, groups: Sequence[Caplets], market: Market) -> list[ProjectedFlows]:
    """Caps and floors as a bounded floater against a free one, so that they earn their payoffs and leave no gap."""
    parts = []
    for caplets in (caplets for caplets in groups if (caplets.leg.pay > np.datetime64(market.date)).any()):
        listed, is_floor = _Listed(floating, caplets.leg, market), bool(caplets.signs[0] < 0)
        ((_, free),) = listed.coupons()
        ((_, bounded),) = listed.coupons([Bound(caplets, is_floor)])
        legs = (bounded, free.opposite()) if is_floor else (free, bounded.opposite())
        parts += [repricing_flows(len(floating.ids), leg, market) for leg in legs]
    return parts
