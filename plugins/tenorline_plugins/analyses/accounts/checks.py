"""Doubts about what was dealt in a period."""

from collections.abc import Iterator

import numpy as np

from tenorline.arrays import Bools, Floats
from tenorline.errors import name_some, suggest
from tenorline.extend import UNTAGGED, Finding, bonds_held
from tenorline_plugins.analyses.accounts.period import Period, has_price
from tenorline_plugins.analyses.accounts.positions import rematched

_ROUNDING = 1e-9


def deal_doubts(period: Period, gains: Floats, at_par: Bools) -> Iterator[Finding]:
    """By trade, `gains` are what its change added to the result. One whose balance moved `at_par` needs no price."""
    start, end, settings = period.old.context.date, period.new.context.date, period.new.context.settings
    trades, own = list(period.trades.values()), gains / period.rates
    for name, successor in period.successors.items():  # the loss of the one is the gain of the other
        if name in period.places and successor in period.places:
            own[period.places[successor]] += own[period.places[name]]
            own[period.places[name]] = 0
    late, dear, unpriced = [], [], dict[str, list[int]]()
    bonds = bonds_held(trades, period.new.context)
    for row in np.flatnonzero(~(period.kept | at_par)).tolist():
        trade, news = trades[row], period.news(trades[row].id)
        first = min((dealing.date for dealing in news), default=end)
        if first <= start:
            late.append(trade.id)
        if not news or (has_price(trade) and any(not each.price and each.event != "amend" for each in news)):
            unpriced.setdefault(trade.id if bonds[row] == UNTAGGED else bonds[row], []).append(row)
        elif abs(own[row]) > settings.max_deal_gain * np.sqrt(max((end - first).days, 1)) * abs(trade.notional):
            dear.append(trade.id)
    known = {tag for trade in period.new.dealt.values() for tag in trade.tags}
    for tag in (tag for tag in settings.position_by if tag not in known):
        text = f"`position_by` names the tag '{tag}', which no trade has. {suggest(tag, known)}"
        yield Finding(text, "unmatched-tag", tag)
    # A purchase and its sale may leave a dated book together.
    unpaid = [rows for rows in unpriced.values() if abs(own[rows].sum()) > _ROUNDING * abs(trades[rows[0]].notional)]
    if names := [trades[row].id for rows in unpaid for row in rows]:
        text = f"{name_some(names)} came, went or changed with no date or price, so its whole value counts as a gain"
        yield Finding(f"{text} or a loss. Give them, and keep a closed trade's row.", "no-deal-price", names)
    if names := _resized(period):
        text = f"The face of {name_some(names)} changed, which is taken as a correction at its first price."
        yield Finding(f"{text} Book a sale as a lot of its own.", "late-deal", names)
    if names := rematched(period):
        text = f"A changed tag of `position_by` sets earlier sales of {name_some(names)} against other lots."
        cure = (
            "What that realises is in no period. Book the move as a sale and a purchase, or correct the earlier books."
        )
        yield Finding(f"{text} {cure}", "late-deal", names)
    if late:
        text = f"{name_some(late)} was dealt by {start}, but that day's book lacks the deal or has it otherwise."
        yield Finding(f"{text} Its whole effect falls in this period. Correct the earlier books.", "late-deal", late)
    if dear:
        text = f"Dealing {name_some(dear)} gained or lost more than the market is likely to have moved."
        yield Finding(f"{text} Check its price, fee and dates, or raise `max_deal_gain`.", "off-market-deal", dear)


def _resized(period: Period) -> list[str]:
    was = period.old.dealt
    priced = [trade for trade in period.trades.values() if trade.deal and trade.deal.deal_price and trade.id in was]
    resized = [trade.id for trade in priced if trade.notional != was[trade.id].notional]
    return [name for name in resized if all(dealing.event != "amend" for dealing in period.news(name))]
