"""The six standard rate shocks (Basel Committee, 2016, Interest rate risk in the banking book, annex 2)."""

from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve

DECAY_YEARS = 4.0
# The weights of the parallel, short and long shocks.
SHAPES = {
    "parallel-up": (1.0, 0.0, 0.0),
    "parallel-down": (-1.0, 0.0, 0.0),
    "steepener": (0.0, -0.65, 0.9),
    "flattener": (0.0, 0.8, -0.6),
    "short-up": (0.0, 1.0, 0.0),
    "short-down": (0.0, -1.0, 0.0),
}
# Parallel, short and long, in bp: the 2016 calibration, as Delegated Regulation (EU) 2024/856 lists and extends it.
SIZES_BP: dict[str, tuple[float, float, float]] = {
    currency: sizes
    for currencies, sizes in {
        "JPY": (100, 100, 100),
        "CHF": (100, 150, 100),
        "SGD": (150, 200, 100),
        "CZK EUR HKD": (200, 250, 100),
        "DKK": (200, 250, 150),
        "CAD SAR SEK USD": (200, 300, 150),
        "CNY GBP": (250, 300, 150),
        "BGN PLN": (250, 350, 150),
        "KRW": (300, 400, 200),
        "AUD HUF": (300, 450, 200),
        "RON": (350, 500, 250),
        "ARS BRL INR MXN RUB TRY ZAR": (400, 500, 300),
        "IDR": (400, 500, 350),
    }.items()
    for currency in currencies.split()
}


@dataclass(frozen=True, eq=False)
class ShockedCurve(Curve):
    """`base` under one shock. The floor starts at `floor_bp` and rises by `rise_bp` a year, up to zero."""

    base: Curve
    shape: str
    sizes_bp: tuple[float, float, float]
    floor_bp: float | None = None
    rise_bp: float = 0.0

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        parallel, short, long = np.multiply(SHAPES[self.shape], self.sizes_bp) / 1e4
        fading = (short - long) * np.exp(-years / DECAY_YEARS)
        shock = parallel + long + fading
        exponent, forward = self.base.extended(years)
        shocked, shocked_forward = exponent + shock * years, forward + shock - fading * years / DECAY_YEARS
        if self.floor_bp is None:
            return shocked, shocked_forward
        floor = np.minimum(self.floor_bp + self.rise_bp * years, 0) / 1e4
        floor_forward = floor + np.where(floor < 0, self.rise_bp / 1e4 * years, 0)
        # A rate that is already under the floor is its own floor.
        under = self.base.zero(years) < floor
        lowest, lowest_forward = np.where(under, exponent, floor * years), np.where(under, forward, floor_forward)
        binds = np.where(years > 0, shocked < lowest, shocked_forward < lowest_forward)
        return np.where(binds, lowest, shocked), np.where(binds, lowest_forward, shocked_forward)
