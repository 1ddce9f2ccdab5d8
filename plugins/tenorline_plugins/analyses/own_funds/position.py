"""An insurer's assets and liabilities on one date, each on its own market."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import Bools, Floats
from tenorline.curves import Curve, ShiftedCurve
from tenorline.extend import Book, Context, Finding, RunFailed, Trade
from tenorline.market import Market
from tenorline.solvency import SolvencyCurve
from tenorline_plugins.analyses.portfolio.moved_markets import fx_factors
from tenorline_plugins.analyses.standard_formula.balance_sheet import are_insurance, curves_by_currency
from tenorline_plugins.analyses.standard_formula.risk_free import Markets
from tenorline_plugins.analyses.standard_formula.settings import Regime


@dataclass(frozen=True, eq=False)
class Side:
    """The insurance liabilities, or all other trades. `curves` names the rate curves that they read, by currency."""

    book: Book
    market: Market
    currency: str
    curves: Mapping[str, list[str]]

    def values(self, market: Market) -> Floats:
        """By trade, in the currency of the accounts. A liability's is negative."""
        return self.book.values(market) * fx_factors(market, self.book.currencies, self.currency)

    def worth(self, market: Market) -> float:
        return float(self.values(market).sum())

    @cached_property
    def value(self) -> float:
        return self.worth(self.market)


@dataclass(frozen=True, eq=False)
class Position:
    """Amounts are in `currency`. The assets are net of any debts and derivatives."""

    context: Context
    markets: Markets
    currency: str
    assets: Side
    liabilities: Side

    @staticmethod
    def of(context: Context, regime: Regime) -> "Position":
        settings, markets = context.settings, Markets.of(context, regime)
        trades, insurance = context.trades(settings.portfolio), are_insurance(context)
        if not insurance.any():
            raise RunFailed(
                f"{settings.portfolio} has no insurance liabilities on {context.date}. Import them as negative cash "
                'flows, or name them, as liabilities = { portfolio = "claims" }.'
            )

        def book_of(chosen: Bools) -> Book:
            held: list[Trade] = [trades[row] for row in np.flatnonzero(chosen).tolist()]
            return Book(settings.portfolio, held, context, auditor=context)

        books = book_of(~insurance), book_of(insurance)
        held = sorted({code for book in books for code in book.currencies})
        if len(held) > 1 and not settings.currency:
            raise RunFailed(f"The portfolio {settings.portfolio} holds {', '.join(held)}. Set the job's `currency`.")
        currency = settings.currency or held[0]

        def side(book: Book, market: Market) -> Side:
            book.check(market)
            marked = book.marked(market) if settings.at_market else book
            return Side(marked, market, currency, curves_by_currency(marked, market, context))

        assets, liabilities = side(books[0], markets.assets), side(books[1], markets.liabilities)
        for code in liabilities.curves:
            markets.require(code, context)
        if liabilities.values(liabilities.market).min() >= 0 < liabilities.value:
            text = "Every insurance liability has a positive value, and adds to own funds. What is paid is negative."
            context.flag(Finding(text, "unsure-liabilities", settings.portfolio))
        return Position(context, markets, currency, assets, liabilities)

    def other_assets(self, market: Market) -> float:
        """What no rate moves, at this market's exchange rates."""
        given: Mapping[str, float] = self.context.settings.other_assets
        return sum(amount * market.fx(code, self.currency) for code, amount in given.items())

    @property
    def total_assets(self) -> float:
        return self.assets.value + self.other_assets(self.assets.market)

    @property
    def best_estimate(self) -> float:
        return -self.liabilities.value

    @property
    def own_funds(self) -> float:
        """Before the risk margin and tax."""
        return self.total_assets - self.best_estimate

    @cached_property
    def extrapolated(self) -> dict[str, SolvencyCurve]:
        """By currency, the liabilities' curves that can be extrapolated again. Published rates cannot."""
        jobs = {code: self.markets.jobs[code] for code in self.liabilities.curves}
        built = {code: self.context.run(job).curve(job) for code, job in jobs.items()}
        return {code: curve for code, curve in built.items() if isinstance(curve, SolvencyCurve)}

    def discounting_on(self, curves: Mapping[str, Curve]) -> Market:
        """The liabilities' market, with other risk-free curves for some currencies."""
        return self.liabilities.market.replacing({self.markets.jobs[code]: curve for code, curve in curves.items()})

    def refitted(self, change: Callable[[str, SolvencyCurve], Curve]) -> dict[str, Curve]:
        """By currency, the liabilities' curve once each of `extrapolated` is changed. Any rounding stays as it is."""
        used, jobs = self.liabilities.market.curves, self.markets.jobs
        return {
            code: ShiftedCurve(used[jobs[code]], change(code, curve), curve)
            for code, curve in self.extrapolated.items()
        }
