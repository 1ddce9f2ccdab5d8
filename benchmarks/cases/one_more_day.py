"""The last day of 2022 on twelve years of Polish bond prices and their results, over the same day on one year."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import pandas as pd

import tenorline as tl
from harness import Ratio, command, copy_of, data, in_turns, require, workspace
from synthetic import polish_book

CONFIG = """
[sources.inbox]
use = "folder"
path = "inbox"
[curves.pl]
use = "svensson"
market = "PL-GOVT"
[analyses.value]
use = "valuation"
portfolio = "book"
curves = ["pl"]
risk = "key-rates"
[backtests.var]
use = "var-coverage"
curve = "pl"
portfolio = "book"
history = 200
"""
DAY = "2022-12-30"
WAYS = {"run": "`import` and `run`", "backtest": "Those and `backtest`", "daily": "`daily`"}


def seconds_of(opened: tl.Workspace) -> list[float]:
    """For each of the `WAYS`."""
    with copy_of(opened) as by_hand, copy_of(opened) as unattended:
        run = command(by_hand, "import", by_hand.folder / "inbox" / "day.csv")[0] + command(by_hand, "run")[0]
        seconds = [run, run + command(by_hand, "backtest")[0], command(unattended, "daily")[0]]
        for each in (by_hand, unattended):
            query = "SELECT job FROM runs WHERE date = ? AND status IN ('ok', 'flagged') AND NOT is_summary"
            done = each.sql(query, [DAY])
            require(len(done) == 3, f"only {done['job'].tolist()} ran on the new day")
    return seconds


def measure(quick: bool) -> Iterator[Ratio]:
    prices = pd.read_csv(data("pl-bonds/prices.csv.gz"))
    years = 3 if quick else 12
    with ExitStack() as stack:
        stores = []
        for first in (2022, 2023 - years):
            past = prices[(prices["date"] > str(first)) & (prices["date"] < DAY)]
            opened = stack.enter_context(workspace(CONFIG, data("pl-bonds/bonds.csv"), past, *polish_book(20)))
            (opened.folder / "inbox").mkdir()
            require(opened.daily().ok, "a run of the history failed")
            prices[prices["date"] == DAY].to_csv(opened.folder / "inbox" / "day.csv", index=False)
            stores.append(opened)
        seconds = in_turns(*(partial(seconds_of, each) for each in stores), rounds=1 if quick else 3)
    for (way, commands), short, long in zip(WAYS.items(), *seconds, strict=True):
        about = f"{commands}: {long:.1f} s on {years} years against {short:.1f} on one."
        yield Ratio(f"one_more_day_{way}", long / short, about, most=1.5)
