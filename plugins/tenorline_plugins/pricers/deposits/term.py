"""Term deposits, which customers may redeem early, and repos."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from tenorline import pricing
from tenorline.arrays import Floats
from tenorline.banking import FlowScenario, PositionFlows, Positions, ProjectedFlows, redeemed_early
from tenorline.dates import DAY, DAYS_A_YEAR, Periods, as_days, days_between
from tenorline.extend import Assumptions, Conventions, CurrencyCode, Finding, Selector, Trade
from tenorline.market import DayCount, Market
from tenorline.pricing import HasAssumptions, Leg, Listing, Payments, PaymentsPricer, PricingInputs
from tenorline_plugins.pricers.rate_terms import Dated, LowerCase, Rate, grouped

_OVERLOOKED = Listing(
    "Other term deposits have a `redemption_rate`, but none covers {}. Correct the tags, or assume a rate of 0."
)
_PLACED = Listing(
    "The deposit {} has a `redemption_rate` but no `side`, so it is taken as an asset. Give `side`: pay if it is owed."
)
_WIDE_MARGIN = Listing("The `new_margin` of {} is larger than its whole rate. Give it as a decimal: 0.001 for 0.1%.")
# Deposits have so wide a margin only where rates are wider still, or where it was typed in %.
_WIDEST_MARGIN = 0.05


class Deposit(Dated):
    """The columns of a `deposit`."""

    currency: CurrencyCode
    """Supplies the calendar and the day count."""
    rate: Rate
    """Simple interest, paid at the end; in a file, in %."""
    day_count: DayCount | None = None
    """By default the currency's."""


class Repo(Deposit):
    """The columns of a `repo`. The notional is the cash, after any haircut."""

    side: Annotated[Literal["repo", "reverse"], LowerCase]  # type: ignore[assignment]
    """`repo` borrows the cash and pays `rate`; `reverse` lends it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TermDeposits(Payments):
    """Deposits of which something is assumed. By trade, the share `redeemed` of the `contract` is paid tomorrow."""

    contract: Payments
    redeemed: Floats
    new_margins: Floats
    findings: Sequence[Finding]


class _SimpleInterestPricer(PaymentsPricer):
    divisible = True
    borrowing = "pay"

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return [Conventions(name) for name in sorted({trade.terms.currency for trade in trades})]

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        legs = []
        for group in grouped(trades, "start", "end", "side", "rate"):
            terms, rows, notionals = group.terms, group.rows, group.notionals(self.borrowing)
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

    def measures(self, compiled: Payments, market: Market) -> dict[str, Floats]:
        """A deposit that has begun has no par rate: its first payment is gone."""
        measures = dict(super().measures(compiled, market))
        for leg in compiled.legs:
            if leg.periods is not None:
                measures["par_rate"][leg.trade[leg.periods.start <= np.datetime64(market.date)]] = np.nan
        return measures

    def balances(self, trades: Sequence[Trade], inputs: PricingInputs, dates: Sequence[dt.date]) -> Floats:
        """What is lent by contract, shaped (dates, trades), from the day of `inputs` on. Profit and loss reads it."""
        lent = np.zeros((len(dates), len(trades)))
        for leg in _SimpleInterestPricer.compile(self, trades, inputs).legs:
            if leg.kind == "principal":
                lent[:, leg.trade] += leg.fixed * (leg.pay > as_days(dates)[:, None])
        return lent

    def project(self, compiled: Payments, scenario: FlowScenario) -> ProjectedFlows:
        """Each is replaced for its original term, at its `new_margin` or else at none."""
        none = np.zeros(len(compiled.ids))
        if isinstance(compiled, TermDeposits):
            contract, shares, margins = compiled.contract, compiled.redeemed * scenario.redemption, compiled.new_margins
        else:
            contract, shares, margins = compiled, none, none
        legs = [leg for leg in contract.legs if leg.accrual is not None]
        return ProjectedFlows.joined([_projected(leg, scenario.market, shares, margins) for leg in legs])


def _projected(leg: Leg, market: Market, shares: Floats, margins: Floats) -> ProjectedFlows:
    """From a leg of interest, whose accrual tells the principal too."""
    accrual, today = leg.accrual, as_days(market.date)
    assert accrual is not None and leg.discount is not None
    live = accrual.end > today
    trades, notionals = leg.trade[live], accrual.notionals[live]
    start, end = (days_between(today, days[live]) / DAYS_A_YEAR for days in (accrual.start, accrual.end))
    rates, term = (np.asarray(accrual.rates) * accrual.fractions)[live] / (end - start), end - start
    terms = {"rate": rates, "term": term, "period": term, "margin": margins[trades]}
    positions = Positions.of(trades, currency=leg.currency, discount=market.name_for(leg.discount), **terms)
    later = np.flatnonzero(start > 0)
    repaid = PositionFlows.of(np.arange(len(trades)), end, notionals, leg.fixed[live], 0.0)
    lent = PositionFlows.of(later, start[later], -notionals[later], 0.0, notionals[later])
    flows = redeemed_early(PositionFlows.joined([repaid, lent]), notionals, shares[trades], 1 / DAYS_A_YEAR)
    return ProjectedFlows(positions, flows, flows, np.zeros(len(shares)))


class DepositPricer(_SimpleInterestPricer):
    """Money lent at the start, and repaid with simple interest at the end."""

    name = "deposit"
    Settings = Deposit
    examples = (
        {"currency": "EUR", "rate": 0.03, "start": "2024-05-15", "end": "2024-11-15"},
        {"currency": "PLN", "rate": 0.05, "start": "2024-07-15", "end": "2025-07-15", "side": "pay"},
    )

    def needs(self, trades: Sequence[Trade]) -> Sequence[Selector]:
        return [*super().needs(trades), Assumptions(self.name)]

    def compile(self, trades: Sequence[Trade], context: PricingInputs) -> Payments:
        contract = super().compile(trades, context)
        if not (isinstance(context, HasAssumptions) and _has_tables(context, self.name)):
            return contract
        assumed, owed = pricing.assumed(trades, context), _running_debts(contract)
        shares, margins = (owed < 0) * assumed.values("redemption_rate", 0), assumed.values("new_margin", 0)
        unsided = np.array([each.notional > 0 and "side" not in each.terms.model_fields_set for each in trades], bool)
        rates = np.array([each.terms.rate for each in trades], float)
        doubts = (
            (_OVERLOOKED, "no-assumption", (owed < 0) & assumed.overlooked("redemption_rate")),
            (_PLACED, "deposit-sign", unsided & (assumed.values("redemption_rate", 0) > 0)),
            (_WIDE_MARGIN, "trade-unit", abs(margins) >= np.maximum(_WIDEST_MARGIN, rates)),
        )
        findings = [listing.finding(contract.ids[rows], code) for listing, code, rows in doubts if rows.any()]
        legs = [part for leg in contract.legs for part in _after_redemption(leg, shares, contract.date)]
        plain = contract.date, contract.ids, contract.currencies, legs, contract.rates, None, contract.notes
        return TermDeposits(*plain, contract=contract, redeemed=shares, new_margins=margins, findings=findings)

    def actual_cash(
        self, was: Sequence[Trade], now: Sequence[Trade], inputs: PricingInputs, end: dt.date
    ) -> dict[str, tuple[float, float]]:
        """See `AssumesWithdrawals`: the contract's payments."""
        if not was or not isinstance(compiled := self.compile(was, inputs), TermDeposits):
            return {}
        cash = {kind: np.zeros(len(was)) for kind in ("principal", "interest")}
        for leg in compiled.contract.legs:
            cash[leg.name][leg.trade] += leg.fixed * ((leg.pay > as_days(inputs.date)) & (leg.pay <= as_days(end)))
        rows = np.flatnonzero(compiled.redeemed)
        return {compiled.ids[row]: (cash["principal"][row], cash["interest"][row]) for row in rows}


def _has_tables(inputs: HasAssumptions, trade_type: str) -> bool:
    """A program that gathers a deposit's inputs itself need not declare assumptions."""
    try:
        return bool(inputs.assumptions(trade_type))
    except LookupError:
        return False


def _running_debts(contract: Payments) -> Floats:
    """By trade, the notional of a deposit that has been taken and does not mature by tomorrow; otherwise 0."""
    owed, today = np.zeros(len(contract.ids)), as_days(contract.date)
    for leg in contract.legs:
        if (accrual := leg.accrual) is not None:
            owed[leg.trade] = np.minimum(accrual.notionals, 0) * (
                (accrual.start <= today) & (accrual.end > today + DAY)
            )
    return owed


def _after_redemption(leg: Leg, shares: Floats, date: dt.date) -> list[Leg]:
    """The leg on what stays. A leg of interest is followed by what is redeemed of its notionals."""
    kept, accrual = 1 - shares[leg.trade], leg.accrual
    if accrual is None or leg.per_rate is None:
        return [replace(leg, fixed=leg.fixed * kept)]
    rest, early = replace(accrual, fixed=leg.fixed * kept, notionals=accrual.notionals * kept), kept < 1
    tomorrow, amounts = np.full(early.sum(), as_days(date) + DAY), (accrual.notionals * (1 - kept))[early]
    legs = [replace(leg, fixed=rest.fixed, per_rate=leg.per_rate * kept, accrual=rest)]
    if early.any():
        legs.append(Leg("principal", leg.currency, leg.discount, leg.trade[early], tomorrow, amounts, kind="principal"))
    return legs


class RepoPricer(_SimpleInterestPricer):
    """Cash borrowed or lent against securities at a fixed rate. The securities stay in their owner's book."""

    name = "repo"
    Settings = Repo
    borrowing = "repo"
    examples = (
        {"currency": "EUR", "rate": 0.035, "start": "2024-06-03", "end": "2024-09-03", "side": "repo"},
        {"currency": "PLN", "rate": 0.055, "start": "2024-07-15", "end": "2024-08-14", "side": "reverse"},
    )
