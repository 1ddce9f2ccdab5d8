"""Markets, trades and their prices from plain Python values, with no workspace."""

from tenorline.notebook.building import build, build_curve
from tenorline.notebook.doubts import FindingWarning
from tenorline.notebook.hedged import Hedged
from tenorline.notebook.implied import implied_volatility
from tenorline.notebook.markets import QuotedMarket, build_market
from tenorline.notebook.priced import Priced, price
from tenorline.notebook.tickets import Ticket, trade

__all__ = [
    "FindingWarning",
    "Hedged",
    "Priced",
    "QuotedMarket",
    "Ticket",
    "build",
    "build_curve",
    "build_market",
    "implied_volatility",
    "price",
    "trade",
]
