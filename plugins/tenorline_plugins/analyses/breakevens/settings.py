"""What `breakevens` compares."""

from typing import Literal

from pydantic import Field

from tenorline.dates import TenorText
from tenorline.extend import Settings


class BreakevensSettings(Settings):
    nominal: str
    """The nominal curve: a job, or a full name such as eur.ois."""
    real: str
    """A curve job with `real = true`, in the same currency."""
    tenors: tuple[TenorText, ...] | None = Field(None, max_length=200)
    """By default the usual ones from 2Y to 50Y that the quotes of both curves cover."""
    forwards: tuple[tuple[TenorText, TenorText], ...] | None = Field(None, max_length=200)
    """Each one's start and length. By default [["5Y", "5Y"]], if the quotes of both curves cover it."""
    frequency: Literal[1, 2, 4, 12] | None = None
    """How often a year the rates compound. By default as the real curve's market pays coupons, or else once."""
    pairs: dict[str, str] = Field(default={}, max_length=200)
    """By a linker's id or ISIN, the nominal bond to compare it with. By default the one that matures nearest."""
    max_gap_years: float = Field(1, gt=0, le=100)
    """A linker that is not in `pairs`, and has no nominal bond maturing so near, gets no breakeven of its own."""
