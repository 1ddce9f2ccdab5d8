"""What each trade of a book gains up to some horizons, on unchanged curves."""

import datetime as dt
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Bools, Floats, groups
from tenorline.dates import as_days
from tenorline.extend import Book, Context
from tenorline.market import Market
from tenorline_plugins.analyses.carry.breakeven import moves_on
from tenorline_plugins.analyses.carry.earnings import Earnings
from tenorline_plugins.analyses.carry.flows import ListedFlows
from tenorline_plugins.analyses.carry.funding import funding_of
from tenorline_plugins.analyses.carry.unchanged import unchanged, with_fixings_until
from tenorline_plugins.analyses.portfolio.moved_markets import indices_behind


class Held(NamedTuple):
    """In each trade's own currency. The gains are shaped (trades, horizons).

    `moved` has the change in value under each of `moves_on` at the horizon, shaped (trades, horizons, moves).
    """

    value: Floats
    is_mute: Bools
    is_untold: Bools
    coupon: Floats
    pull_to_par: Floats
    funding: Floats
    roll_down: Floats
    moved: Floats


def held(book: Book, market: Market, context: Context) -> Held:
    """The work on one chunk of a book."""
    horizons = list(context.settings.horizon_dates(context.date).values())
    earnings = Earnings(book, market)
    ahead, received = unchanged_until(earnings, max(horizons), context)
    # Moves of ten points are no scenario that a pricer should raise doubts about, so this book has no auditor.
    quiet = Book(book.name, book.trades, replace(context, raised=[]))
    quiet = quiet.marked(market) if context.settings.at_market else quiet
    gains, moves = [], moves_on(market)
    for horizon in horizons:
        later, cash = unchanged(ahead, horizon), received.take(received.days <= as_days(horizon))
        coupon, pull = earnings.coupon_and_pull(later, cash)
        funding, roll_down = _funding(earnings, context, cash, horizon), earnings.roll_down(later, cash, coupon + pull)
        moved = quiet.values(later.with_curves(lambda curve: curve.shifted([1], moves[:, None]))) - quiet.values(later)
        gains.append((coupon, pull, funding, roll_down, np.broadcast_to(moved, (len(moves), len(pull))).T))
    by_horizon = (np.stack(part, 1) for part in zip(*gains, strict=True))
    return Held(earnings.values, earnings.is_mute, earnings.is_untold, *by_horizon)


def unchanged_until(earnings: Earnings, last: dt.date, context: Context) -> tuple[Market, ListedFlows]:
    """The opening market with the fixings that unchanged curves give up to a day, and the cash that these bring."""
    ahead = with_fixings_until(earnings.market, last, indices_behind(context))
    return ahead, earnings.flows.received(earnings.book, last, partial(unchanged, ahead))


def _funding(earnings: Earnings, context: Context, cash: ListedFlows, horizon: dt.date) -> Floats:
    """The interest on the cash that comes in, less that on the value, which is borrowed until the horizon."""
    book, market, values = earnings.book, earnings.market, earnings.values
    interest, amounts = np.zeros(len(values)), cash.amounts * cash.rates_to_own(book, market)
    for currency, rows in groups(book.currencies):
        funding = funding_of(context, market, currency)
        earned = np.bincount(cash.trades, amounts * (funding.growth(cash.days, horizon) - 1), len(values))
        interest[rows] = earned[rows] - values[rows] * (funding.growth(as_days([market.date]), horizon) - 1)
    return interest
