"""Interest-rate options on market volatilities: formulas, smiles, surfaces and exercise."""

from tenorline.dates import years_to
from tenorline.options.arbitrage import smile_arbitrage
from tenorline.options.bermudans import BermudanModel, Bermudans
from tenorline.options.caps.bounded_coupons import Bound, BoundedPayments
from tenorline.options.caps.caplet_surface import CapletSurface, caplet_role
from tenorline.options.caps.caplets import CapletReading, Caplets, caplet_findings, fading_time, variance_times
from tenorline.options.caps.stripping import CAP_PERIOD, CapQuotes, QuotedCaplets, QuotedTime, synthetic_caps
from tenorline.options.cube import ForwardGrid, SwaptionCube, SwaptionQuotes
from tenorline.options.early_redemption import EarlyRedemptions, Redemption
from tenorline.options.europeans import Europeans, par_yield_annuity
from tenorline.options.formulas import (
    bachelier,
    bachelier_delta,
    bachelier_gamma,
    bachelier_vega,
    black,
    black_from_normal,
    black_vega,
    implied_black,
    implied_normal,
    normal_from_black,
)
from tenorline.options.hull_white import (
    MOST_EXCESS,
    CoterminalFit,
    decayed_time,
    fit_coterminals,
    hull_white_european,
    implied_zeta,
    state_variance,
    step_volatilities,
    zero_loadings,
)
from tenorline.options.implied.caps import CapCalibration
from tenorline.options.implied.fit import Calibration, ImpliedFit, SwaptionCalibration, implied_parameters
from tenorline.options.implied.model import ImpliedCurve, ImpliedGaussian
from tenorline.options.implied.swaptions import CalibratedSwaptions, ZeroSwaptions
from tenorline.options.rollback import grid_points, hull_white_bermudan
from tenorline.options.sabr import SabrSmiles, sabr_normal
from tenorline.options.underlying import SwapLegs, SwapRates, SwapZeros, Underlyings, quoted_expiry

__all__ = [
    "CAP_PERIOD",
    "MOST_EXCESS",
    "BermudanModel",
    "Bermudans",
    "Bound",
    "BoundedPayments",
    "CalibratedSwaptions",
    "Calibration",
    "CapCalibration",
    "CapQuotes",
    "CapletReading",
    "CapletSurface",
    "Caplets",
    "CoterminalFit",
    "EarlyRedemptions",
    "Europeans",
    "ForwardGrid",
    "ImpliedCurve",
    "ImpliedFit",
    "ImpliedGaussian",
    "QuotedCaplets",
    "QuotedTime",
    "Redemption",
    "SabrSmiles",
    "SwapLegs",
    "SwapRates",
    "SwapZeros",
    "SwaptionCalibration",
    "SwaptionCube",
    "SwaptionQuotes",
    "Underlyings",
    "ZeroSwaptions",
    "bachelier",
    "bachelier_delta",
    "bachelier_gamma",
    "bachelier_vega",
    "black",
    "black_from_normal",
    "black_vega",
    "caplet_findings",
    "caplet_role",
    "decayed_time",
    "fading_time",
    "fit_coterminals",
    "grid_points",
    "hull_white_bermudan",
    "hull_white_european",
    "implied_black",
    "implied_normal",
    "implied_parameters",
    "implied_zeta",
    "normal_from_black",
    "par_yield_annuity",
    "quoted_expiry",
    "sabr_normal",
    "smile_arbitrage",
    "state_variance",
    "step_volatilities",
    "synthetic_caps",
    "variance_times",
    "years_to",
    "zero_loadings",
]
