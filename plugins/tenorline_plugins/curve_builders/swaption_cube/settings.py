"""The settings of `swaption-cube`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tenorline.extend import Names, Settings

KINDS = NORMAL, BLACK = "SWAPTION", "SWAPTION-BLACK"


class CubeSettings(Settings):
    quotes: Names = Field(min_length=1)
    """Patterns of the SWAPTION or SWAPTION-BLACK keys of one index, such as ["SWAPTION/EURIBOR6M/*"]."""
    curves: Names = Field(min_length=1)
    """The jobs whose curves project the index and discount its currency."""
    shift_bp: Annotated[float, Field(ge=0, le=10_000)] | None = None
    """The shift of Black quotes, and of SABR with `beta` above 0. It has no default: give 0 for none."""
    smile: Literal["linear", "sabr"] = "linear"
    """Straight lines between a smile's quotes, or SABR fitted to them."""
    beta: float = Field(default=0.0, ge=0, le=1)
    """SABR's exponent, which one smile cannot tell from its correlation."""
    fit_within_bp: float = Field(default=200.0, gt=0, le=5000)
    """SABR is fitted to the quotes this close to the forward."""
    max_error_bp: float = Field(default=2.0, gt=0, le=500)
    """A SABR smile is flagged if its root mean square error in normal volatility is larger."""
    arbitrage_bp: float = Field(default=0.5, ge=0, le=50)
    """Arbitrage between a linear smile's quotes is only noted, if moving each by this much would remove it."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.beta and self.smile != "sabr":
            raise ValueError('`beta` is for smile = "sabr"')
        if self.beta and self.shift_bp is None:
            raise ValueError("a `beta` above 0 needs `shift_bp`, such as 300, or 0 for none")
        return self
