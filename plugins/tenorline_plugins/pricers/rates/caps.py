"""Caps and floors on a term or an overnight index."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from tenorline.arrays import Floats, Texts
from tenorline.banking import FlowScenario, ProjectedFlows, at_volatility, caplet_income, option_values
from tenorline.dates import TenorText
from tenorline.extend import Document, Finding, Pricer, Selector, Trade
from tenorline.market import Market
from tenorline.options import CAP_PERIOD, Caplets, caplet_findings, synthetic_caps
from tenorline.pricing import (
    Gradient,
    LegTerms,
    Payments,
    PricingInputs,
    discount_role,
    floating_leg,
    rate_index,
    reused,
)
from tenorline_plugins.pricers.rate_terms import (
    Dated,
    Group,
    IndexName,
    LowerCase,
    OvernightColumns,
    Rate,
    StubColumns,
    Usual,
    floating_needs,
    grouped,
    with_roll_note,
)
from tenorline_plugins.pricers.rates.amortisation import Outstanding, refuse_amounts
from tenorline_plugins.pricers.rates.schedule_terms import ScheduleColumns


class CapTerms(ScheduleColumns, StubColumns, OvernightColumns, Dated):
    """The columns of a `cap` or a `floor`."""

    index: IndexName
    """The floating index, which supplies every convention that is left empty."""
    rate: Rate
    """The strike, on the index without any margin; in a file, in %."""
    side: Usual[Annotated[Literal["buy", "sell"], LowerCase]] = "buy"  # type: ignore[assignment]
    """Whether the holder has bought the option or sold it. A negative notional reverses that."""
    float_period: Usual[TenorText | None] = None
    """The length of a period on an overnight index; by default 3M."""


@dataclass(frozen=True, eq=False)
class Caps:
    """Compiled caps or floors. `floating` has the legs under the `groups` of caplets, and is not itself valued."""

    floating: Payments
    groups: Sequence[Caplets]

    @property
    def currencies(self) -> Texts:
        return self.floating.currencies

    @property
    def notes(self) -> Sequence[str]:
        return self.floating.notes

    def on(self, market: Market) -> Iterator[Caplets]:
        """The groups, once their fixings are known to be there. One that is missing is named with its trade."""
        for caplets in self.groups:
            with self.floating.reading(caplets.leg, market):
                caplets.curve_reach(market)
            yield caplets

    def market_findings(self, market: Market) -> list[Finding]:
        on_volatilities = caplet_findings(list(self.on(market)), self.floating.ids, market)
        return [*self.floating.market_findings(market), *on_volatilities]

    def curve_reach(self, market: Market) -> dict[str, float]:
        reach: dict[str, float] = {}
        for caplets in self.on(market):
            reach |= {role: max(years, reach.get(role, 0)) for role, years in caplets.curve_reach(market).items()}
        return reach


class _CapFloorPricer(Pricer):
    Settings = CapTerms
    divisible = True
    sign: float
    examples = (
        {"index": "EURIBOR6M", "rate": 0.03, "start": "2024-09-16", "end": "2027-03-16"},
        {"index": "EURIBOR6M", "rate": 0.0, "start": "2024-09-16", "end": "2028-09-16", "amortisation": "linear"},
    )
    example_config = '[curves.caplets]\nuse = "caplet-surface"\nquotes = ["CAP/EURIBOR6M/*"]\ncurves = ["curve"]'
    example_curves = ("curve", "caplets")

    @staticmethod
    def example_files() -> list[Document]:
        return [Document("caps.csv", synthetic_caps().encode(), "synthetic")]

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return floating_needs(trades, "")

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Caps:
        varying = "start", "end", "side", "rate", "amortisation"
        groups = reused(self.name, trades, lambda: list(grouped(trades, *varying)))
        caplets, currencies = (
            [self._caplets(group, context, len(trades)) for group in groups],
            np.empty(len(trades), object),
        )
        for group, each in zip(groups, caplets, strict=True):
            currencies[group.rows] = each.leg.currency
        floating = Payments.of(trades, context.date, currencies, [each.leg for each in caplets])
        return Caps(with_roll_note(floating, groups), caplets)

    def _caplets(self, group: Group, inputs: PricingInputs, count: int) -> Caplets:
        terms, rules = group.terms, group.column("amortisation")
        index = rate_index(inputs, terms.index)
        group.refuse(bool(index.tenor and terms.float_period), f"{terms.index} is a term index. Clear `float_period`.")
        refuse_amounts(group, rules)
        leg_terms = terms.scheduled(LegTerms.floating(index, terms.float_period or CAP_PERIOD))
        schedule = group.periods(leg_terms)
        group.require_stubs(schedule)
        periods = schedule.unpaid(inputs.date)
        shares = Outstanding(rules, schedule, leg_terms.schedule.adjust).at(periods)
        notionals, growth = (
            group.notionals("sell")[periods.owner] * shares,
            group.growth(inputs, periods, terms.collateral),
        )
        discount = discount_role(index.currency, terms.collateral)
        leg = floating_leg(self.name, discount, group.rows[periods.owner], periods, notionals, 0.0, growth)
        return Caplets.on(terms.index, leg, count, group.numbers("rate")[periods.owner], self.sign)

    def value(self, compiled: Caps, market: Market) -> Floats:
        return sum((caplets.value(market) for caplets in compiled.on(market)), np.zeros(len(compiled.currencies)))

    def project(self, compiled: Caps, scenario: FlowScenario) -> ProjectedFlows:
        values = self.value(compiled, at_volatility(scenario.market, scenario.volatility))
        income = caplet_income(compiled.floating, compiled.groups, scenario.market)
        return ProjectedFlows.joined([option_values(values), *income])

    def gradient(self, compiled: Caps, market: Market) -> Gradient:
        return Gradient.total(caplets.gradient(market) for caplets in compiled.on(market))

    def summed_gradient(self, compiled: Caps, market: Market, weights: Floats) -> Gradient:
        return Gradient.total(caplets.gradient(market, weights) for caplets in compiled.on(market))

    def measures(self, compiled: Caps, market: Market) -> Mapping[str, Floats]:
        """`intrinsic` takes the forwards for certain, and at the strike `forward_rate` a cap is worth its floor."""
        count = len(compiled.currencies)
        intrinsic, annuities, floating = np.zeros((3, count))
        for caplets in compiled.on(market):
            read = caplets.read(market)
            trades, weights = caplets.leg.trade[read.rows], caplets.amounts[read.rows] * read.discounts
            intrinsic += caplets.value(market, intrinsic=True)
            annuities += np.bincount(trades, weights, count)
            floating += np.bincount(trades, weights * read.forwards, count)
        return {"intrinsic": intrinsic, "forward_rate": floating / np.where(annuities == 0, np.nan, annuities)}

    def cashflows(self, compiled: Caps, market: Market) -> Mapping[str, Any]:
        """A row for each unpaid period, with its expected payment."""
        parts = [caplets.cashflows(market) for caplets in compiled.on(market)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class CapPricer(_CapFloorPricer):
    """Pays the excess of an index over `rate` in every period, valued on a `caplet-surface`."""

    name = "cap"
    sign = 1.0


class FloorPricer(_CapFloorPricer):
    """Pays the shortfall of an index below `rate` in every period, valued on a `caplet-surface`."""

    name = "floor"
    sign = -1.0
