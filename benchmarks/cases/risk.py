"""The risk of each swap to every quote of two curves. QuantLib bumps a quote, solves again and reprices its swaps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import QuantLib as ql

from harness import Ratio, command, in_turns, ql_date, require, results_of, task, timed, workspace
from quantlib_peer import CONVENTIONS, FIXED_BASIS, euribor, helper
from synthetic import EURO_CURVES, OVERNIGHT, SIX_MONTH, euro_quotes, swaps
from tenorline.risk.sensitivities import QuoteMoves, Risk

CONFIG = f"""{CONVENTIONS}{EURO_CURVES}
[analyses.full]
use = "valuation"
portfolio = "p"
curves = ["eur"]
[analyses.totals]
use = "valuation"
portfolio = "p"
curves = ["eur"]
cashflows = false
risk_by_trade = false
"""
QUOTES = euro_quotes(1, OVERNIGHT, SIX_MONTH)
KEYS = [*OVERNIGHT, *SIX_MONTH]


def quantlib_risk(trades: pd.DataFrame) -> tuple[float, np.ndarray]:
    """The seconds of one bump for each quote, and central differences to check ours against."""
    ql.Settings.instance().evaluationDate = today = ql_date(QUOTES["date"][0])
    quotes = {key: ql.SimpleQuote(QUOTES[key][0] / 100) for key in KEYS}

    def curve(keys: dict[str, float], *discount: ql.YieldTermStructureHandle) -> ql.YieldTermStructureHandle:
        helpers = [helper(key, quotes[key], *discount) for key in keys]
        return ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()))

    discount = curve(OVERNIGHT)
    index, engine, book = euribor(curve(SIX_MONTH, discount)), ql.DiscountingSwapEngine(discount), []
    rules = ql.TARGET(), ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    for each in trades.itertuples():
        fixed, floating = (
            ql.Schedule(ql_date(each.start), ql_date(each.end), ql.Period(p), *rules) for p in ("1Y", "6M")
        )
        legs = fixed, each.rate / 100, FIXED_BASIS, floating, index, 0, ql.Actual360()
        book.append(ql.VanillaSwap(ql.Swap.Receiver, each.notional, *legs))
        book[-1].setPricingEngine(engine)

    def bumped(bump: float) -> np.ndarray:
        base, moved = np.array([swap.NPV() for swap in book]), []
        for quote in quotes.values():
            quote.setValue((rate := quote.value()) + bump)
            moved.append([swap.NPV() for swap in book])
            quote.setValue(rate)
        return (moved - base).T

    seconds, up = timed(lambda: bumped(1e-4), 2)
    return seconds, (up - bumped(-1e-4)) / 2


def measure(quick: bool) -> Iterator[Ratio]:
    trades = swaps(200 if quick else 1000)
    with workspace(CONFIG, QUOTES, trades) as opened:
        job = task(opened, "full")
        context = job.contexts[0]
        with opened.config().registry.active():
            book, market = context.settings.book_and_market(context)

            def risk() -> np.ndarray:
                book.values(market)
                moves = QuoteMoves(market)
                return Risk(book, market).to(moves)[:, [moves.keys.index(key) for key in KEYS]]

            first, _ = timed(risk)
            ours, found = timed(risk, 7)
        whole, _ = command(opened, "run", "full")
    theirs, expected = quantlib_risk(trades)
    gap = np.abs(found - expected).max() / np.abs(expected).max()
    require(gap < 1e-5, f"sensitivities differ by {gap:.1e} of the largest")
    about = f"{len(KEYS)} quotes in {1e3 * ours:.1f} ms ({1e3 * first:.0f} ms the first time), against {theirs:.2f} s."
    yield Ratio("risk", theirs / ours, about, least=100)

    yield Ratio("risk_command", theirs / whole, f"The whole `run`, storing risk and cash flows, takes {whole:.1f} s.")

    most = 5_000 if quick else 100_000
    with workspace(CONFIG, QUOTES, swaps(most // 5)) as few, workspace(CONFIG, QUOTES, swaps(most)) as many:
        jobs = task(few, "totals"), task(many, "totals")
        seconds = in_turns(*(lambda job=job: timed(lambda: results_of(job))[0] for job in jobs), rounds=3)
        runs = {name: command(many, "run", name) for name in ("totals", "full")}
    each = seconds[1] / most
    about = f"Time for each swap among {most:,} ({1e6 * each:.0f} µs, compiling included), over {most // 5:,}."
    yield Ratio("risk_scaling", seconds[1] / seconds[0] / 5, about, most=1.25)
    for name, stored in {"totals": "total risk", "full": "each swap's risk and cash flows"}.items():
        about = f"Peak memory of the whole command for {most:,} swaps, storing {stored}, in {runs[name][0]:.1f} s."
        yield Ratio(f"risk_{name}_gb", runs[name][1], about, most=2)
