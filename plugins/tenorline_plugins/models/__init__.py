"""Built-in models."""

from tenorline.extend import JobPlugin, hookimpl
from tenorline_plugins.models.credit.gaussian_copula import GaussianCopulaModel
from tenorline_plugins.models.credit.ordered_shocks import OrderedShocksModel
from tenorline_plugins.models.macro.file import MacroFile
from tenorline_plugins.models.macro.scenarios import MacroScenarios
from tenorline_plugins.models.nelson_siegel.model import DynamicNelsonSiegel
from tenorline_plugins.models.short_rate.cir import Cir
from tenorline_plugins.models.short_rate.gaussian import G2pp, G3pp, HullWhite, Vasicek
from tenorline_plugins.models.stress.markov_switching import MarkovSwitching
from tenorline_plugins.models.term_premia.acm import Acm

TENORLINE_GIVES_WAY = (
    "acm",
    "dynamic-nelson-siegel",
)


@hookimpl
def tenorline_models() -> list[JobPlugin]:
    """The short-rate, default, macro and regime models."""
    short_rate = [Acm(), Cir(), DynamicNelsonSiegel(), G2pp(), G3pp(), HullWhite(), Vasicek()]
    return [*short_rate, GaussianCopulaModel(), OrderedShocksModel(), MacroFile(), MacroScenarios(), MarkovSwitching()]
