"""Interest-rate options on market volatilities: formulas, smiles, surfaces and exercise."""

from tenorline.options.formulas import bachelier
from tenorline.options.hull_white import (
    CoterminalFit,
    decayed_time,
    fit_coterminals,
    hull_white_european,
    implied_zeta,
    state_variance,
    step_volatilities,
    zero_loadings,
)
from tenorline.options.rollback import grid_points, hull_white_bermudan
from tenorline.options.underlying import SwapLegs, SwapRates, SwapZeros, Underlyings, quoted_expiry

__all__ = [
    "CoterminalFit",
    "SwapLegs",
    "SwapRates",
    "SwapZeros",
    "Underlyings",
    "bachelier",
    "decayed_time",
    "fit_coterminals",
    "grid_points",
    "hull_white_bermudan",
    "hull_white_european",
    "implied_zeta",
    "quoted_expiry",
    "state_variance",
    "step_volatilities",
    "zero_loadings",
]
