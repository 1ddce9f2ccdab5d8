"""Interest-rate options on market volatilities: formulas, smiles, surfaces and exercise."""

from tenorline.options.formulas import bachelier
from tenorline.options.underlying import SwapLegs, SwapRates, SwapZeros, Underlyings, quoted_expiry

__all__ = [
    "SwapLegs",
    "SwapRates",
    "SwapZeros",
    "Underlyings",
    "bachelier",
    "quoted_expiry",
]
