"""Deposits are valued as if some were withdrawn at once. Profit and loss counts what was really paid."""

from dataclasses import replace

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Finding, active_registry
from tenorline.pricing import AssumesWithdrawals, Listing
from tenorline_plugins.analyses.accounts.ledger import Ledger
from tenorline_plugins.analyses.accounts.period import Period

_DEALT = Listing("{} has a deal in the period, so its cash includes withdrawals that were only assumed.")


def actual_cash(period: Period) -> tuple[Floats, list[Finding]]:
    """Principal and interest in the period's currency, shaped (2, trades).

    NaN where no withdrawal is assumed, or where a deal tells the cash.
    """
    cash = np.full((2, len(period.ids)), np.nan)
    for kind in sorted({trade.type for trade in period.trades.values()}):
        if isinstance(pricer := active_registry().get("pricer", kind), AssumesWithdrawals):
            was, now = ([each for each in end.book.trades if each.type == kind] for end in (period.old, period.new))
            for name, amounts in pricer.actual_cash(was, now, period.old.context, period.new.context.date).items():
                cash[:, period.places[name]] = amounts
    dealt = [name for name in period.ids[~np.isnan(cash[0])] if period.news(name)]
    cash[:, [period.places[name] for name in dealt]] = np.nan
    return cash * period.rates, [_DEALT.finding(dealt, "withdrawal-assumed")] if dealt else []


def with_actual_cash(ledger: Ledger, actual: Floats) -> Ledger:
    """With the figures of `actual_cash` in place of the trades' own payments, wherever it has them."""
    capital, interest = np.where(np.isnan(actual), [ledger.capital, ledger.interest], actual)
    cash = ledger.cash + (capital - ledger.capital) + (interest - ledger.interest)
    return replace(ledger, cash=cash, capital=capital, interest=interest)
