"""Interest-rate options on market volatilities: formulas, smiles, surfaces and exercise."""

from tenorline.options.caplet_surface import CapletSurface, caplet_role
from tenorline.options.caplets import CapletReading, Caplets, caplet_findings, fading_time, variance_times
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
    "CapletReading",
    "CapletSurface",
    "Caplets",
    "CoterminalFit",
    "SwapLegs",
    "SwapRates",
    "SwapZeros",
    "Underlyings",
    "bachelier",
    "caplet_findings",
    "caplet_role",
    "decayed_time",
    "fading_time",
    "fit_coterminals",
    "grid_points",
    "hull_white_bermudan",
    "hull_white_european",
    "implied_zeta",
    "quoted_expiry",
    "state_variance",
    "step_volatilities",
    "variance_times",
    "zero_loadings",
]
