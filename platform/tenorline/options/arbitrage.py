"""Arbitrage between the strikes of one smile."""

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.options.formulas import bachelier, bachelier_vega

# Per unit of annuity. A smaller negative price is rounding.
_NEGLIGIBLE = 1e-12


def smile_arbitrage(offsets: Floats, volatilities: Floats, time: ArrayLike) -> Floats:
    """How far, to first order, each volatility of the worst butterfly or spread must move to end its negative price.

    `offsets` are rising strikes less the forward, and normal `volatilities` are shaped (smiles..., strikes), with
    `time` in years for each smile. The result is a decimal for each smile, and 0 for one without arbitrage.
    """
    root = np.sqrt(time)[..., None]
    deviations = np.maximum(volatilities, 0) * root
    payers, vegas = bachelier(0.0, offsets, deviations), root * bachelier_vega(0.0, offsets, deviations)
    steps = np.diff(offsets)
    lower = steps[1:] / (steps[1:] + steps[:-1])

    def wings(values: Floats) -> Floats:
        return lower * values[..., :-2] + (1 - lower) * values[..., 2:]

    pairs = vegas[..., 1:] + vegas[..., :-1]
    prices = np.concatenate([wings(payers) - payers[..., 1:-1], -np.diff(payers), np.diff(payers) + steps], axis=-1)
    sizes = np.concatenate([wings(vegas) + vegas[..., 1:-1], pairs, pairs], axis=-1)
    return np.divide(-prices, sizes, out=np.zeros_like(prices), where=prices < -_NEGLIGIBLE).max(axis=-1)
