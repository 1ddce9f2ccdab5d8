"""The instruments that a `hedge` job lists, each with the risk of one unit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tenorline.arrays import Floats
from tenorline.errors import InputError
from tenorline.extend import (
    Book,
    Bumps,
    Context,
    PluginVersion,
    RunFailed,
    Selector,
    Trade,
    active_registry,
    risk_to_quotes,
)
from tenorline.market import Market, kind_of
from tenorline.risk import HedgeInstrument, QuoteMoves, Risk
from tenorline_plugins.analyses.portfolio.ladders import NOISE

MOST_INSTRUMENTS = 200
_OPPOSITE = {"pay": "receive", "receive": "pay", "buy": "sell", "sell": "buy"}


def bond_trades(keys: Sequence[str]) -> list[Trade]:
    """A holding of each bond among some keys."""
    bonds = [key for key in keys if kind_of(key) == "BOND"]
    terms = active_registry().get("pricer", "bond").Settings
    return [Trade("hedge", key, "bond", 1e6, terms(bond=key.removeprefix("BOND/"))) for key in bonds]


def bond_needs(keys: Sequence[str]) -> list[Selector]:
    """What valuing the bonds among some keys reads."""
    if not (trades := bond_trades(keys)):
        return []
    return [*active_registry().get("pricer", "bond").needs(trades), PluginVersion("bond", "pricer")]


def flagged_risk(risk: Risk, context: Context, bumps: Bumps) -> tuple[QuoteMoves, Floats]:
    """`risk_to_quotes`, whose doubts flag the run."""
    by_quote = risk_to_quotes(risk, context, own := bumps.unflagged())
    for flag in own.flags:
        context.flag(flag)
    return by_quote


def hedge_instruments(context: Context, market: Market, currency: str, bumps: Bumps) -> list[HedgeInstrument]:
    """Those of `instruments` in their order, then the trades of `trades_of`."""
    settings = context.settings
    bonds = {
        each.name: each for each in _of_trades(bond_trades(settings.instruments), context, market, currency, bumps)
    }
    listed = [bonds.get(key) or _quoted(key, context, market, currency) for key in settings.instruments]
    offered = list(context.trades(settings.trades_of)) if settings.trades_of else []
    if len(offered) > MOST_INSTRUMENTS:
        raise RunFailed(
            f"{settings.trades_of} has over {MOST_INSTRUMENTS} trades. Give `trades_of` a smaller portfolio."
        )
    return [*listed, *_of_trades(offered, context, market, currency, bumps)]


def _quoted(key: str, context: Context, market: Market, currency: str) -> HedgeInstrument:
    try:
        instrument = HedgeInstrument.quoted(key, market, currency)
    except InputError as error:
        raise RunFailed(f"{error} Any other swap can be a trade of the portfolio `trades_of`.") from None
    if size := context.settings.contract_sizes.get(kind_of(key)):
        risk = {key: size * value for key, value in instrument.risk.items()}
        return replace(instrument, risk=risk, unit="contracts")
    return instrument


def _of_trades(
    trades: Sequence[Trade], context: Context, market: Market, currency: str, bumps: Bumps
) -> Iterator[HedgeInstrument]:
    """A unit of notional of each, paid for in its own currency. So only its own terms give it any risk to FX."""
    if not trades:
        return
    book = Book("hedge", [replace(trade, deal=None) for trade in trades], context, auditor=context)
    book = book.marked(market) if context.settings.at_market else book
    moves, risks = flagged_risk(Risk(book, market), context, bumps)
    for trade, own, risk in zip(trades, book.currencies, risks, strict=True):
        pairs = zip(moves.keys, risk.tolist(), strict=True)
        scale, noise = market.fx(own, currency) / (trade.notional or 1), NOISE * abs(trade.notional)
        yield HedgeInstrument(
            trade.id, {k: scale * value for k, value in pairs if abs(value) > noise}, own, _sides(trade)
        )


def _sides(trade: Trade) -> tuple[str, str]:
    """The words for a positive and a negative notional."""
    side = getattr(trade.terms, "side", "")
    return (side, _OPPOSITE[side]) if side in _OPPOSITE else ("buy", "sell")
