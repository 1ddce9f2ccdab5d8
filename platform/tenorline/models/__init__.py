"""The mathematics of short-rate, Nelson-Siegel and macro models."""

from tenorline.models.acm import AcmFit, spliced_short_rates
from tenorline.models.autoregression import Autoregression, pairs_apart
from tenorline.models.cir import SquareRoot, SquareRootCurve
from tenorline.models.dynamic_nelson_siegel import (
    DECAY_BOUNDS,
    FactorCurve,
    StateSpaceFit,
    fit_state_space,
    fitted_decay,
)
from tenorline.models.excess_returns import HoldingReturns, Overlap, ReturnRegression
from tenorline.models.gaussian import Gaussian, GaussianCurve, decayed
from tenorline.models.gaussian_options import caplets, coupon_bond_option, zero_bond_option
from tenorline.models.macro import MacroPaths
from tenorline.models.nelson_siegel import (
    SvenssonCurve,
    fitted_factors,
    integrated_loadings,
    integrated_shapes,
    mean_decay,
    zero_loadings,
)

__all__ = [
    "DECAY_BOUNDS",
    "AcmFit",
    "Autoregression",
    "FactorCurve",
    "Gaussian",
    "GaussianCurve",
    "HoldingReturns",
    "MacroPaths",
    "Overlap",
    "ReturnRegression",
    "SquareRoot",
    "SquareRootCurve",
    "StateSpaceFit",
    "SvenssonCurve",
    "caplets",
    "coupon_bond_option",
    "decayed",
    "fit_state_space",
    "fitted_decay",
    "fitted_factors",
    "integrated_loadings",
    "integrated_shapes",
    "mean_decay",
    "pairs_apart",
    "spliced_short_rates",
    "zero_bond_option",
    "zero_loadings",
]
