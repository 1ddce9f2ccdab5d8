"""Credit numerics on plain arrays: hazards, default dependence, pool losses and tranches."""

from tenorline.credit.dependence import MOST_ISSUERS, MOST_YEARS, DefaultLaw, Hazards, first_component_share
from tenorline.credit.gaussian_copula import MOST_CORRELATION, GaussianCopula
from tenorline.credit.ordered_shocks import OrderedShocks, Ordering
from tenorline.credit.pool_loss import CELLS, LossLaw, Pool
from tenorline.credit.tranches import MOST_IMPLIED, Flows, flow_years, implied_correlations, path_losses

__all__ = [
    "CELLS",
    "MOST_CORRELATION",
    "MOST_IMPLIED",
    "MOST_ISSUERS",
    "MOST_YEARS",
    "DefaultLaw",
    "Flows",
    "GaussianCopula",
    "Hazards",
    "LossLaw",
    "OrderedShocks",
    "Ordering",
    "Pool",
    "first_component_share",
    "flow_years",
    "implied_correlations",
    "path_losses",
]
