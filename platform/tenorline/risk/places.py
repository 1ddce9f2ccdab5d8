"""Where a quote lies: in which market, and at what maturity. Hedges and buckets both go by it."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tenorline.dates import Tenor
from tenorline.market import Market, key_tenor
from tenorline.market.kinds import BASIS_POINT, quote_kind
from tenorline.risk.sensitivities import Rebuilt

FX = "FX"
# Against a move of 1 bp in rates. They only decide which risk of an instrument is its main one.
_FX_MOVE, _BASIS_MOVE = 1e-3, 0.1
_SPREADS = ("FXSWAP", "TURN")


class Place(NamedTuple):
    """Quotes of one `group` move together: a currency's rates, one family of spreads, or one grid of volatilities.

    `years` is the maturity, or None if there is none. `bumps` is how many of its bumps the quote moves by as the group
    moves by 1 bp: negative for a bond's price.
    """

    group: str
    years: float | None
    bumps: float = 1.0

    @staticmethod
    def of_rates(currency: str | None, years: float | None, bumps: float = 1.0) -> "Place":
        """Among the interest rates of a currency, which may be unknown."""
        return Place(f"{currency} rates" if currency else "rates", years, bumps)


def quote_places(
    keys: Iterable[str],
    market: Market,
    rebuilt: Rebuilt | None = None,
    bonds: Mapping[str, tuple[float, float]] | None = None,
) -> dict[str, Place]:
    """The place of each key. `rebuilt` tells the currency of quotes behind curves with no Jacobian.

    `bonds` has, by key, a quoted bond's years to maturity and the fall in its price per 100 for +1 bp of yield.
    """
    currencies = {
        key: market.use_of(name).currency for key, curves in (rebuilt or {}).items() for name in sorted(curves)
    }
    for jacobian in market.jacobians:
        currencies |= {key: code for key, code in zip(jacobian.keys, jacobian.currencies, strict=False) if code}
    by_name = {key.split("/")[1]: code for key, code in sorted(currencies.items()) if code}
    places = {}
    for key in keys:
        kind, name, years = quote_kind(key), key.split("/")[1], maturity_of(key, market.date)
        currency, family = currencies.get(key) or by_name.get(name), key.rpartition("/")[0]
        if bonds and key in bonds:
            places[key] = Place.of_rates(currency, bonds[key][0], -bonds[key][1] / kind.bump)
        elif point := volatility_point(key):
            places[key] = Place(f"{kind.name}/{name}", point[0])
        elif kind.name == FX:
            places[key] = Place(FX, None, _FX_MOVE * market.fx(name[:3], name[3:]) / BASIS_POINT)
        elif kind.screen == "basis" or kind.name in _SPREADS:
            places[key] = Place(family, years, _BASIS_MOVE)
        elif kind.screen in ("swap", "money-market"):
            places[key] = Place.of_rates(currency, years)
        else:
            places[key] = Place(family, years)
    return places


def volatility_point(key: str) -> tuple[float, ...]:
    """A swaption's expiry and tenor in years and its offset in bp, or a cap's tenor and strike. Empty for other quotes.

    >>> [volatility_point(key) for key in ("SWAPTION/SOFR/6M/5Y", "CAP/SOFR/2Y/3.5", "OIS/SOFR/5Y")]
    [(0.5, 5.0, 0.0), (2.0, 3.5), ()]
    """
    match key.split("/"):
        case ["SWAPTION" | "SWAPTION-BLACK", _, expiry, tenor, *offset]:
            return float(key_tenor(expiry).years), float(key_tenor(tenor).years), float(offset[0] if offset else 0)
        case ["CAP" | "CAP-BLACK", _, tenor, strike]:
            return float(key_tenor(tenor).years), float(strike)
    return ()


def maturity_of(key: str, date: dt.date) -> float | None:
    """The years to the end of what a key quotes, as far as the key tells; a future counts at its month.

    >>> [maturity_of(key, dt.date(2025, 2, 10)) for key in ("IRS/WIBOR6M/5Y", "FRA/WIBOR3M/3x6", "FX/EURPLN")]
    [5.0, 0.5, None]
    """
    kind = quote_kind(key)
    if kind.name == "FIXING":
        return 0.0
    for part, text in reversed(list(zip(kind.parts, key.split("/")[1:], strict=False))):
        if part == "tenor":
            return float(key_tenor(text).years)
        if part == "months":
            return float(text.partition("x")[2]) / 12
        if part in ("month", "date"):
            return max((dt.date.fromisoformat(text if part == "date" else f"{text}-15") - date).days / 365, 0.0)
    return None


def ladder_order(key: str) -> tuple[str, str, tuple[float, ...], str]:
    """By index, then by kind and length; a swaption by expiry, tenor and offset."""
    kind, name, *rest = key.split("/")
    last = rest[-1] if rest else ""
    try:
        length = float(last.partition("x")[2]) / 12 if kind == "FRA" else Tenor.parse(last).years
    except ValueError:
        length = 0
    return name, kind, volatility_point(key) or (length,), last
