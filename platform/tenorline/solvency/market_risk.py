"""Currency risk, the aggregate of market risks and the risk margin (Regulation 2015/35, Articles 188, 164 and 37)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Floats
from tenorline.curves import Curve

MARKET_RISKS = ("interest", "equity", "property", "spread", "concentration", "currency")


def currency_shock(foreign: str, local: str) -> float:
    """The share by which a foreign currency rises or falls against the local one.

    >>> currency_shock("USD", "EUR"), currency_shock("DKK", "EUR")
    (0.25, 0.0039)
    """
    if foreign == local:
        return 0.0
    return 0.0039 if {foreign, local} == {"DKK", "EUR"} else 0.25


def market_correlations(up_binds: bool, from_2027: bool) -> Floats:
    """Between the `MARKET_RISKS`, shaped (6, 6). `up_binds` if the rise in rates gives the requirement."""
    a = 0 if up_binds else 0.5
    b = a / 2 if from_2027 else a
    return np.array(
        [
            [1, a, a, b, 0, 0.25],
            [a, 1, 0.75, 0.75, 0, 0.25],
            [a, 0.75, 1, 0.5, 0, 0.25],
            [b, 0.75, 0.5, 1, 0, 0.25],
            [0, 0, 0, 0, 1, 0],
            [0.25, 0.25, 0.25, 0.25, 0, 1],
        ]
    )


def market_scr(requirements: Mapping[str, float], up_binds: bool, from_2027: bool) -> float:
    """The aggregate of requirements, by their names in `MARKET_RISKS`. One that is left out is 0.

    >>> market_scr({"interest": 3, "spread": 4}, up_binds=True, from_2027=False)
    5.0
    """
    if any(name not in MARKET_RISKS or not amount >= 0 for name, amount in requirements.items()):
        raise ValueError(f"Requirements are amounts of 0 or more, named among {', '.join(MARKET_RISKS)}.")
    amounts = np.array([requirements.get(name, 0.0) for name in MARKET_RISKS])
    return float(np.sqrt(amounts @ market_correlations(up_binds, from_2027) @ amounts))


def risk_margin(run_off: ArrayLike, basic: Curve, from_2027: bool) -> float:
    """The cost of holding capital for unhedgeable risks. `run_off` is that capital at years 0, 1, 2 and so on.

    `basic` is the risk-free curve with no volatility adjustment.

    >>> risk_margin([100, 50], Curve.from_zeros([1], [0.0]), from_2027=False)
    9.0
    """
    capital = np.asarray(run_off, float)
    years = np.arange(len(capital))
    cost = 0.0475 * np.maximum(0.96**years, 0.5) if from_2027 else 0.06
    return float((cost * capital * basic.discount(years + 1.0)).sum())
