"""Svensson curves from twelve years of Polish bond prices, against QuantLib's `FittedBondDiscountCurve`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

from harness import Ratio, command, data, ql_date, require, task, timed, workspace

CONFIG = '[curves.pl]\nuse = "svensson"\nmarket = "PL-GOVT"'
BATCH = 512
USED = """SELECT date, market, error_bp, coupon, maturity FROM curve_fit JOIN bonds ON key = 'BOND/' || id
    WHERE used ORDER BY date, maturity"""


class Peer:
    """One date's bonds: the same ones that we fit. Only the fit is timed."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.date, self.prices = ql_date(rows["date"].iloc[0]), rows["market"].tolist()
        ql.Settings.instance().evaluationDate = self.date
        rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        self.helpers = [
            ql.FixedRateBondHelper(
                ql.makeQuoteHandle(row.market),
                2,
                100,
                ql.Schedule(self.date - 800, ql_date(row.maturity), ql.Period("1Y"), *rules),
                [row.coupon or 0.0],
                ql.ActualActual(ql.ActualActual.ISMA),
                paymentCalendar=ql.Poland(),
            )
            for row in rows.itertuples()
        ]

    def fit(self, guess: Any = (), optimiser: Any = None) -> tuple[float, Any, float]:
        """Seconds, parameters and the yield RMSE in bp. QuantLib's default optimiser is a simplex search."""
        ql.Settings.instance().evaluationDate = self.date
        method = ql.SvenssonFitting(ql.Array(), optimiser) if optimiser else ql.SvenssonFitting()
        curve = ql.FittedBondDiscountCurve(
            self.date, self.helpers, ql.Actual365Fixed(), method, 1e-10, 10_000, ql.Array(list(guess))
        )
        seconds, solution = timed(lambda: list(curve.fitResults().solution()))
        errors = [
            _yield(helper.bond(), ql.BondFunctions.cleanPrice(helper.bond(), curve)) - _yield(helper.bond(), price)
            for helper, price in zip(self.helpers, self.prices, strict=True)
        ]
        return seconds, solution, 1e4 * np.sqrt(np.mean(np.square(errors)))


def _yield(bond: Any, clean: float) -> float:
    return bond.bondYield(ql.BondPrice(clean, ql.BondPrice.Clean), ql.Actual365Fixed(), ql.Continuous, ql.Annual)


def measure(quick: bool) -> Iterator[Ratio]:
    with workspace(CONFIG, data("pl-bonds/bonds.csv"), data("pl-bonds/prices.csv.gz")) as opened:
        whole, gigabytes = command(opened, "run", "pl", "--all")
        inputs, days = task(opened, "pl"), [rows for _, rows in opened.sql(USED).groupby("date")]
    count = len(inputs.contexts)
    parts = [slice(first, first + BATCH) for first in range(0, count, BATCH)]
    batches = [replace(inputs, contexts=inputs.contexts[part], later=inputs.later[part]) for part in parts]
    ours = timed(lambda: [batch.results() for batch in batches], 3)[0] / count
    sample = np.linspace(1, len(days) - 1, 12 if quick else 40).astype(int)
    cold = [Peer(days[n]).fit() for n in sample]
    warm = [Peer(days[n]).fit(Peer(days[n - 1]).fit()[1]) for n in sample[:: 2 if quick else 1]]
    our_rmse = np.median([np.sqrt((days[n]["error_bp"] ** 2).mean()) for n in sample])
    cold_seconds, warm_seconds = (np.mean([seconds for seconds, _, _ in fits]) for fits in (cold, warm))
    peer_rmse = np.median([rmse for _, _, rmse in cold])
    require(our_rmse <= peer_rmse, f"our median RMSE is {our_rmse:.2f} bp, and QuantLib's {peer_rmse:.2f}")
    about = (
        f"{1e3 * ours:.3f} ms a date against {1e3 * cold_seconds:.0f}; RMSE {our_rmse:.2f} against {peer_rmse:.2f} bp."
    )
    yield Ratio("bond_history", cold_seconds / ours, about, least=500)
    yield Ratio("bond_history_warm", warm_seconds / ours, f"From the day before's fit: {1e3 * warm_seconds:.0f} ms.")
    guess = 0.04, -0.01, 0.0, 0.0, 0.5, 0.1  # four betas and two decay rates
    seconds, _, rmses = zip(*(Peer(days[n]).fit(guess, ql.LevenbergMarquardt()) for n in sample), strict=True)
    about = f"With Levenberg-Marquardt: {1e3 * np.mean(seconds):.1f} ms; RMSE {np.median(rmses):.2f} bp."
    yield Ratio("bond_history_levenberg", np.mean(seconds) / ours, about)
    about = f"QuantLib's fit of 25 dates over the whole `run pl --all` ({whole:.1f} s)."
    yield Ratio("bond_history_command", 25 * cold_seconds / whole, about, least=1)
    yield Ratio("bond_history_gb", gigabytes, "Peak memory of that command.", most=1)
