"""The curve that EIOPA publishes, to its last digit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.solvency.curve import SolvencyCurve
from tenorline.solvency.smith_wilson import LiquidFlows, SmithWilsonCurve


@dataclass(frozen=True, eq=False)
class PublishedCurve(SolvencyCurve):
    """Published rates at whole years, shaped between them by a Smith-Wilson `refit`. Make one with `of_rates`.

    Rounding keeps the refit a little off the published rates. The gaps, in continuous zero rates at 1, 2, … years, are
    added back, and stay when the curve is extrapolated again: so a sensitivity holds no rounding.
    """

    refit: SmithWilsonCurve
    basic_gaps: Floats
    adjusted_gaps: Floats

    def __post_init__(self) -> None:
        vars(self).update(last=self.refit.last, ufr=self.refit.ufr, adjustment=self.refit.adjustment)

    @staticmethod
    def of_rates(basic: Floats, last_liquid: int, ufr: float, convergence: float) -> "PublishedCurve":
        """The basic curve, from annually compounded decimals at 1, 2, … years. `convergence` is a maturity in years."""
        years = np.arange(1.0, len(basic) + 1)
        refit = SmithWilsonCurve.fit(
            LiquidFlows.of_rates(years[:last_liquid], basic[:last_liquid], 0), ufr, convergence
        )
        gaps = np.log1p(basic) - refit.zero(years)
        return PublishedCurve(refit, gaps, gaps)

    def adjusted_to(self, rates: Floats, adjustment: float) -> "PublishedCurve":
        """The curve of the `rates` that are published with this volatility adjustment."""
        refit = self.refit.with_adjustment(adjustment)
        return replace(self, refit=refit, adjusted_gaps=np.log1p(rates) - refit.zero(np.arange(1.0, len(rates) + 1)))

    @property
    def gaps(self) -> Floats:
        """Those that this curve adds to its refit."""
        return self.adjusted_gaps if self.adjustment else self.basic_gaps

    def evaluate(self, years: Floats) -> tuple[Floats, Floats]:
        from scipy.interpolate import CubicSpline  # slow to import

        # Level at both ends, so that the forward has no jump where the gap is held.
        spline = CubicSpline(np.arange(1.0, len(self.gaps) + 1), self.gaps, bc_type="clamped")
        inside, (neg_log_df, forward) = years.clip(1, len(self.gaps)), self.refit.evaluate(years)
        gap = spline(inside)
        return neg_log_df + gap * years, forward + gap + spline(inside, 1) * years

    def _around(self, refit: SmithWilsonCurve) -> "PublishedCurve":
        return replace(self, refit=refit).at_anchor(self._anchor)

    def with_ufr(self, ufr: float) -> "PublishedCurve":
        return self._around(self.refit.with_ufr(ufr))

    def with_adjustment(self, adjustment: float) -> "PublishedCurve":
        return self._around(self.refit.with_adjustment(adjustment))

    def with_liquid(self, moved: Curve) -> "PublishedCurve":
        return self._around(self.refit.with_liquid(moved))

    def state(self) -> dict[str, Any]:
        return {"refit": self.refit.state(), "gaps": [self.basic_gaps.tolist(), self.adjusted_gaps.tolist()]}

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "PublishedCurve":
        """The curve whose `state()` this is."""
        return PublishedCurve(SmithWilsonCurve.restore(state["refit"]), *map(np.array, state["gaps"]))
