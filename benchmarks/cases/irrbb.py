"""A million monthly-paying loans under the six shocks: the run's memory, its growth, and its cost over bare NumPy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import tenorline as tl
from harness import Ratio, clocked, command, copy_of, in_turns, process, require, task, workspace
from tenorline.banking import RATE_FLOORS, SHOCK_TABLES, STANDARD_SHOCKS, FlowScenario, shocked_curve
from tenorline.dates import add_months
from tenorline.extend import Book
from tenorline.extend.portfolio.chunks import TRADES_A_CHUNK
from tenorline_plugins.analyses.irrbb.shocks import shocked_scenarios

TODAY = np.datetime64("2025-06-30")
PREPAYMENT, BLOCK = 0.08, 500
QUOTES = pd.DataFrame({"date": [TODAY], "ZERO/PLN/1Y": 4.1, "ZERO/PLN/10Y": 5.0, "ZERO/PLN/35Y": 5.2})
JOB = '[analyses.{0}]\nuse = "irrbb"\nportfolio = "{0}"\ncurves = ["pln"]\ntier1 = 1e11\n'
CONFIG = f"""
curves.pln = {{ use = "zeros", quotes = "ZERO/*", currency = "PLN" }}
assumptions.mortgages = {{ where = {{ type = "loan" }}, prepayment_rate = {PREPAYMENT}, new_margin = 0.02 }}
{JOB.format("few")}{JOB.format("all")}"""
# Start-up would hide the growth, so a small job loads every module first.
RUN = """
import gc, sys, time, tenorline
gc.set_threshold(50_000)  # as the command does
opened = tenorline.open(sys.argv[1])
assert opened.run("few").ok
used = time.process_time()
report = opened.run("all", workers=1)
(opened.folder / "seconds").write_text(str(time.process_time() - used))
assert {run.status for run in report.runs} == {"ok"}, report
"""


def loans(count: int) -> pd.DataFrame:
    """Synthetic annuities with 1 to 30 years left, which pay on any of 28 days. Each has just paid an instalment."""
    rng = np.random.default_rng(21)
    start, months = np.datetime64("2025-06-01") + rng.integers(0, 28, count), rng.integers(12, 361, count)
    terms = {"notional": rng.uniform(2e4, 8e5, count).round(2), "rate": rng.uniform(3, 9, count).round(2)}
    same = {"portfolio": "all", "type": "loan", "repayment": "annuity", "currency": "PLN"}
    ids = [f"L{number:07}" for number in range(count)]
    return pd.DataFrame({"id": ids, **same, **terms, "start": start, "end": add_months(start, months)})


def bare(book: pd.DataFrame, curve: tl.Curve) -> np.ndarray:
    """The book's value in the base case and each shock, from each loan's principal and interest in each.

    Loans of like length go in blocks that fit the cache, and their contractual balances serve all scenarios.
    """
    start, end = (book[name].to_numpy("datetime64[D]") for name in ("start", "end"))
    months = (end.astype("datetime64[M]") - start.astype("datetime64[M]")).astype(int)
    days, day = np.unique(start, return_inverse=True)
    steps = np.arange(months.max() + 1)
    years = (add_months(days[:, None], steps[1:]) - TODAY).astype(float) / 365
    sizes, floor = SHOCK_TABLES["eu"]["PLN"], RATE_FLOORS["eu"]
    curves = [curve, *(shocked_curve(curve, name, sizes, floor) for name in STANDARD_SHOCKS)]
    factors = [each.discount(years.ravel()).reshape(years.shape) for each in curves]
    speeds = [1, *(shock.prepayment for shock in STANDARD_SHOCKS.values())]
    staying = [(1 - speed * PREPAYMENT) ** (steps / 12) for speed in speeds]
    notional, rate = book["notional"].to_numpy(), book["rate"].to_numpy() / 1200
    values = np.zeros((len(curves), len(book)))
    for rows in np.array_split(np.argsort(months), -(-len(book) // BLOCK)):
        longest, growth = months[rows].max(), np.log1p(rate[rows, None])
        owed = np.expm1(-growth * np.maximum(months[rows, None] - steps[: longest + 1], 0))
        owed *= notional[rows, None] / owed[:, :1]
        for case, (discount, share) in enumerate(zip(factors, staying, strict=True)):
            balance = owed * share[: longest + 1]
            principal, interest = balance[:, :-1] - balance[:, 1:], balance[:, :-1] * rate[rows, None]
            values[case, rows] = np.einsum("lm,lm->l", principal + interest, discount[day[rows], :longest])
    return values.sum(axis=1)


def run(count: int) -> tuple[float, float, float]:
    """The whole run's processor seconds and peak gigabytes, in a process of its own, and the bare script's seconds."""
    book = loans(count)
    with workspace(CONFIG, QUOTES, loans(10).assign(portfolio="few")) as opened:
        book.to_csv(path := opened.folder / "loans.csv", index=False)
        command(opened, "import", path)
        path.unlink()
        with copy_of(opened) as fresh:
            _, gigabytes = process("-c", RUN, fresh.folder)
            seconds = float((fresh.folder / "seconds").read_text())
            query = "SELECT subject, value FROM metrics WHERE job = 'all' AND name = 'unweighted_delta_eve'"
            changes = fresh.sql(query).set_index("subject")["value"][list(STANDARD_SHOCKS)]
            curve = fresh.market(["pln"], str(TODAY)).discount_curve("PLN")
    floor, values = min((clocked(bare, book, curve) for _ in range(2)), key=lambda timing: timing[0])
    require(np.allclose(changes, values[1:] - values[0], rtol=1e-8), f"{changes} against {values[1:] - values[0]}")
    return seconds, gigabytes, floor


def projection(count: int) -> tuple[float, float]:
    """The seconds of the bare script's work done by the pricer, on loans compiled in chunks; and the script's."""
    book = loans(count)
    with workspace(CONFIG, QUOTES, loans(10).assign(portfolio="few"), book) as opened:
        (context,) = task(opened, "all").contexts
    market, trades = context.market("pln"), context.trades("all")
    scenarios = [FlowScenario(market), *shocked_scenarios(context.settings, market, {"pln": "PLN"})]
    chunks = [trades[first : first + TRADES_A_CHUNK] for first in range(0, count, TRADES_A_CHUNK)]

    def ours() -> float:
        seconds = 0.0
        for chunk in chunks:
            (piece,) = Book("all", chunk, context).pieces()  # afresh, so that nothing is kept between rounds
            seconds += clocked(lambda piece=piece: [value(piece, scenario) for scenario in scenarios])[0]
        return seconds

    def value(piece: Any, scenario: FlowScenario) -> float:
        flows = piece.pricer.project(piece.compiled, scenario)
        return flows.payments.present_values(flows.positions, scenario.market).sum()

    return tuple(in_turns(ours, lambda: clocked(bare, book, market.discount_curve("PLN"))[0], rounds=3))


def measure(quick: bool) -> Iterator[Ratio]:
    most = 100_000 if quick else 1_000_000
    (short, _, _), (long, peak, floor) = run(most // 10), run(most)
    yield Ratio("irrbb_gb", peak, f"Peak memory of the whole run for {most:,} loans.", most=2)
    about = f"Processor time for each loan among {most:,} ({1e6 * long / most:.0f} µs), over that among {most // 10:,}."
    yield Ratio("irrbb_scaling", long / short / 10, about, most=1.25)
    about = f"The whole run takes {long:.1f} s, with NII, the gap and the store. Bare NumPy's EVE takes {floor:.1f} s."
    yield Ratio("irrbb", long / floor, about, most=3)
    ours, floor = projection(20_000)
    about = f"Projecting and discounting 20,000 compiled loans takes {ours:.2f} s, against {floor:.3f}."
    yield Ratio("irrbb_projection", ours / floor, about, most=3)
