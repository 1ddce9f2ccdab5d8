"""Straight lines between the nodes."""

from tenorline.curves import Traits
from tenorline.extend import Settings
from tenorline_plugins.interpolators.piecewise import Piecewise


class Linear(Piecewise[Settings]):
    """Straight lines. On log discount factors (`log-linear`) forwards are constant between nodes."""

    name = "linear"

    def traits(self, settings: Settings) -> Traits:
        return Traits(local=True, linear=True, quantities=("log_df", "zero", "df", "log_zero"))

    def bends(self, nodes: int) -> bool:
        return False
