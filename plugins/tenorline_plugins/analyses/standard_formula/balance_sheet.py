"""Assets and liabilities under one regime, valued before and after each currency's shocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats, Texts
from tenorline.errors import name_some, suggest
from tenorline.extend import Book, BookOutline, Context, Finding, RunFailed, Trade, over_book, trade_groups, with_trades
from tenorline.market import Market
from tenorline.solvency import DIRECTIONS
from tenorline_plugins.analyses.standard_formula.risk_free import Markets, is_real
from tenorline_plugins.analyses.standard_formula.settings import Regime, StandardFormulaSettings


@dataclass(frozen=True, eq=False)
class Side:
    """The insurance liabilities, or all other trades. `over_book(context, market, work)` goes over them again.

    Amounts are by trade, in the currency of the accounts. `losses` are by shocked currency, shaped (trades, shocks).
    """

    is_insurance: bool
    context: Context
    market: Market
    book: BookOutline
    values: Floats
    losses: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class BalanceSheet:
    """Amounts are in `currency`. Arrays by trade run through the `sides` in turn; a liability's value is negative."""

    markets: Markets
    currency: str
    sides: Sequence[Side]
    other_assets: Mapping[str, float]

    @staticmethod
    def of(context: Context, regime: Regime) -> "BalanceSheet":
        settings: StandardFormulaSettings = context.settings
        markets, insurance = Markets.of(context, regime), are_insurance(context)
        sides = [
            _side(with_trades(context, insurance == is_insurance), markets, is_insurance)
            for is_insurance in (False, True)
            if (insurance == is_insurance).any()
        ]
        held = sorted({code for side in sides for code in side.book.currencies})
        if len(held) > 1 and not settings.currency:
            raise RunFailed(f"The portfolio {settings.portfolio} holds {', '.join(held)}. Set the job's `currency`.")
        currency = settings.currency or held[0]
        others = {code: amount * markets.assets.fx(code, currency) for code, amount in settings.other_assets.items()}
        return BalanceSheet(markets, currency, sides, others)

    @property
    def regime(self) -> Regime:
        return self.markets.regime

    @cached_property
    def ids(self) -> Texts:
        return np.concatenate([side.book.ids for side in self.sides])

    @cached_property
    def values(self) -> Floats:
        return np.concatenate([side.values for side in self.sides])

    @cached_property
    def is_insurance(self) -> Bools:
        return np.concatenate([np.full(len(side.values), side.is_insurance) for side in self.sides])

    @property
    def is_liability(self) -> Bools:
        """Any other trade is a liability if its value is negative before the shocks, as a swap's may be."""
        return self.is_insurance | (self.values < 0)

    @cached_property
    def losses(self) -> dict[str, Floats]:
        """By shocked currency, shaped (trades, shocks)."""
        return {
            code: np.concatenate([side.losses.get(code, np.zeros((len(side.values), 2))) for side in self.sides])
            for code in sorted({code for side in self.sides for code in side.losses})
        }


def are_insurance(context: Context) -> Bools:
    settings: StandardFormulaSettings = context.settings
    trades = context.trades(settings.portfolio)
    if settings.liabilities:
        return np.logical_and.reduce([_tagged(trades, tag, values) for tag, values in settings.liabilities.items()])
    flows = np.array([np.sign(trade.notional) if trade.type == "cashflow" else 0 for trade in trades])
    portfolios = trade_groups(trades, ["portfolio"])
    if len(portfolios) > 1 and set(portfolios.places[flows < 0]) & set(portfolios.places[flows > 0]):
        text = (
            "A portfolio of liabilities also has positive cash flows, which count as assets and take no volatility "
            'adjustment. Say which trades are insurance, as liabilities = { portfolio = "claims" }.'
        )
        context.flag(Finding(text, "unsure-liabilities", settings.portfolio))
    return flows < 0


def _tagged(trades: Sequence[Trade], tag: str, wanted: Sequence[str]) -> Bools:
    groups = trade_groups(trades, [tag])
    if absent := [value for value in wanted if value not in groups.names]:
        raise RunFailed(
            f"`liabilities` asks for the {tag} '{absent[0]}', which no trade has. {suggest(absent[0], groups.names)}"
        )
    folded = {value.casefold() for value in wanted}
    return np.array([name.casefold() in folded for name in groups.names])[groups.places]


class _Valued(NamedTuple):
    values: Floats
    losses: dict[str, Floats]


def _side(context: Context, markets: Markets, is_insurance: bool) -> Side:
    market = markets.liabilities if is_insurance else markets.assets
    book, chunks = over_book(context, market, partial(_valued, markets, is_insurance))
    losses = {
        code: book.gathered([chunk.losses.get(code, np.zeros((len(chunk.values), 2))) for chunk in chunks])
        for code in sorted({code for chunk in chunks for code in chunk.losses})
    }
    values = book.gathered([chunk.values for chunk in chunks])
    if is_insurance:
        _check_signs(values, np.asarray(book.currencies), context)
    return Side(is_insurance, context, market, book, values, losses)


def _check_signs(values: Floats, currencies: Texts, context: Context) -> None:
    """By currency, as each often comes from its own file. Premiums may outweigh claims, but some claim is there."""
    for code in sorted(set(currencies)):
        if (own := values[currencies == code]).min() >= 0 < own.sum():
            text = f"Every insurance liability in {code} has a positive value. What is paid is negative."
            context.flag(Finding(text, "unsure-liabilities", context.settings.portfolio))


def _valued(markets: Markets, is_insurance: bool, book: Book, _: Market, context: Context) -> _Valued:
    """One currency is shocked at a time, as a trade may have legs in two."""
    market = markets.liabilities if is_insurance else markets.assets
    rates = book.conversion(market, book.currency(context.settings.currency))
    values, losses = book.values(market), {}
    for code, names in curves_by_currency(book, market, context).items():
        markets.require(code, context)
        after = [book.values(markets.shocked(market, names, code, direction)) for direction in DIRECTIONS]
        losses[code] = ((values - after) * rates).T
    return _Valued(values * rates, losses)


def curves_by_currency(book: Book, market: Market, context: Context) -> dict[str, list[str]]:
    """The curves of nominal and real rates that the trades read."""
    found: dict[str, set[str]] = {}
    for role, name, _ in book.readings(market):
        if name in market.objects or (use := market.use_of(name)).risk_class == "credit":
            continue
        if use.risk_class != "rates" and not is_real(market, name):
            text = f"The curve {name} serves as {name_some(map(str, use.roles))}, and is not shocked."
            context.flag(Finding(f"{text} If it holds interest rates, their risk is left out.", "risk-left-out", name))
            continue
        stated = use.currency or (role and role.currency)
        found.setdefault(name, set()).update([stated] if stated else book.currencies)
    by_currency: dict[str, list[str]] = {}
    for name, (code, *others) in sorted(found.items()):
        if others:
            raise RunFailed(f"The shocks need the one currency of the curve {name}. Set its job's `currency`.")
        by_currency.setdefault(code, []).append(name)
    return by_currency
