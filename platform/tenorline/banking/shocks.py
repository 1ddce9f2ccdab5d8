"""The six supervisory rate shocks: their named tables of sizes, their floors, and what they do to behaviour.

Sources: Basel Committee, d368 (2016) and d578 (2024); Delegated Regulations (EU) 2024/856 and 2024/857.
"""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from tenorline.curves import Curve, ShockedCurve
from tenorline.errors import RunFailed, name_some

ShockSizes = tuple[float, float, float]
"""The parallel, short and long shocks, in bp."""
ShockTable = Literal["eu", "basel-2016", "basel-2024"]
FloorName = Literal["eu", "eba-2018", "none"]


class StandardShock(NamedTuple):
    """The multipliers of a scenario: of the prepayment rate (γ) and of the early redemption rate (u)."""

    prepayment: float
    redemption: float

    @property
    def short_rates_up(self) -> bool:
        """Whether the scenario raises short rates."""
        return self.redemption > 1


class RateFloor(NamedTuple):
    """No shock takes a zero rate below `min(0, floor_bp + rise_bp × years)`. With `floor_bp` None there is no floor."""

    floor_bp: float | None = None
    rise_bp: float = 0.0


STANDARD_SHOCKS = {
    "parallel-up": StandardShock(0.8, 1.2),
    "parallel-down": StandardShock(1.2, 0.8),
    "steepener": StandardShock(0.8, 0.8),
    "flattener": StandardShock(1.2, 1.2),
    "short-up": StandardShock(0.8, 1.2),
    "short-down": StandardShock(1.2, 0.8),
}
# Automatic options are valued in each scenario at this multiple of their implied volatility (2024/857, Article 13).
OPTION_VOLATILITY = 1.25

RATE_FLOORS: dict[FloorName, RateFloor] = {
    "eu": RateFloor(-150, 3),
    "eba-2018": RateFloor(-100, 5),
    "none": RateFloor(),
}


def _table(rows: Mapping[str, ShockSizes]) -> dict[str, ShockSizes]:
    return {currency: sizes for currencies, sizes in rows.items() for currency in currencies.split()}


_BASEL_2016 = _table(
    {
        "JPY": (100, 100, 100),
        "CHF": (100, 150, 100),
        "SGD": (150, 200, 100),
        "EUR HKD": (200, 250, 100),
        "CAD SAR SEK USD": (200, 300, 150),
        "CNY GBP": (250, 300, 150),
        "KRW": (300, 400, 200),
        "AUD": (300, 450, 200),
        "ARS BRL INR MXN RUB TRY ZAR": (400, 500, 300),
        "IDR": (400, 500, 350),  # as d368 and the EU have it; d578 prints the old long shock as 300
    }
)
_EU_ONLY = _table(
    {
        "CZK": (200, 250, 100),
        "DKK": (200, 250, 150),
        "BGN PLN": (250, 350, 150),
        "HUF": (300, 450, 200),
        "RON": (350, 500, 250),
    }
)
_BASEL_2024 = _table(
    {
        "JPY": (100, 100, 100),
        "CHF": (175, 250, 200),
        "SGD": (175, 250, 225),
        "CAD": (200, 275, 175),
        "USD": (200, 300, 225),
        "CNY": (225, 300, 150),
        "EUR": (225, 350, 200),
        "KRW": (225, 350, 225),
        "HKD": (225, 375, 200),
        "SAR": (275, 375, 250),
        "SEK": (275, 425, 200),
        "GBP": (275, 425, 250),
        "INR": (325, 475, 225),
        "ZAR": (325, 500, 300),
        "AUD": (350, 425, 300),
        "MXN": (400, 500, 200),
        "ARS BRL IDR RUB TRY": (400, 500, 300),
    }
)
SHOCK_TABLES: dict[ShockTable, dict[str, ShockSizes]] = {
    "eu": _BASEL_2016 | _EU_ONLY,
    "basel-2016": _BASEL_2016,
    "basel-2024": _BASEL_2024,
}


def shock_sizes(
    currencies: Iterable[str],
    table: ShockTable = "eu",
    own: Mapping[str, ShockSizes] | None = None,
    setting: str = "sizes_bp",
) -> dict[str, ShockSizes]:
    """Each currency's sizes in bp: the user's `own`, or else the table's. The error for neither names `setting`.

    >>> shock_sizes(["EUR", "PLN"], "basel-2024", {"PLN": (250, 350, 150)})
    {'EUR': (225, 350, 200), 'PLN': (250, 350, 150)}
    """
    sizes, wanted = {**SHOCK_TABLES[table], **(own or {})}, list(currencies)
    if unknown := [currency for currency in wanted if currency not in sizes]:
        raise RunFailed(
            f"There are no Basel shock sizes for {name_some(unknown)}. Give them in `{setting}`, as parallel, short "
            f"and long in bp: the table {table} lacks them."
        )
    return {currency: sizes[currency] for currency in wanted}


def shocked_curve(curve: Curve, scenario: str, sizes: ShockSizes, floor: RateFloor = RATE_FLOORS["none"]) -> Curve:
    """`curve` under one of `STANDARD_SHOCKS`, which adds to its continuously compounded zero rates.

    >>> flat = Curve.from_zeros([1], [0.0])
    >>> round(shocked_curve(flat, "parallel-down", (200, 250, 100), RATE_FLOORS["eu"]).zero(10), 4)
    -0.012
    """
    return ShockedCurve(curve, scenario, sizes, *floor)
