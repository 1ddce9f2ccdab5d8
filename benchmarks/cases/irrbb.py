"""A million monthly-paying loans under the six shocks: the run's memory, its growth, and its cost over bare NumPy."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

import tenorline as tl
from harness import Ratio, clocked, command, copy_of, process, require, workspace
from tenorline.banking import RATE_FLOORS, SHOCK_TABLES, STANDARD_SHOCKS, shocked_curve
from tenorline.dates import add_months

TODAY = np.datetime64("2025-06-30")
PREPAYMENT, BLOCK = 0.08, 500
QUOTES = pd.DataFrame({"date": [TODAY], "ZERO/PLN/1Y": 4.1, "ZERO/PLN/10Y": 5.0, "ZERO/PLN/35Y": 5.2})
JOB = '[analyses.{0}]\nuse = "irrbb"\nportfolio = "{0}"\ncurves = {1}\ntier1 = 1e11\n'
FIXED_JOBS, FLOATING_JOBS = (JOB.format("few", on) + JOB.format("all", on) for on in ('["pln"]', '["pln", "floors"]'))
CONFIG = f"""
curves.pln = {{ use = "zeros", quotes = "ZERO/*", currency = "PLN" }}
assumptions.mortgages = {{ where = {{ type = "loan" }}, prepayment_rate = {PREPAYMENT}, new_margin = 0.02 }}
{FIXED_JOBS}"""
FLOORS = pd.DataFrame({"date": [TODAY], "CAP/WIBOR3M/10Y/0": 90.0, "CAP/WIBOR3M/30Y/0": 85.0})
FLOATING_CONFIG = f"""
curves.pln = {{ use = "bootstrap", quotes = "ZERO/*", index = "WIBOR3M" }}
curves.floors = {{ use = "caplet-surface", quotes = "CAP/*", curves = ["pln"] }}
assumptions.mortgages = {{ where = {{ type = "loan" }}, prepayment_rate = {PREPAYMENT} }}
{FLOATING_JOBS}"""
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


@contextmanager
def imported(config: str, book: pd.DataFrame, *quotes: pd.DataFrame) -> Iterator[tl.Workspace]:
    with workspace(config, QUOTES, *quotes, book[:10].assign(portfolio="few")) as opened:
        book.to_csv(path := opened.folder / "loans.csv", index=False)
        command(opened, "import", path)
        path.unlink()
        with copy_of(opened) as fresh:
            yield fresh


def timed_run(fresh: tl.Workspace) -> tuple[float, float]:
    """The whole run's processor seconds and peak gigabytes, in a process of its own."""
    _, gigabytes = process("-c", RUN, fresh.folder)
    return float((fresh.folder / "seconds").read_text()), gigabytes


def run(count: int) -> tuple[float, float, float]:
    """Those of `timed_run`, and the bare script's seconds."""
    with imported(CONFIG, book := loans(count)) as fresh:
        seconds, gigabytes = timed_run(fresh)
        query = "SELECT subject, value FROM metrics WHERE job = 'all' AND name = 'unweighted_delta_eve'"
        changes = fresh.sql(query).set_index("subject")["value"][list(STANDARD_SHOCKS)]
        curve = fresh.market(["pln"], str(TODAY)).discount_curve("PLN")
    floor, values = min((clocked(bare, book, curve) for _ in range(2)), key=lambda timing: timing[0])
    require(np.allclose(changes, values[1:] - values[0], rtol=1e-8), f"{changes} against {values[1:] - values[0]}")
    return seconds, gigabytes, floor


def floating_run(count: int) -> tuple[float, float]:
    """As `run`, for the same loans at a margin over a floored index. There is no bare script for them."""
    book = loans(count).drop(columns="currency").assign(index="WIBOR3M", spread=200, index_floor=0)
    fixings = pd.DataFrame({"date": tl.calendar("PL").business_days("2025-04-01", TODAY), "FIXING/WIBOR3M": 4.2})
    with imported(FLOATING_CONFIG, book, fixings, FLOORS) as fresh:
        return timed_run(fresh)


def measure(quick: bool) -> Iterator[Ratio]:
    most = 100_000 if quick else 1_000_000
    (short, _, _), (long, peak, floor) = run(most // 10), run(most)
    yield Ratio("irrbb_gb", peak, f"Peak memory of the whole run for {most:,} loans.", most=2)
    about = f"Processor time for each loan among {most:,} ({1e6 * long / most:.0f} µs), over that among {most // 10:,}."
    yield Ratio("irrbb_scaling", long / short / 10, about, most=1.25)
    about = f"The whole run takes {long:.1f} s, with NII, the gap and the store. Bare NumPy's EVE takes {floor:.1f} s."
    yield Ratio("irrbb", long / floor, about, most=3)
    seconds, peak = floating_run(most)
    yield Ratio("irrbb_floating", seconds / floor, f"Floating loans take {seconds:.1f} s, against that same floor.")
    yield Ratio("irrbb_floating_gb", peak, f"Peak memory for {most:,} of them.", most=2)
