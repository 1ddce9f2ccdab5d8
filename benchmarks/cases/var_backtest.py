"""Historical VaR of 100 bonds on twelve years of Polish curves, against a QuantLib loop over scenarios and bonds."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

from harness import Ratio, command, data, ql_date, require, task, timed, workspace
from synthetic import polish_book
from tenorline.curves import MOVE_YEARS
from tenorline.extend import BookAtRisk, Tail

CONFIG = """
[curves.pl]
use = "svensson"
market = "PL-GOVT"
[backtests.var]
use = "var-coverage"
curve = "pl"
portfolio = "book"
"""
BONDS, SCENARIOS = 100, 250


class Peer:
    """Bonds are built once. For each scenario a zero curve is relinked, and every bond is asked for its value."""

    def __init__(self, bonds: pd.DataFrame, trades: pd.DataFrame) -> None:
        self.handle, self.bonds = ql.RelinkableYieldTermStructureHandle(), []
        rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        engine, self.signs = ql.DiscountingBondEngine(self.handle), np.sign(trades["notional"]).tolist()
        for bond, face in zip(bonds.itertuples(), trades["notional"].abs(), strict=True):
            end = ql_date(bond.maturity)
            dates = ql.Schedule(ql.Date(25, end.month(), 2010), end, ql.Period("1Y"), *rules)
            basis = ql.ActualActual(ql.ActualActual.ISMA)
            self.bonds.append(ql.FixedRateBond(0, face, dates, [bond.coupon / 100], basis, paymentCalendar=ql.Poland()))
            self.bonds[-1].setPricingEngine(engine)
        amounts: dict[Any, float] = defaultdict(float)
        for sign, bond in zip(self.signs, self.bonds, strict=True):
            for flow in bond.cashflows():
                amounts[flow.date()] += sign * flow.amount()
        self.pay_dates = sorted(amounts)
        self.netted = ql.Leg([ql.SimpleCashFlow(amounts[day], day) for day in self.pay_dates])

    def var(self, context: Any, netted: bool = False) -> tuple[float, float]:
        """Seconds and the VaR. Each scenario's zero rates at the payment dates are found before the clock starts."""
        ql.Settings.instance().evaluationDate = today = ql_date(context.date)
        dates = [today, *(day for day in self.pay_dates if day > today)]
        years = np.array([day - today for day in dates]) / 365
        moves = np.diff(context.zero_history("pl", MOVE_YEARS).zeros, axis=0)
        zeros = context.curve("pl").zero(years)
        curves = [zeros.tolist(), *((zeros + np.interp(years, MOVE_YEARS, move)).tolist() for move in moves)]

        if netted:  # or converting the dates for each scenario would take most of the time
            dates = ql.DateVector(dates)

        def value(rates: list[float]) -> float:
            self.handle.linkTo(ql.ZeroCurve(dates, rates, ql.Actual365Fixed()))
            if netted:  # one flow a date for the whole book, as on our side
                return ql.CashFlows.npv(self.netted, self.handle, False)
            return sum(sign * bond.NPV() for sign, bond in zip(self.signs, self.bonds, strict=True))

        seconds, values = timed(lambda: [value(rates) for rates in curves], 2)
        require(len(values) == SCENARIOS + 1, "the history is not 250 moves long")
        return seconds, values[0] - sorted(values[1:])[2]


def by_trade(context: Any) -> Tail:
    held = BookAtRisk(context)
    return Tail.of(held.total_losses(held.scenarios()), context.settings.level)


def measure(quick: bool) -> Iterator[Ratio]:
    bonds, trades = polish_book(BONDS)
    with workspace(CONFIG, data("pl-bonds/bonds.csv"), data("pl-bonds/prices.csv.gz"), bonds, trades) as opened:
        whole, gigabytes = command(opened, "backtest", "var")
        stored = opened.sql("SELECT date, predicted FROM backtest_steps WHERE name = 'var' ORDER BY date")
        dates = [day.date() for day in pd.to_datetime(stored["date"])]
        # One batch in the middle. Its history is loaded afresh for each repeat, so no cached rate is free.
        batch = dates[len(dates) // 2 - 256 :][:512]
        apart, *tasks = (task(opened, "var", batch) for _ in range(3 if quick else 5))
    ours = min(timed(replace(each, later=[[]] * len(batch)).results)[0] for each in tasks) / len(batch)
    peer, sample = Peer(bonds, trades), np.linspace(0, len(batch) - 1, 5 if quick else 15).astype(int)
    seconds, limits = np.array([peer.var(tasks[0].contexts[n]) for n in sample]).T
    gap = np.abs(limits / stored["predicted"].to_numpy()[dates.index(batch[0]) + sample] - 1).max()
    require(gap < 1e-9, f"the VaRs differ by {gap:.1e} of their size")
    about = f"{1e3 * ours:.2f} ms a day against {1e3 * seconds.mean():.0f}; the VaRs agree to {gap:.0e}."
    yield Ratio("var_backtest", seconds.mean() / ours, about, least=100)
    seconds_netted, same = np.array([peer.var(tasks[0].contexts[n], netted=True) for n in sample]).T
    require(np.allclose(same, limits, rtol=1e-9), "netting the flows changes QuantLib's VaR")
    about = f"QuantLib on the book's netted flows: {1e3 * seconds_netted.mean():.1f} ms a day."
    yield Ratio("var_backtest_netted", seconds_netted.mean() / ours, about)
    seconds_apart, _ = timed(lambda: [by_trade(each) for each in apart.contexts])
    about = "The same with every trade valued apart, as in a book that has swaps."
    yield Ratio("var_backtest_by_trade", seconds.mean() * len(batch) / seconds_apart, about)
    about = f"That loop on {len(dates):,} days over the whole `backtest var`, with curves and scores ({whole:.1f} s)."
    yield Ratio("var_backtest_command", len(dates) * seconds.mean() / whole, about)
    yield Ratio("var_backtest_gb", gigabytes, "Peak memory of that command.", most=1)
