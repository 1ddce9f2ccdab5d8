"""100 Bermudan swaptions on two curves in Hull-White, against QuantLib's finite differences at 1 in 10,000."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd
import QuantLib as ql

import tenorline as tl
from harness import Ratio, clocked, data, in_turns, ql_date, require
from quantlib_peer import FIXED_BASIS, euribor
from tenorline.extend import active_registry
from tenorline.market import Market, RateIndex
from tenorline.market.convention_book import ConventionBook
from tenorline.options import Bermudans, Underlyings, grid_points, hull_white_bermudan, state_variance

DAY, INDEX, REVERSION, SIGMA, ACCURACY = dt.date(2025, 2, 10), "EURIBOR6M", 0.03, 0.0085, 1e-4
CONFIG = """
[curves.eur]
use = "multicurve"
solve.ois = { index = "ESTR", quotes = ["OIS/ESTR/*"] }
solve.6m = { index = "EURIBOR6M", quotes = ["FIXING/EURIBOR6M", "FRA/*", "IRS/*"], discount = "ois" }
[curves.vol]
use = "swaption-cube"
quotes = "SWAPTION/EURIBOR6M/*"
curves = ["eur"]
"""
# QuantLib's steps in time and in the state, about in order of cost. It gets the first that is accurate enough.
GRIDS = ((100, 100), (200, 100), (400, 100), (200, 200), (400, 200), (800, 200), (400, 400), (800, 400), (1600, 800))
# Yearly exercise into a swap from February 2026. The reference case of the methods page is among them.
BOOK = pd.MultiIndex.from_product(
    [[5, 7, 9, 12, 15], np.linspace(0.02, 0.029, 10), [1.0, -1.0]], names=["years", "strike", "sign"]
).to_frame(index=False)


def _market() -> Market:
    table = pd.read_csv(data("snapshots/eur-2025-02-10.csv"))
    table = table[table["key"].str.match("OIS/ESTR|(FIXING|FRA|IRS|SWAPTION)/EURIBOR6M")]
    units = np.where(table["key"].str.startswith("SWAPTION"), 1e4, 100)
    return tl.build_market(DAY, dict(zip(table["key"], table["value"] / units, strict=True)), CONFIG)


def _coterminals(index: RateIndex) -> tuple[Underlyings, np.ndarray]:
    start, end = np.full(len(BOOK), "2026-02-12", "M8[D]"), np.array([f"{2026 + n}-02-12" for n in BOOK.years], "M8[D]")
    swaps = Underlyings.between(INDEX, index, start, start, end)
    periods = swaps.fixed.periods
    return swaps.entered(periods.owner, index.business_days.advance(periods.start, -2)), periods.owner


def given(market: Market, index: RateIndex, finer: int = 1) -> np.ndarray:
    (swaps, owners), prices = _coterminals(index), np.empty(len(BOOK))
    times, amounts, discounts = swaps.zeros(market, BOOK["strike"].to_numpy()[owners])
    values, expiries = amounts * discounts * BOOK["sign"].to_numpy()[owners, None], swaps.times(DAY)
    for years, trades in BOOK.groupby("years").indices.items():
        rows = np.flatnonzero(np.isin(owners, trades)).reshape(-1, years)
        zeta, points = state_variance(REVERSION, SIGMA, expiries[rows]), grid_points(expiries[rows[0]], REVERSION)
        prices[trades] = hull_white_bermudan(values[rows], times[rows], REVERSION, zeta, finer * points)
    return prices


def fitted(market: Market, index: RateIndex) -> np.ndarray:
    terms = BOOK["strike"].to_numpy(), BOOK["sign"].to_numpy(), np.full(len(BOOK), REVERSION), np.zeros(len(BOOK), bool)
    return Bermudans(*_coterminals(index), *terms).values(market)


def _handle(market: Market, name: str) -> ql.YieldTermStructureHandle:
    curve = market.curves[name]
    days = np.unique(np.r_[0, np.rint(365 * curve.years)]).astype(int)
    dates = [ql_date(DAY) + int(day) for day in days]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, list(curve.discount(days / 365)), ql.Actual365Fixed()))


def quantlib(model: ql.HullWhite, index: ql.IborIndex, book: pd.DataFrame, grid: tuple[int, int]) -> np.ndarray:
    engine, calendar, prices = ql.FdHullWhiteSwaptionEngine(model, *grid), ql.TARGET(), []
    rules = calendar, ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    for years, strike, sign in book.itertuples(index=False):
        span = ql.Date(12, 2, 2026), ql.Date(12, 2, 2026 + years)
        fixed, floating = (ql.Schedule(*span, ql.Period(step), *rules) for step in ("1Y", "6M"))
        swap = ql.VanillaSwap(int(sign), 1.0, fixed, strike, FIXED_BASIS, floating, index, 0.0, ql.Actual360())
        option = ql.Swaption(swap, ql.BermudanExercise([calendar.advance(day, -2, ql.Days) for day in fixed][:-1]))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def measure(quick: bool) -> Iterator[Ratio]:
    market, index = _market(), ConventionBook({}, active_registry()).get(INDEX)
    ql.Settings.instance().evaluationDate = ql_date(DAY)
    peer = ql.HullWhite(_handle(market, "eur.ois"), REVERSION, SIGMA), euribor(_handle(market, "eur.6m"))
    exact, sample = given(market, index, finer=8), BOOK[5::11]
    our_error = np.abs(given(market, index) / exact - 1).max()
    require(our_error < ACCURACY, "our grid is too coarse")
    for grid in GRIDS:
        seconds, prices = clocked(quantlib, *peer, sample, grid)
        # Its typical trade must be accurate, and our worst.
        if np.median(errors := np.abs(prices / exact[sample.index] - 1)) < ACCURACY:
            break
    require(np.median(errors) < ACCURACY, "QuantLib's prices differ")
    theirs = seconds * len(BOOK) / len(sample) if quick else clocked(quantlib, *peer, BOOK, grid)[0]
    ours, whole = in_turns(*(lambda side=side: clocked(side, market, index)[0] for side in (given, fitted)), rounds=5)
    about = f"{1e3 * ours:.0f} ms with errors up to {our_error:.0e}, against {theirs:.1f} s on {grid[0]} × {grid[1]}"
    about += f" with a median of {np.median(errors):.0e} and up to {errors.max():.0e}."
    yield Ratio("bermudan", theirs / ours, about, least=10)
    yield Ratio("bermudan_fitted", theirs / whole, f"{1e3 * whole:.0f} ms with each trade's own fit to the cube.")
