"""Credit numerics on plain arrays: hazards, default dependence, pool losses and tranches."""

from tenorline.credit.dependence import MOST_ISSUERS, MOST_YEARS, DefaultDistribution, Hazards, first_component_share
from tenorline.credit.gaussian_copula import MOST_CORRELATION, GaussianCopula, copula_window
from tenorline.credit.ordered_shocks import OrderedShocks, Ordering
from tenorline.credit.pool_loss import CELLS, LossDistribution, Pool
from tenorline.credit.tranches import MOST_IMPLIED, TrancheFlows, flow_years, implied_correlations, path_losses

__all__ = [
    "CELLS",
    "MOST_CORRELATION",
    "MOST_IMPLIED",
    "MOST_ISSUERS",
    "MOST_YEARS",
    "DefaultDistribution",
    "GaussianCopula",
    "Hazards",
    "LossDistribution",
    "OrderedShocks",
    "Ordering",
    "Pool",
    "TrancheFlows",
    "copula_window",
    "first_component_share",
    "flow_years",
    "implied_correlations",
    "path_losses",
]
