"""Deposits and loans are valued as if some left early. Profit and loss counts what was really paid."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Finding, Trade, active_registry
from tenorline.pricing import AssumesWithdrawals, Listing, PricingInputs
from tenorline_plugins.analyses.accounts.ledger import Ledger
from tenorline_plugins.analyses.accounts.period import Period

_DEALT = Listing("{} has a deal in the period, so its cash includes withdrawals that were only assumed.")


@runtime_checkable
class _HasBalances(Protocol):
    def balances(self, trades: Sequence[Trade], inputs: PricingInputs, dates: Sequence[dt.date]) -> Floats: ...


def _from_balances(period: Period, kind: str, pricer: _HasBalances, cash_if_held: Floats) -> dict[int, Floats]:
    """By place, the principal and interest of loans that a new tape restates: what a balance fell by was repaid."""
    dates = [period.old.context.date, period.new.context.date]
    owed, places = np.zeros((2, 2, len(period.ids))), set[int]()
    for balances, end in zip(owed, (period.old, period.new), strict=True):
        changed = [each for each in end.book.trades if each.type == kind and not period.kept[period.places[each.id]]]
        if trades := [each for each in changed if not period.news(each.id)]:
            rows = [period.places[each.id] for each in trades]
            balances[:, rows] = pricer.balances(trades, end.context, dates)
            places.update(rows)
    (opening, expected), (_, closing) = owed
    cash = np.array([opening - closing, cash_if_held / period.rates - (opening - expected)])
    return {place: cash[:, place] for place in places}


def actual_cash(period: Period, cash_if_held: Floats) -> tuple[Floats, list[Finding]]:
    """Principal and interest in the period's currency, shaped (2, trades).

    NaN where no withdrawal is assumed, or where a deal tells the cash.
    """
    cash = np.full((2, len(period.ids)), np.nan)
    for kind in sorted({trade.type for trade in period.trades.values()}):
        if isinstance(pricer := active_registry().get("pricer", kind), AssumesWithdrawals):
            was, now = ([each for each in end.book.trades if each.type == kind] for end in (period.old, period.new))
            for name, amounts in pricer.actual_cash(was, now, period.old.context, period.new.context.date).items():
                cash[:, period.places[name]] = amounts
        elif isinstance(pricer, _HasBalances):
            for place, paid in _from_balances(period, kind, pricer, cash_if_held).items():
                cash[:, place] = paid
    dealt = [name for name in period.ids[~np.isnan(cash[0])] if period.news(name)]
    cash[:, [period.places[name] for name in dealt]] = np.nan
    return cash * period.rates, [_DEALT.finding(dealt, "withdrawal-assumed")] if dealt else []


def with_actual_cash(ledger: Ledger, actual: Floats) -> Ledger:
    """With the figures of `actual_cash` in place of the trades' own payments, wherever it has them."""
    capital, interest = np.where(np.isnan(actual), [ledger.capital, ledger.interest], actual)
    cash = ledger.cash + (capital - ledger.capital) + (interest - ledger.interest)
    return replace(ledger, cash=cash, capital=capital, interest=interest)
