"""The gap between a futures rate and the forward rate: Hull (2009), Flesaker (1993), Kirikos and Novak (1997)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from tenorline._support.settings import Settings
from tenorline.arrays import Floats


class Convexity(Settings):
    """A model of the gap between a futures rate and the forward rate."""

    method: Literal["hull", "flesaker", "kirikos-novak"] = "kirikos-novak"
    """The first two assume no mean reversion."""
    sigma: float = Field(ge=0, le=0.2)
    """The short rate's absolute volatility, as a decimal: 0.012 is 120 bp a year. 0 makes no adjustment."""
    reversion: float = Field(0.03, ge=0, le=5)
    """Mean reversion a year, for kirikos-novak."""

    def adjustment(self, rate: ArrayLike, start: ArrayLike, length: ArrayLike) -> Floats:
        """To subtract from the futures rate. The period starts in `start` years and lasts `length`."""
        share, constant = self.linear(start, length)
        return share * np.asarray(rate) + constant

    def linear(self, start: ArrayLike, length: ArrayLike) -> tuple[Floats, Floats]:
        """The adjustment is `share × futures rate + constant`."""
        begin, span = np.asarray(start, float), np.asarray(length, float)
        if self.method == "hull":
            return 0 * begin, self.sigma**2 * begin * (begin + span) / 2
        reversion = self.reversion if self.method == "kirikos-novak" else 0

        def decayed(years: Floats) -> Floats:
            return -np.expm1(-reversion * years) / reversion if reversion else years

        variance = decayed(span) ** 2 * decayed(2 * begin) / 2 + decayed(span) * decayed(begin) ** 2 / 2
        share = -np.expm1(-(self.sigma**2) * variance)
        return share, share / span
