"""Deposits, FRAs and plain cash flows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenorline import pricing
from tenorline.arrays import Bools, Days, Floats, Ints
from tenorline.banking import FlowScenario, ProjectedFlows, project_payments
from tenorline.dates import Periods
from tenorline.extend import Conventions, CurrencyCode, Selector, Settings, Trade
from tenorline.market import DayCount, Market, RateIndex
from tenorline.pricing import Accrual, FallbackGrowth, Growth, Leg, Payments, PaymentsPricer, PricingInputs, Product
from tenorline_plugins.pricers.rate_terms import Dated, Day, Group, IndexName, IndexPricer, Rate, StubColumns, grouped


class Deposit(Dated):
    """The columns of a `deposit`."""

    currency: CurrencyCode
    """Supplies the calendar and the day count."""
    rate: Rate
    """Simple interest, paid at the end; in a file, in %."""
    day_count: DayCount | None = None
    """By default the currency's."""


class DepositPricer(PaymentsPricer):
    """Money lent at the start, and repaid with simple interest at the end."""

    divisible = True
    name = "deposit"
    Settings = Deposit
    examples = (
        {"currency": "EUR", "rate": 0.03, "start": "2024-05-15", "end": "2024-11-15"},
        {"currency": "PLN", "rate": 0.05, "start": "2024-07-15", "end": "2025-07-15", "side": "pay"},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return [Conventions(name) for name in sorted({trade.terms.currency for trade in trades})]

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        legs = []
        for group in grouped(trades, "start", "end", "side", "rate"):
            terms, rows, notionals = group.terms, group.rows, group.notionals()
            index = pricing.rate_index(context, terms.currency)
            role = pricing.discount_role(terms.currency, terms.collateral)
            start, end = (index.payment_days.adjust(group.days(name)) for name in ("start", "end"))
            group.refuse(end <= start, "`start` and `end` roll to one day.")
            interest = Periods.single(start, end, end), notionals, group.numbers("rate")
            day_count = terms.day_count or index.day_count
            legs += [
                Leg("principal", terms.currency, role, rows, start, -notionals, kind="principal"),
                Leg("principal", terms.currency, role, rows, end, notionals, kind="principal"),
                pricing.fixed_leg("interest", terms.currency, role, rows, *interest, day_count, quoted=True),
            ]
        rates = np.array([trade.terms.rate for trade in trades], float)
        return Payments.of(trades, context.date, [trade.terms.currency for trade in trades], legs, rates)

    def project(self, compiled: Payments, scenario: FlowScenario) -> ProjectedFlows:
        return project_payments(compiled, scenario)

    def measures(self, compiled: Payments, market: Market) -> dict[str, Floats]:
        """A deposit that has begun has no par rate: its first payment is gone."""
        measures = dict(super().measures(compiled, market))
        for leg in compiled.legs:
            if leg.periods is not None:
                measures["par_rate"][leg.trade[leg.periods.start <= np.datetime64(market.date)]] = np.nan
        return measures


class Fra(StubColumns, Dated):
    """The columns of a `fra`."""

    end: Day | None = None  # type: ignore[assignment]
    """By default one tenor of the index after the start."""
    index: IndexName
    """A term index, such as WIBOR3M."""
    rate: Rate
    """The agreed rate; in a file, in %. The buyer pays it."""


@dataclass(frozen=True, eq=False)
class _AtFixing:
    """Discounts the payments that are made `early` at the rate of their own period."""

    growth: Growth
    early: Bools

    def keys(self) -> Sequence[Days | Ints]:
        return self.growth.keys()

    def at(self, market: Market, rows: Ints) -> Product:
        early = np.flatnonzero(self.early[rows])
        return self.growth.at(market, rows[early]).inverse().placed(early, len(rows))


class FraPricer(IndexPricer):
    """A forward rate agreement: the difference in interest, discounted at the fixing and paid at the start."""

    name = "fra"
    Settings = Fra
    examples = (
        {"index": "EURIBOR6M", "rate": 0.03, "start": "2024-09-16"},
        {"index": "WIBOR3M", "rate": 0.05, "start": "2025-01-15", "end": "2025-04-15", "side": "pay"},
    )

    def legs(self, group: Group, context: PricingInputs, index: RateIndex) -> list[Leg]:
        terms, notionals = group.terms, group.notionals()
        group.refuse(index.tenor is None, f"{terms.index} is no term index. For an overnight one use the type ois.")
        start = index.payment_days.adjust(group.days("start"))
        usual, given = index.end_of(start), np.array([trade.terms.end for trade in group.trades], "datetime64[D]")
        end = index.payment_days.adjust(np.where(np.isnat(given), usual, given))
        odd = (end <= start) | ((abs(end - usual) > np.timedelta64(10, "D")) & (not terms.stub_indices))
        group.refuse(odd, f"The period is not that of {terms.index}. Correct `end` or `index`, or give `stub_indices`.")
        growth = group.growth(context, Periods.single(start, end, end), terms.collateral)
        per_rate, discount = notionals * growth.lengths(), pricing.discount_role(index.currency, terms.collateral)
        fixed = notionals + per_rate * group.numbers("rate")
        # A rate that compounds is not known at the start, so the difference is paid in full at the end.
        in_arrears = growth.ceased if isinstance(growth, FallbackGrowth) else np.zeros(len(start), bool)
        pay = np.where(in_arrears, end, start)
        leg = Leg("settlement", index.currency, discount, group.rows, pay, fixed, -notionals, growth)
        accrual = Accrual(fixed, start, end, growth.lengths(), notionals, agreed=group.numbers("rate"))
        factors = [_AtFixing(growth, ~in_arrears)]
        return [replace(leg, factors=factors, per_rate=per_rate, kind="settlement", accrual=accrual)]


class CashFlow(Settings):
    """The columns of a `cashflow`."""

    currency: CurrencyCode
    """Of the amount, which is the notional: negative for a liability."""
    pay_date: Day
    """Taken as it is, even on a holiday."""
    collateral: CurrencyCode | None = None
    """The currency of the collateral, which picks the discount curve; by default the flow's own."""


class CashFlowPricer(PaymentsPricer):
    """One known amount on one day, such as a year of an insurer's liabilities."""

    divisible = True
    name = "cashflow"
    Settings = CashFlow
    examples = ({"currency": "EUR", "pay_date": "2044-12-31"}, {"currency": "PLN", "pay_date": "2020-01-31"})

    def project(self, compiled: Payments, scenario: FlowScenario) -> ProjectedFlows:
        return project_payments(compiled, scenario)

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        legs = []
        for group in grouped(trades, "pay_date"):
            currency, role = group.terms.currency, pricing.discount_role(group.terms.currency, group.terms.collateral)
            days, amounts = group.days("pay_date"), group.notionals()
            legs.append(Leg("cashflow", currency, role, group.rows, days, amounts, kind="payment"))
        return Payments.of(trades, context.date, [trade.terms.currency for trade in trades], legs)
