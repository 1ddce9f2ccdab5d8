"""What all builders of node curves share: their settings, and the table of their nodes."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from tenorline.arrays import Floats
from tenorline.curves import Interpolation, InterpolatorChoice, NodeCurve
from tenorline.extend import Settings


class NodeSettings(Settings):
    interpolator: InterpolatorChoice = Field("log-linear", validate_default=True)
    """A name, or a table such as { use = "linear", on = "zero" }."""
    extrapolation: Literal["flat-forward", "flat-zero"] = "flat-forward"
    """What is held flat past the last node."""

    def curve(self, years: Floats, zeros: Floats, interpolation: Interpolation | None = None) -> NodeCurve:
        return NodeCurve(years, zeros, interpolation or Interpolation.of(self.interpolator), self.extrapolation)


def node_columns(keys: ArrayLike, maturities: ArrayLike, curve: NodeCurve) -> dict[str, ArrayLike]:
    """The table `curve_nodes`, with a key and a maturity for each node."""
    discounts = np.exp(-curve.years * curve.zeros)
    return {"key": keys, "maturity": maturities, "years": curve.years, "discount": discounts, "zero": curve.zeros}
