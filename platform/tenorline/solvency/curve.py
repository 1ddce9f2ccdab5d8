"""What the regulator's curves of both regimes let an analysis ask."""

from abc import abstractmethod
from typing import Self

from tenorline.curves import Curve


class SolvencyCurve(Curve):
    """A liquid part, extrapolated to an ultimate forward rate. Tell one with `isinstance`.

    A job has one curve: the adjusted one if `adjustment` is not 0, and else the basic one. Either gives the other.
    """

    points_to = 150
    prescribed_to = 150.0
    ufr: float
    """The ultimate forward rate, as an annually compounded decimal."""
    adjustment: float
    """The volatility adjustment, as a decimal. It serves liabilities only."""

    @property
    def basic(self) -> Self:
        """The curve without the volatility adjustment."""
        return self.with_adjustment(0.0) if self.adjustment else self

    @abstractmethod
    def with_ufr(self, ufr: float) -> Self:
        """The same quotes and adjustment, extrapolated to another ultimate forward rate."""

    @abstractmethod
    def with_adjustment(self, adjustment: float) -> Self:
        """The same basic curve, with this volatility adjustment in place of its own."""

    @abstractmethod
    def with_liquid(self, moved: Curve) -> Self:
        """The liquid part of `moved`, a basic curve that may have scenario axes, extrapolated again.

        The UFR and the adjustment stay, so `curve.with_liquid(curve.basic)` has the rates of `curve`.
        """
