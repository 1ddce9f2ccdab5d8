"""A job's quotes as rates, and the rates that other curves would give them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tenorline.arrays import Floats
from tenorline.curves.curve import Curve


@dataclass(frozen=True, eq=False)
class QuotedRates:
    """The quotes of one curve, with their maturities and their `market` rates or spreads as decimals.

    `curve` is its name within the job: "" for an only curve. `model` takes a look-up of curves, the job's own by such
    names and upstream ones by their full names. It gives the rates on those curves, shaped (keys,), or
    (scenarios, keys) if one of them has a scenario axis.
    """

    curve: str
    keys: Sequence[str]
    years: Floats
    market: Floats
    model: Callable[[Callable[[str], Curve]], Floats]
