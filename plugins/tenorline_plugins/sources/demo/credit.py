"""The demo's invented CDS quotes, a euro curve to discount them, and a few trades."""

import numpy as np

from tenorline.dates import DAY, calendar

# Rough sizes of five-year spreads, in bp.
LEVELS = {
    "DE": 20,
    "NL": 23,
    "AT": 23,
    "FI": 24,
    "BE": 29,
    "FR": 33,
    "IE": 37,
    "SK": 58,
    "SI": 64,
    "ES": 52,
    "IT": 115,
    "PT": 96,
    "GR": 230,
}
SHAPE = {"6M": 0.45, "1Y": 0.52, "2Y": 0.66, "3Y": 0.79, "5Y": 1.0, "7Y": 1.16, "10Y": 1.32}
OIS_PERCENT = {"6M": -0.4, "1Y": -0.38, "2Y": -0.3, "3Y": -0.2, "5Y": 0.0, "7Y": 0.22, "10Y": 0.52, "12Y": 0.68}
TRADES = """portfolio,id,type,notional,issuer,currency,end,side,spread,rate
credit,it-bond,defaultable-bond,10000000,IT,EUR,2026-12-01,,,1.25
credit,it-5y,cds,10000000,IT,EUR,2024-12-20,buy,100,
credit,es-10y,cds,5000000,ES,EUR,2028-12-20,sell,100,
credit,fr-3y,cds,20000000,FR,EUR,2022-12-20,sell,25,
credit,gr-2y,cds,2000000,GR,EUR,2021-12-20,buy,100,
"""


def credit_quotes(random: np.random.Generator) -> str:
    """Twelve month-ends, on which spreads follow a common factor and a little of their own."""
    month_ends = np.arange("2019-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]") - DAY
    days = calendar("TARGET").adjust(month_ends, "preceding")
    moves = 0.06 * random.standard_normal((len(days), 1)) + 0.01 * random.standard_normal((len(days), len(LEVELS)))
    levels = np.array(list(LEVELS.values())) * np.exp(np.cumsum(moves, 0))
    spreads = (levels[..., None] * np.array(list(SHAPE.values()))).reshape(len(days), -1)
    rates = np.array(list(OIS_PERCENT.values())) + np.cumsum(0.03 * random.standard_normal((len(days), 1)), 0)
    keys = [f"CDS/{issuer}/{tenor}" for issuer in LEVELS for tenor in SHAPE] + [f"OIS/ESTR/{t}" for t in OIS_PERCENT]
    rows = [
        ",".join([str(day), *(f"{spread:.2f}" for spread in cds), *(f"{rate:.3f}" for rate in ois)])
        for day, cds, ois in zip(days, spreads, rates, strict=True)
    ]
    return "\n".join([",".join(["date", *keys]), *rows])
