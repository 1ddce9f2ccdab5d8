"""The flat normal volatility that a price implies."""

from dataclasses import replace
from itertools import pairwise

from tenorline.errors import InputError, RunFailed
from tenorline.extend import Book, Trade
from tenorline.market import Market, Role
from tenorline.notebook.day import NOTEBOOK
from tenorline.notebook.fixing import fixed_trades
from tenorline.notebook.markets import QuotedMarket
from tenorline.notebook.tickets import Ticket
from tenorline.options import CapletSurface, SwaptionCube

# Searched in turn, so that a model is asked for an extreme volatility only if the price calls for it.
_BRACKETS = (1e-6, 0.01, 0.02, 0.05)


def _flat(market: Market, volatility: float) -> Market:
    """With this volatility for every option on each index that a curve projects."""
    objects = {
        "swaption-volatility": SwaptionCube.flat(volatility),
        "caplet-volatility": CapletSurface.flat(volatility),
    }
    indices = {role.name for role in map(Role.parse, market.roles) if role.kind == "projection"}
    roles = {str(Role(kind, index)): kind for kind in objects for index in indices}
    return replace(market, objects={**market.objects, **objects}, roles={**market.roles, **roles})  # type: ignore[dict-item]


def implied_volatility(trade: Ticket | Trade, market: QuotedMarket, price: float) -> float:
    """The one normal volatility, a decimal, at which an option is worth `price`. The market needs only curves.

    `price` is an amount of the trade's currency, as its `value` is: negative if it is sold, and without any fee.
    For a cap this is its flat volatility, and for a Bermudan that of all its co-terminal swaptions.
    """
    from scipy.optimize import brentq

    day = market._day
    with day.config.registry.active():
        job = day.job("valuation", {})
        trades = [replace(fixed, deal=None) for fixed in fixed_trades([trade], day, job)]
        context = day.context(job, trades)

        def worth(volatility: float) -> float:
            return float(book.values(_flat(curves, volatility))[0])

        try:
            curves, book = context.market(*day.jobs), Book(NOTEBOOK, trades, context)
            values = [worth(_BRACKETS[0])]
            for low, high in pairwise(_BRACKETS):
                values.append(worth(high))
                if values[-2] != values[-1] and min(values[-2:]) <= price <= max(values[-2:]):
                    return float(brentq(lambda volatility: worth(volatility) - price, low, high, xtol=1e-14))
        except RunFailed as error:
            raise day.reworded(error) from None
    if len(set(values)) == 1:
        raise InputError(f"The value of {trades[0].id} does not depend on a volatility. Give an option that is alive.")
    raise InputError(
        f"No volatility up to {1e4 * _BRACKETS[-1]:g} bp makes {trades[0].id} worth {price:,.2f}: its value runs from "
        f"{values[0]:z,.2f} to {values[-1]:z,.2f}. Give the price in {book.currencies[0]}, and negative if it is sold."
    )
