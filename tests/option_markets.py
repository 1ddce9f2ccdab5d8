"""The curves and quotes behind the options' reference values, without a workspace.

The markets are "eur-2025", "usd-2025" and "eur-2016". Their curve jobs are `eur`, `usd` and `eur`.
"""

import csv
import warnings
from functools import cache

import tenorline as tl
from support import shared
from tenorline.market import PER_UNIT, matching, unit_of

DATES = {"eur-2025": "2025-02-10", "usd-2025": "2025-02-10", "eur-2016": "2016-02-05"}
_FILES = {
    "eur-2025": ["eur-2025-02-10"],
    "usd-2025": ["usd-2025-02-10"],
    "eur-2016": ["eur-usd-2016-02-05", "eur-options-2016-02-05"],
}
_EURO = """
[curves.eur]
use = "multicurve"
solve.ois = {{ index = "{0}", quotes = ["OIS/{0}/*"] }}
solve.6m = {{ index = "EURIBOR6M", quotes = ["{1}", "FRA/EURIBOR6M/*", "IRS/EURIBOR6M/*"], discount = "ois" }}
"""
CONFIGS = {
    "eur-2025": _EURO.format("ESTR", "FIXING/EURIBOR6M"),
    "usd-2025": '[curves.usd]\nuse = "bootstrap"\nquotes = "OIS/SOFR/*"\n',
    "eur-2016": _EURO.format("EONIA", "DEPO/EUR/6M"),
}
_RATES = ("OIS/ESTR/*", "OIS/EONIA/*", "OIS/SOFR/*", "FIXING/*", "DEPO/EUR/6M", "FRA/EURIBOR6M/*", "IRS/EURIBOR6M/*")


def files(name):
    return [shared(f"data/snapshots/{file}.csv") for file in _FILES[name]]


@cache
def _all_quotes(name):
    rows = [row for path in files(name) for row in csv.DictReader(path.read_text().splitlines())]
    return {row["key"]: float(row["value"]) / PER_UNIT.get(unit_of(row["key"]), 1) for row in rows}


def quotes(name, *patterns):
    """The quotes whose keys fit a pattern, in decimals."""
    every = _all_quotes(name)
    return {key: every[key] for key in matching(patterns, every)}


@cache
def market(name, jobs="", *patterns):
    """The curves, and the further `jobs` (TOML) on the quotes that fit the patterns. Doubts are in `.findings`."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return tl.build_market(DATES[name], quotes(name, *_RATES, *patterns), CONFIGS[name] + jobs)
