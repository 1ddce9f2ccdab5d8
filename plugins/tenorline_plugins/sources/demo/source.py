"""The demo's data: small published tables, and a seeded history that is no market record."""

from collections.abc import Iterator
from importlib.resources import files

import numpy as np

from tenorline.curves import Curve
from tenorline.dates import DAYS_A_YEAR, days_between
from tenorline.extend import Document, FetchRequest, Seed, Settings, Source, bond_market
from tenorline.models import zero_loadings
from tenorline_plugins.sources.demo import credit, money_market

# Each bundled file with the source of its quotes. NOTICE.md beside them gives the credits.
BUNDLED = {
    "catalyst-2019-12-23-bonds.csv": None,
    "catalyst-2019-12-23-prices.csv": "catalyst",
    "delong-sulik-bonds.csv": None,
    "delong-sulik-portfolio.csv": None,
    "funding-2026-02-20.csv": "ipfp",
    "olsza-quotes.csv": "aci-polska",
    "pln-eur-illustrative.csv": "illustrative",
}
FIRST_DAY, LAST_DAY = "2017-01-02", "2019-12-23"
ZERO_YEARS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])
BOOK = {"SYN2021": 20e6, "SYN2024": 35e6, "SYN2027": 25e6, "SYN2030": -10e6}
# Invented trades for the illustrative quotes of 2013-05-10.
SWAPS = """portfolio,id,type,notional,index,other_index,start,end,side,rate,spread,collateral
swaps,pln-10y,irs,100000000,WIBOR6M,,2013-05-14,2023-05-14,receive,4,,
swaps,pln-5y-eur-collateral,irs,150000000,WIBOR3M,,2013-05-14,2018-05-14,pay,3.1,,EUR
swaps,pln-2y5y,irs,60000000,WIBOR6M,,2015-05-14,2020-05-14,pay,2.9,,
swaps,eur-7y,irs,20000000,EURIBOR6M,,2013-05-14,2020-05-14,receive,1.6,,
swaps,eur-ois-3y,ois,30000000,EONIA,,2013-05-14,2016-05-14,pay,0.35,,
swaps,eur-basis-5y,basis,25000000,EURIBOR3M,EURIBOR6M,2013-05-14,2018-05-14,receive,,16,
"""


class DemoSettings(Settings):
    seed: Seed = 2019
    """Of the synthetic history."""


class Demo(Source):
    """Bundled quotes, synthetic histories of an issuer, SYNTH, and of a money market, and example portfolios."""

    name = "demo"
    Settings = DemoSettings
    once = True
    examples = ({"seed": 1},)

    def fetch(self, settings: DemoSettings, request: FetchRequest) -> Iterator[Document]:
        for name, source in BUNDLED.items():
            yield Document(name, files("tenorline_plugins.sources").joinpath("demo_data", name).read_bytes(), source)
        yield Document("illustrative-swaps.csv", SWAPS.encode(), "illustrative")
        spreads = credit.credit_quotes(np.random.default_rng(settings.seed))
        yield Document("illustrative-cds.csv", spreads.encode(), "illustrative")
        yield Document("illustrative-credit-trades.csv", credit.TRADES.encode(), "illustrative")
        for name, lines in _synthetic(np.random.default_rng(settings.seed)).items():
            yield Document(f"synthetic-{name}.csv", "\n".join(lines).encode(), "synthetic")
        rates = money_market.money_market_quotes(np.random.default_rng([settings.seed, 1]))
        yield Document("synthetic-money-market.csv", rates.encode(), "synthetic")


def _zero_rates(days: int, random: np.random.Generator) -> np.ndarray:
    """Three mean-reverting Nelson-Siegel factors with fat-tailed shocks."""
    means, volatilities = np.array([0.036, -0.02, -0.004]), np.array([3e-4, 3e-4, 4e-4])
    shocks = random.standard_t(6, (days, 3)) @ np.array([[1, -0.7, 0], [0, 0.7, 0], [0, 0, 1]]) * volatilities
    factors = np.empty((days, 3))
    for day, shock in enumerate(shocks):
        factors[day] = means + (0.995 * (factors[day - 1] - means) if day else 0) + shock
    return factors @ zero_loadings(ZERO_YEARS, [2.5]).T


def _synthetic(random: np.random.Generator) -> dict[str, list[str]]:
    market = bond_market("PL-GOVT")
    days = market.business_days.business_days(FIRST_DAY, LAST_DAY)
    settlements, zeros = market.settlement(days), _zero_rates(len(days), random)
    curves = Curve.from_zeros(ZERO_YEARS, zeros, {"use": "linear", "on": "zero"})
    by_day = curves.discount(np.arange(366 * 16) / DAYS_A_YEAR)
    bonds, quotes = ["id,issuer,currency,kind,coupon,frequency,maturity"], ["date,key,value,bid,ask"]
    for year in range(2017, 2033):
        coupon = 1.5 + 0.25 * (year % 9)
        bond, name = market.bond(coupon / 100, f"{year}-10-25"), f"SYN{year}"
        bonds.append(f"{name},SYNTH,PLN,fixed,{coupon},1,{bond.maturity}")
        alive = np.flatnonzero(settlements < np.datetime64(bond.maturity))
        periods, amounts, offsets = bond.remaining(settlements[alive])
        owner = alive.repeat(np.diff(offsets))
        discounts = by_day[owner, days_between(days[owner], bond.pay_dates[periods])]
        values = np.add.reduceat(amounts * discounts, offsets[:-1])
        clean = values / by_day[alive, days_between(days, settlements)[alive]] - bond.accrued(settlements[alive])
        years_left = days_between(days[alive], np.array(bond.maturity, "datetime64[D]")) / DAYS_A_YEAR
        prices, halves = clean + 0.005 * years_left * random.standard_normal(len(alive)), 0.01 + 0.01 * years_left
        for day, price, half in zip(days[alive], prices, halves, strict=True):
            quotes.append(f"{day},BOND/{name},{price:.4f},{price - half:.4f},{price + half:.4f}")
    tenors = [f"{years * 12:.0f}M" if years < 1 else f"{years:.0f}Y" for years in ZERO_YEARS]
    rates = [",".join(["date", *(f"ZERO/SYNTH/{tenor}" for tenor in tenors)])]
    for day, row in zip(days, zeros, strict=True):
        rates.append(",".join([str(day), *(f"{100 * rate:.5f}" for rate in row)]))
    trades = ["portfolio,id,type,notional,bond"]
    trades += [f"book,{name},bond,{face:.0f},{name}" for name, face in BOOK.items()]
    return {"bonds": bonds, "prices": quotes, "zeros": rates, "book": trades}
