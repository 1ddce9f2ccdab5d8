"""The pricer of loans."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tenorline.arrays import Columns, Floats, Ints, coded, groups
from tenorline.banking import FlowScenario, Loans, ProjectedFlows, ProjectedSums
from tenorline.dates import day_of_month
from tenorline.extend import Assumptions, Finding, Pricer, Selector, Trade
from tenorline.market import Market
from tenorline.options import BoundedPayments
from tenorline.pricing import (
    Gradient,
    NettedPayments,
    Payments,
    PricingInputs,
    TermColumns,
    assumed,
    ids_of,
    index_needs,
    notionals_of,
    term_columns,
)
from tenorline_plugins.pricers.loans.pools import SHARED, LoanColumns
from tenorline_plugins.pricers.loans.remarks import remarks_on
from tenorline_plugins.pricers.loans.terms import LoanTerms
from tenorline_plugins.pricers.rates.bounded import BoundedSwapPricer

_ENGINE = BoundedSwapPricer()
_LIFE = {"start": "2024-09-16", "end": "2029-09-16"}


class LoanPricer(Pricer):
    """An annuity, linear or bullet loan: fixed, floating, or fixed and then floating, with prepayment."""

    name = "loan"
    Settings = LoanTerms
    divisible = True
    examples = (
        _LIFE | {"repayment": "annuity", "currency": "EUR", "rate": 0.05, "prepayment_rate": 0.08},
        _LIFE | {"repayment": "linear", "index": "EURIBOR6M", "spread": 0.02, "period": "3M"},
        _LIFE | {"repayment": "bullet", "index": "EURIBOR6M", "rate": 0.04, "fixed_until": "2026-09-16"},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        columns = term_columns(trades)
        indices, codes = coded(columns["index"])
        starts = [(name, columns["start"][codes == code].min().item()) for code, name in enumerate(indices) if name]
        return [*index_needs(starts), Assumptions(self.name)]

    def in_order(self, columns: TermColumns) -> Ints:
        """By pool, then by the day of the month on which they pay, then by maturity."""
        return np.lexsort((columns["end"], day_of_month(columns["end"]), columns.kinds(*SHARED)[0]))

    def compile(self, trades: Sequence[Trade], context: Any) -> Loans:
        ids, notionals, columns = ids_of(trades), notionals_of(trades), term_columns(trades)
        behaviour, currencies = assumed(trades, context), np.empty(len(trades), object)
        prepayment, new_margin = behaviour.values("prepayment_rate", 0.0), behaviour.values("new_margin")
        alike = groups(columns.kinds(*SHARED)[0])
        parts, pools = [LoanColumns(ids, rows, notionals[rows], columns.take(rows), context) for _, rows in alike], []
        for loans in parts:
            currencies[loans.rows] = loans.currency
            pools.append(loans.pool(prepayment[loans.rows], new_margin[loans.rows]))
        remarks = list(remarks_on(parts, ids, prepayment, behaviour.overlooked("prepayment_rate")))
        notes = [remark for remark in remarks if not isinstance(remark, Finding)]
        findings = [remark for remark in remarks if isinstance(remark, Finding)]
        return Loans(context.date, ids, currencies, pools, notes, findings)

    def value(self, compiled: Loans, market: Market) -> Floats:
        return compiled.value(market)

    def gradient(self, compiled: Loans, market: Market) -> Gradient:
        return compiled.payments.gradient(market)

    def netted_payments(self, compiled: Loans, market: Market, weights: Floats) -> Sequence[NettedPayments] | None:
        return _ENGINE.netted_payments(compiled.payments, market, weights)

    def cashflows(self, compiled: Loans, market: Market) -> Columns:
        return _ENGINE.cashflows(compiled.payments, market)

    def measures(self, compiled: Loans, market: Market) -> Mapping[str, Floats]:
        """`balance` and `accrued`, and with a cap or a floor `option_value`, which is part of the value."""
        payments = compiled.payments
        measures = {"balance": compiled.balances(market.date), **_ENGINE.measures(payments, market)}
        if isinstance(payments, BoundedPayments):
            bounded = np.zeros(len(compiled.ids), bool)
            for bound in payments.bounds:
                bounded[bound.caplets.leg.trade[~np.isnan(bound.caplets.strikes)]] = True
            options = payments.value(market) - Payments.value(payments, market)
            measures["option_value"] = np.where(bounded, options, np.nan)
        return measures

    def balances(self, trades: Sequence[Trade], inputs: PricingInputs, dates: Sequence[dt.date]) -> Floats:
        """What is owed, shaped (dates, trades), for days from that of `inputs` on. Profit and loss reads it."""
        compiled = self.compile(trades, inputs)
        return np.array([compiled.balances(date) for date in dates])

    def project(self, compiled: Loans, scenario: FlowScenario) -> ProjectedFlows:
        """The scenario's multiplier scales prepayment while a loan's rate is fixed."""
        return compiled.project(scenario)

    def project_sums(self, compiled: Loans, scenario: FlowScenario) -> ProjectedSums:
        return compiled.sums(scenario)
