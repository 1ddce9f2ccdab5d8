"""A market at a multiple of its implied volatilities."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.curves import MarketObject
from tenorline.market import Market
from tenorline.options import CapletSurface, SwaptionCube


@dataclass(frozen=True, eq=False)
class _ScaledCube(SwaptionCube):
    """For values only. Scaling the quotes would not do, as SABR's fits follow them only to first order."""

    factor: float = 1.0

    def normal(
        self, expiry: ArrayLike, tenor: ArrayLike, strike: ArrayLike, forward: ArrayLike | None = None
    ) -> Floats:
        return self.factor * super().normal(expiry, tenor, strike, forward)


def at_volatility(market: Market, factor: float) -> Market:
    """With the normal volatility of every caplet and swaption multiplied by `factor`."""
    scaled: dict[str, MarketObject] = {}
    for name, held in market.objects.items() if factor != 1 else ():
        if isinstance(held, CapletSurface):
            scaled[name] = held.with_nodes(factor * held.nodes)
        elif isinstance(held, SwaptionCube):
            scaled[name] = _ScaledCube(held.quotes, held.forwards, held.sabr, factor)
    return market.replacing(scaled) if scaled else market
