"""Deposits are valued as if some were withdrawn at once. Profit and loss counts what was really paid."""

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Finding, active_registry
from tenorline.pricing import AssumesWithdrawals, Listing
from tenorline_plugins.analyses.accounts.period import Period

_DEALT = Listing("{} has a deal in the period, so its cash includes withdrawals that were only assumed.")


def actual_cash(period: Period) -> tuple[Floats, list[Finding]]:
    """By trade, in the period's currency: NaN where no withdrawal is assumed, or where a deal tells the cash."""
    cash = np.full(len(period.ids), np.nan)
    for kind in sorted({trade.type for trade in period.trades.values()}):
        if isinstance(pricer := active_registry().get("pricer", kind), AssumesWithdrawals):
            was, now = ([each for each in end.book.trades if each.type == kind] for end in (period.old, period.new))
            for name, amount in pricer.actual_cash(was, now, period.old.context, period.new.context.date).items():
                cash[period.places[name]] = amount
    dealt = ~np.isnan(cash) & ~period.kept & np.array([trade.deal is not None for trade in period.trades.values()])
    doubts = [_DEALT.finding(period.ids[dealt], "withdrawal-assumed")] if dealt.any() else []
    return np.where(dealt, np.nan, cash * period.rates), doubts
