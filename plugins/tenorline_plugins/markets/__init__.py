"""Built-in bond markets and indices, read from the data files beside this one."""

import tomllib
from importlib.resources import files

from tenorline.extend import MarketData, hookimpl
from tenorline.market import BondMarket, Currency, RateIndex


@hookimpl
def tenorline_markets() -> list[MarketData]:
    markets = []
    for file, kind in (("bond_markets.toml", BondMarket), ("indices.toml", RateIndex), ("currencies.toml", Currency)):
        for name, values in tomllib.loads(files(__name__).joinpath(file).read_text("utf-8")).items():
            about = values.pop("about", "Deposits and foreign exchange." if kind is Currency else None)
            for tenor in values.pop("tenors", [""]):
                convention = kind(**values, **({"tenor": tenor} if tenor else {}))
                markets.append(MarketData(name + tenor, convention, about or f"A {convention.currency} index."))
    return markets
