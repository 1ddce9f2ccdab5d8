"""1,000 European swaptions and caps with their delta and vega by quote, against QuantLib and QuantLib-Risks."""

import datetime as dt
import json
import subprocess
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import option_peer
import tenorline as tl
from environments import python_with
from harness import Ratio, clocked, ql_date, require, results_of, task, workspace
from quantlib_peer import CONVENTIONS
from synthetic import EURO_CURVES, OVERNIGHT, SIX_MONTH, euro_quotes
from tenorline.dates import add_months
from tenorline.extend import Bumps, Context, Trade, risk_to_quotes
from tenorline.jobs.execution.compute import Task
from tenorline.market import Market
from tenorline.pricing import Book
from tenorline.risk import Risk

CONFIG = f"""{CONVENTIONS}{EURO_CURVES.replace('"*/EURIBOR6M*"', '"FIXING/*", "FRA/*", "IRS/*"')}
[curves.cube]
use = "swaption-cube"
quotes = ["SWAPTION/*"]
curves = ["eur"]
[curves.caplets]
use = "caplet-surface"
quotes = ["CAP/*"]
curves = ["eur"]
[analyses.risk]
use = "valuation"
portfolio = "p"
curves = ["eur", "cube", "caplets"]
"""
JOBS, RATES, TRADES = ("eur", "cube", "caplets"), [*OVERNIGHT, *SIX_MONTH], 1000
DATES_A_TURN = 5
EXPIRIES, TENORS = (1, 2, 3, 4, 5, 7, 10), (1, 2, 3, 5, 7, 10, 15, 20)
CAPS, STRIKES = (2, 3, 4, 5, 7, 10, 15, 20), (1, 1.5, 2, 2.5, 3, 4, 5)
SWAPTION_BP = {f"SWAPTION/EURIBOR6M/{e}Y/{t}Y": 88 - 1.2 * e - 0.6 * t for e, t in product(EXPIRIES, TENORS)}
CAP_BP = {f"CAP/EURIBOR6M/{t}Y/{k:g}": 84 - 0.5 * t + 2 * k for k, t in product(STRIKES, CAPS)}
KEYS = [*RATES, *SWAPTION_BP, *CAP_BP]
TARGET = tl.calendar("TARGET")
Rounds = Sequence[tuple[float, np.ndarray]]


def options(spot: np.datetime64, count: int) -> pd.DataFrame:
    """Half are swaptions that expire on any day of 9 years. Half are caps of up to 20 years, at the quoted strikes."""
    random, half = np.random.default_rng(19), count // 2
    days = TARGET.business_days(add_months(spot, 12), add_months(spot, 118))
    # A start on 29 February has a roll day here that QuantLib's schedules do not find.
    starts = random.choice(days[pd.DatetimeIndex(days).day < 29], half)
    swaptions = {"type": "swaption", "expiry": TARGET.advance(starts, -2), "start": starts}
    swaptions |= {"end": add_months(starts, 12 * random.integers(1, 21, half))}
    swaptions |= {"rate": random.uniform(1.5, 4, half).round(3), "side": random.choice(["pay", "receive"], half)}
    caps = {"type": "cap", "start": np.repeat(add_months(spot, 6), half), "rate": random.choice(STRIKES, half)}
    caps |= {"end": add_months(np.repeat(spot, half), 12 * random.integers(2, 21, half))}
    trades = pd.concat(map(pd.DataFrame, (swaptions, caps)), ignore_index=True)
    ids, notionals = [f"o{number:04}" for number in range(count)], 1e6 * random.integers(1, 50, count)
    return trades.assign(portfolio="p", id=ids, index="EURIBOR6M", notional=notionals)


def for_peer(quotes: pd.Series, spot: np.datetime64, trades: pd.DataFrame) -> dict[str, Any]:
    def serial(*days: Any) -> list[int]:
        return [ql_date(str(day)).serialNumber() for day in days]

    rows = list(trades.itertuples())
    return {
        "today": serial(quotes["date"])[0],
        "rates": dict(quotes[RATES] / 100),
        "expiries": EXPIRIES,
        "tenors": TENORS,
        "swaption_volatilities": (np.reshape(list(SWAPTION_BP.values()), (len(EXPIRIES), -1)) / 1e4).tolist(),
        "strikes": [strike / 100 for strike in STRIKES],
        "cap_edges": serial(*(add_months(spot, months) for months in (6, *(12 * years for years in CAPS)))),
        "cap_volatilities": (np.reshape(list(CAP_BP.values()), (len(STRIKES), -1)) / 1e4).tolist(),
        "swaptions": [
            (*serial(row.expiry, row.start, row.end), row.notional, row.rate / 100, row.side == "pay")
            for row in rows
            if row.type == "swaption"
        ],
        "caps": [(*serial(row.start, row.end), row.notional, row.rate / 100) for row in rows if row.type == "cap"],
    }


def adjoint_peer(given: dict[str, Any]) -> tuple[float, list[float]]:
    command = [python_with("quantlib-risks", "QuantLib-Risks", "numpy"), option_peer.__file__]
    done = subprocess.run(command, input=json.dumps(given), capture_output=True, text=True)
    require(done.returncode == 0, done.stderr)
    return json.loads(done.stdout)


def inputs(opened: tl.Workspace, date: dt.date) -> tuple[list[Task], list[Trade], Context]:
    """For one timing, with its own copy of everything, so that no cache can answer."""
    builds, context = [task(opened, job, [date]) for job in JOBS], task(opened, "risk", [date]).contexts[0]
    return builds, list(context.trades("p")), context


def from_nothing(builds: Sequence[Task], trades: Sequence[Trade], context: Context, by_trade: bool) -> np.ndarray:
    """Solves, strips, compiles, and gives the book's value and risk. That of each trade is summed."""
    sets = [results_of(build)[0].curve_set.of_job(job) for job, build in zip(JOBS, builds, strict=True)]
    market, book = Market.of(context.date, sets), Book("p", trades, context)
    moves, risk = risk_to_quotes(Risk(book, market, None if by_trade else np.ones((1, len(trades)))), context, Bumps())
    totals = dict(zip(moves.keys, risk.sum(0), strict=True))
    return np.array([book.total(market), *(totals.get(key, 0.0) for key in KEYS)])


def gap(found: np.ndarray, expected: Sequence[float]) -> float:
    """The worst of the value's relative error, and those of the deltas and the vegas as shares of their largest."""
    parts = (np.split(np.asarray(each), [1, 1 + len(RATES)]) for each in (found, expected))
    return max(np.abs(ours - theirs).max() / np.abs(ours).max() for ours, theirs in zip(*parts, strict=True))


def measure(quick: bool) -> Iterator[Ratio]:
    turns = 1 if quick else 5
    quotes = euro_quotes(turns * DATES_A_TURN, OVERNIGHT, SIX_MONTH)
    quotes = quotes.join(pd.DataFrame(SWAPTION_BP | CAP_BP, quotes.index))
    dates = [day.date() for day in quotes["date"]]
    spot = np.datetime64(TARGET.advance(dates[-1], 2), "D")
    trades = options(spot, TRADES)
    given = for_peer(quotes.iloc[-1], spot, trades)
    total, by_trade, bumped = [], [], []
    with workspace(CONFIG, quotes, trades) as opened, opened.config().registry.active():
        for days in np.split(np.array(dates), turns):
            for rounds, of_each in (total, False), (by_trade, True):
                # As in `risk`, the store is read first, so that the timings follow one another.
                prepared = [inputs(opened, date) for date in days]
                rounds += [clocked(from_nothing, *each, of_each) for each in prepared]
            bumped.append(clocked(option_peer.bumped, given))
    peer, adjoint = ("QuantLib, bumped", *min(bumped)), ("QuantLib-Risks, one sweep", *adjoint_peer(given))
    yield compared("option_book", total, *peer, least=100)
    yield compared("option_book_by_trade", by_trade, *peer)
    yield compared("option_book_first", [(spent, by_trade[-1][1]) for spent, _ in by_trade[::DATES_A_TURN]], *peer)
    yield compared("option_book_adjoint", total, *adjoint)


def compared(
    name: str, rounds: Rounds, peer: str, seconds: float, figures: Sequence[float], least: float | None = None
) -> Ratio:
    """The peer's seconds over those of our fastest round. Our last round is on the peer's date."""
    require((apart := gap(rounds[-1][1], figures)) < 1e-4, f"{peer}: the figures differ by {apart:.1e}")
    ours = min(spent for spent, _ in rounds)
    about = f"{peer}: {seconds:.2f} s over {ours:.4f}, for {len(KEYS)} quotes. They agree to {apart:.0e}."
    return Ratio(name, seconds / ours, about, least)
