"""Built-in bond markets and indices, read from the data files beside this one.

Besides a convention's keys, a table has its `source`, and may have `about` and a `version`, which is raised whenever a
value changes. `tenors` makes an index of each, and `by_tenor.3M` holds the keys in which one of them differs.
"""

import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from tenorline.extend import MarketData, hookimpl
from tenorline.market import BondMarket, Convention, Currency, PriceIndex, RateIndex

TENORLINE_GIVES_WAY = (
    *("JPYTIBOR1W", "JPYTIBOR1M", "JPYTIBOR2M", "JPYTIBOR3M", "JPYTIBOR6M", "JPYTIBOR12M"),
    *("HICPXT", "PLCPI", "UKRPI", "USCPI"),
)
_FILES: dict[str, type[Convention]] = {
    "bond_markets.toml": BondMarket,
    "indices.toml": RateIndex,
    "currencies.toml": Currency,
    "price_indices.toml": PriceIndex,
}


def _read(file: str) -> dict[str, Any]:
    return tomllib.loads(files(__name__).joinpath(file).read_text("utf-8"))


def _tables(file: str) -> Iterator[tuple[str, dict[str, Any]]]:
    fallbacks = _read("fallbacks.toml")
    for name, values in _read(file).items():
        tenors, by_tenor = values.pop("tenors", ()), values.pop("by_tenor", {})
        for tenor, spread in fallbacks.get(name, {}).get("spread_bp", {}).items():
            by_tenor.setdefault(tenor, {})["fallback"] = fallbacks[name] | {"spread_bp": spread}
        for tenor in tenors:
            yield name + tenor, values | {"tenor": tenor} | by_tenor.get(tenor, {})
        if not tenors:
            yield name, values


def _market(name: str, kind: type[Convention], values: dict[str, Any]) -> MarketData:
    usual = "Deposits and foreign exchange." if kind is Currency else f"A {values['currency']} index."
    about, version, source = values.pop("about", usual), values.pop("version", "1"), values.pop("source")
    return MarketData(name, kind(**values), about, version, source)


@hookimpl
def tenorline_markets() -> list[MarketData]:
    return [_market(name, kind, values) for file, kind in _FILES.items() for name, values in _tables(file)]
