"""Deposits and loans are valued as if some left early. Profit and loss counts what was really paid."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from tenorline.arrays import Bools, Floats
from tenorline.errors import name_some
from tenorline.extend import Finding, Trade, active_registry
from tenorline.pricing import AssumesWithdrawals, Listing, PricingInputs
from tenorline_plugins.analyses.accounts.ledger import Ledger
from tenorline_plugins.analyses.accounts.period import Period

_DEALT = Listing("{} has a deal in the period, so its cash includes prepayments or withdrawals that were only assumed.")
_CENT = 0.01


@runtime_checkable
class _HasBalances(Protocol):
    def balances(self, trades: Sequence[Trade], inputs: PricingInputs, dates: Sequence[dt.date]) -> Floats: ...


@dataclass(frozen=True, eq=False)
class ActualCash:
    """By the period's trades, in its currency. NaN where no withdrawal is assumed, or where a deal tells the cash.

    `repaid` is the principal that came back from borrowers whose balances were restated. `dealt` names the trades with
    a deal whose cash flows assume a withdrawal.
    """

    principal: Floats
    interest: Floats
    repaid: Floats
    dealt: Sequence[str]

    @staticmethod
    def of(period: Period, cash_if_held: Floats) -> "ActualCash":
        cash, repaid = np.full((2, len(period.ids)), np.nan), np.zeros(len(period.ids))
        for kind in sorted({trade.type for end in (period.old, period.new) for trade in end.book.trades}):
            was, now = ([each for each in end.book.trades if each.type == kind] for end in (period.old, period.new))
            pricer, own = active_registry().get("pricer", kind), np.full_like(cash, np.nan)
            if isinstance(pricer, AssumesWithdrawals):
                for name, amounts in pricer.actual_cash(was, now, period.old.context, period.new.context.date).items():
                    own[:, period.places[name]] = amounts
            if isinstance(pricer, _HasBalances):
                rows, (opening, expected, closing) = _restated_balances(period, pricer, was, now)
                listed = np.isin(rows, [period.places[each.id] for each in was]) * (cash_if_held / period.rates)[rows]
                held = np.where(np.isnan(own[0, rows]), listed, own[:, rows].sum(0))
                own[:, rows] = opening - closing, held - (opening - expected)
                repaid[rows] += np.where(opening > 0, np.maximum(opening - closing, 0), 0)
            # An account may keep its id as it changes type, as when a term deposit matures into savings.
            cash = np.where(np.isnan(own), cash, np.nan_to_num(cash) + own)
        dealt = [name for name in period.ids[~np.isnan(cash[0])] if period.news(name)]
        cash[:, [period.places[name] for name in dealt]] = np.nan
        return ActualCash(cash[0] * period.rates, cash[1] * period.rates, repaid * period.rates, dealt)

    @property
    def is_known(self) -> Bools:
        return ~np.isnan(self.principal)

    def entered_in(self, ledger: Ledger) -> Ledger:
        """With these figures in place of the trades' own payments, wherever they are known."""
        capital, interest = np.where(self.is_known, [self.principal, self.interest], [ledger.capital, ledger.interest])
        cash = ledger.cash + (capital - ledger.capital) + (interest - ledger.interest)
        return replace(ledger, cash=cash, capital=capital, interest=interest)

    def doubts(self, period: Period, ledger: Ledger) -> Iterator[Finding]:
        if dealt := [*self.dealt, *(name for name in ledger.prepaid if period.news(name))]:
            yield _DEALT.finding(dealt, "withdrawal-assumed")

    def notes(self, period: Period) -> Iterator[str]:
        """On the holdings that changed with no deal."""
        if (at_par := self.is_known & ~period.kept).any():
            yield f"Any change in the balance of {name_some(period.ids[at_par])} counts as cash, at par."
        if (fell := self.repaid >= _CENT).any():
            yield (
                f"A write-off reads as a repayment: any among the {self.repaid.sum():,.0f} {period.currency} taken as "
                f"repaid by {name_some(period.ids[fell])} is a loss that the total lacks."
            )
        if not period.has_deals and (unpriced := ~(period.kept | at_par)).any():
            yield f"Dealt at their closing values, without any price paid: {name_some(period.ids[unpriced])}."


def _restated_balances(
    period: Period, pricer: _HasBalances, was: Sequence[Trade], now: Sequence[Trade]
) -> tuple[list[int], Floats]:
    """The places of the trades that change with no deal, and their opening, expected and closing balances."""
    dates = [period.old.context.date, period.new.context.date]
    owed, places = np.zeros((2, 2, len(period.ids))), set[int]()
    for balances, end, held in zip(owed, (period.old, period.new), (was, now), strict=True):
        changed = [each for each in held if not period.kept[period.places[each.id]]]
        if trades := [each for each in changed if not period.news(each.id)]:
            rows = [period.places[each.id] for each in trades]
            balances[:, rows] = pricer.balances(trades, end.context, dates)
            places.update(rows)
    (opening, expected), (_, closing) = owed
    rows = sorted(places)
    return rows, np.array([opening, expected, closing])[:, rows]
