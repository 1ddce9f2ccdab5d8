"""What dealing a trade makes due: its price and its fees. Until they are paid they are part of its value."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Texts
from tenorline.dates import as_date
from tenorline.errors import RunFailed
from tenorline.market import RateIndex
from tenorline.pricing.deal import Dealing, Due
from tenorline.pricing.deals.stored_trades import StoredTrades, ids_of
from tenorline.pricing.legs import Leg, discount_role
from tenorline.pricing.notes import Listing
from tenorline.pricing.payments import Payments
from tenorline.pricing.pricer import HasDealPrice, PricingInputs, Trade
from tenorline.registry.discovery import active_registry

# Nothing is due later than this after a dealing's stated dates, so an old blotter needs no calendars.
LONGEST_WAIT = dt.timedelta(100)
_USUAL_WAIT = dt.timedelta(35)
# Of the notional: what a trade may be worth, net of its unpaid price, before that price is doubted.
_MOST_NET_VALUE = 0.05
_OFF_MARKET = Listing("The price or fee that is due for {} is over 5% of the face away from its value. Check it.", 3)


def is_closed(trade: Trade, date: dt.date) -> bool:
    """Whether it has been sold or terminated by the end of a day."""
    return trade.deal is not None and (trade.deal.close_date or dt.date.max) <= date


def dues_of(trade: Trade, dealing: Dealing, context: PricingInputs, after: dt.date = dt.date.min) -> list[Due]:
    """The payments of one of a trade's dealings that fall after a day."""
    if (dealing.settlement or dealing.date) + LONGEST_WAIT <= after:
        return []
    if isinstance(pricer := active_registry().get("pricer", trade.type), HasDealPrice):
        dues = pricer.deal_payments(trade, dealing, context, after)
    elif dealing.price:
        raise RunFailed(f"The trade {trade.id} has a price, but the type {trade.type} has none. Give a fee.")
    else:
        dues = [Due("fee", _spot(trade, dealing, context), -dealing.fee)] if dealing.fee else []
    return [due for due in dues if due.date > after and due.amount]


def _spot(trade: Trade, dealing: Dealing, context: PricingInputs) -> dt.date:
    """By the lag of the trade's index. One that has none settles on the day."""
    if dealing.settlement or not (name := getattr(trade.terms, "index", None)):
        return dealing.settlement or dealing.date
    try:
        index = context.conventions(name)
    except LookupError:  # a plugin's `index` need not be one of interest rates
        return dealing.date
    return as_date(index.spot(dealing.date)) if isinstance(index, RateIndex) else dealing.date


def unpaid_dues(trade: Trade, context: PricingInputs) -> list[Due]:
    """Those that fall after the day, of the dealings that are done by then."""
    dealings = [dealing for dealing in trade.deal.dealings if dealing.date <= context.date] if trade.deal else []
    return [due for dealing in dealings for due in dues_of(trade, dealing, context, context.date)]


def still_held(trades: Sequence[Trade], context: PricingInputs) -> Sequence[Trade]:
    """Without those that are closed, once nothing is due on them."""

    def is_gone(trade: Trade) -> bool:
        return is_closed(trade, context.date) and not unpaid_dues(trade, context)

    if not isinstance(trades, StoredTrades):
        return tuple(trade for trade in trades if not is_gone(trade)) if any(each.deal for each in trades) else trades
    if not trades.have_deals:
        return trades
    closed = np.flatnonzero([deal is not None and '"close_date"' in deal for deal in trades.deals])
    gone = closed[np.array([is_gone(trade) for trade in trades[closed]], bool)]
    return trades[np.delete(np.arange(len(trades)), gone)] if gone.size else trades


def compiled_dues(trades: Sequence[Trade], currencies: Texts, context: PricingInputs) -> Payments:
    """The `unpaid_dues` of some trades."""
    alike: dict[tuple[str, str, str], list[tuple[int, dt.date, float]]] = {}
    for place, (trade, currency) in enumerate(zip(trades, currencies.tolist(), strict=True)):
        for due in unpaid_dues(trade, context):
            role = due.role or discount_role(currency, getattr(trade.terms, "collateral", None))
            alike.setdefault((due.leg, currency, role), []).append((place, due.date, due.amount))
    legs = []
    for (name, currency, role), rows in alike.items():
        places, days, amounts = zip(*rows, strict=True)
        payments = np.array(places), np.array(days, "datetime64[D]"), np.array(amounts)
        legs.append(Leg(name, currency, role, *payments, kind="interest" if name == "coupon" else name))
    return Payments(context.date, ids_of(trades), currencies, legs)


def due_doubts(trades: Sequence[Trade], dues: Payments, values: Floats) -> Iterator[Finding]:
    """On the prices and dates of unsettled trades. `values` include the `dues`."""
    late, dear = set[str](), set[str]()
    for leg in dues.legs:
        for place, day, amount in zip(leg.trade.tolist(), leg.pay.tolist(), leg.fixed.tolist(), strict=True):
            trade = trades[place]
            dealings = trade.deal.dealings if trade.deal else []
            if any(day == each.settlement and day > each.date + _USUAL_WAIT for each in dealings):
                late.add(trade.id)
            most, net = _MOST_NET_VALUE * abs(trade.notional), abs(values[place])
            # A small fee is a commission, which says nothing of the value. A large one is what the trade cost.
            is_cost = leg.name == "price" or (leg.name == "fee" and most < abs(amount) < 2 * net)
            if is_cost and net > most and not is_closed(trade, dues.date):
                dear.add(trade.id)
    if late:
        text = f"{{}} settles more than {_USUAL_WAIT.days} days after it was dealt. Check both dates."
        yield Listing(text, 3).finding(late, "late-settlement")
    if dear:
        yield _OFF_MARKET.finding(dear, "off-market-deal")


def proceeds(trades: Sequence[Trade], context: PricingInputs) -> Floats:
    """By closed trade, what its close has still to bring; NaN if nothing is due."""
    dues = [dues_of(trade, trade.deal.dealings[-1], context, context.date) if trade.deal else [] for trade in trades]
    return np.array([sum(due.amount for due in own) if own else np.nan for own in dues])


def close_doubts(trades: Sequence[Trade], gains: Floats) -> Iterator[Finding]:
    """`gains` are the `proceeds` of closed trades, less what they would be worth if they were still held."""
    pairs = zip(trades, gains.tolist(), strict=True)
    if dear := {trade.id for trade, gain in pairs if abs(gain) > _MOST_NET_VALUE * abs(trade.notional)}:
        yield _OFF_MARKET.finding(dear, "off-market-deal")
