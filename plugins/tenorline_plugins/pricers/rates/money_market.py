"""FRAs and plain cash flows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenorline import pricing
from tenorline.arrays import Bools, Days, Ints
from tenorline.banking import FlowScenario, ProjectedFlows, project_payments
from tenorline.dates import Periods
from tenorline.extend import CurrencyCode, Settings, Trade
from tenorline.market import Market, RateIndex
from tenorline.pricing import Accrual, FallbackGrowth, Growth, Leg, Payments, PaymentsPricer, PricingInputs, Product
from tenorline_plugins.pricers.deposits.term import Deposit as Deposit  # released under this module
from tenorline_plugins.pricers.deposits.term import DepositPricer as DepositPricer
from tenorline_plugins.pricers.rate_terms import Dated, Day, Group, IndexName, IndexPricer, Rate, StubColumns, grouped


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
