"""The settings of `swaption-cube`."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from tenorline.extend import Names, Settings

KINDS = NORMAL, BLACK = "SWAPTION", "SWAPTION-BLACK"


class CubeSettings(Settings):
    index: str
    """The floating index of the swaps, such as EURIBOR6M."""
    curves: Names = Field(min_length=1, max_length=20)
    """The curve jobs that discount those swaps and project the index."""
    quotes: Names = ()
    """Patterns of keys. By default all of the index's SWAPTION and SWAPTION-BLACK quotes."""
    shift_bp: Annotated[float, Field(ge=0, le=2000)] | None = None
    """The shift of Black quotes, and of SABR with `beta` above 0. It has no default: give 0 for none."""
    smile: Literal["linear", "sabr"] = "linear"
    """Straight lines between a smile's quotes, or SABR fitted to them."""
    beta: float = Field(default=0.0, ge=0, le=1)
    """SABR's exponent, which one smile cannot tell from its correlation."""
    fit_within_bp: float = Field(default=200.0, gt=0, le=5000)
    """SABR is fitted to the quotes this close to the forward."""
    max_error_bp: float = Field(default=2.0, gt=0, le=500)
    """A SABR smile is flagged if its root mean square error in normal volatility is larger."""
    arbitrage_tolerance_bp: float = Field(default=0.5, ge=0, le=50)
    """Arbitrage between a linear smile's quotes is only noted, if moving each by this much would remove it."""

    @field_validator("index")
    @classmethod
    def _in_capitals(cls, index: str) -> str:
        return index.upper()

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.beta and self.smile != "sabr":
            raise ValueError('`beta` is for smile = "sabr"')
        if self.beta and self.shift_bp is None:
            raise ValueError("a `beta` above 0 needs `shift_bp`, such as 300, or 0 for none")
        return self

    @property
    def patterns(self) -> tuple[str, ...]:
        return tuple(self.quotes) or tuple(f"{kind}/{self.index}/*" for kind in KINDS)
