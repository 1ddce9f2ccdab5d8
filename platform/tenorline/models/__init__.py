"""The mathematics of short-rate, Nelson-Siegel and macro models."""

from tenorline.models.cir import SquareRoot, SquareRootCurve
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
    "Gaussian",
    "GaussianCurve",
    "MacroPaths",
    "SquareRoot",
    "SquareRootCurve",
    "SvenssonCurve",
    "caplets",
    "coupon_bond_option",
    "decayed",
    "fitted_factors",
    "integrated_loadings",
    "integrated_shapes",
    "mean_decay",
    "zero_bond_option",
    "zero_loadings",
]
