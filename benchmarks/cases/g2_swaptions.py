"""G2++ calibrated to 30 at-the-money EUR swaptions of 10 February 2025, against QuantLib's G2SwaptionEngine."""

import datetime as dt
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import QuantLib as ql

from harness import Ratio, clocked, data, ql_date, require, results_of, task, workspace
from tenorline.market import Market
from tenorline.options import ImpliedGaussian, SwaptionCalibration, Underlyings, ZeroSwaptions

CONFIG = """
[curves.eur]
use = "multicurve"
solve.ois = { index = "ESTR", quotes = ["OIS/ESTR/*"] }
solve.6m.index = "EURIBOR6M"
solve.6m.quotes = ["FIXING/EURIBOR6M", "FRA/EURIBOR6M/*", "IRS/EURIBOR6M/*"]
solve.6m.discount = "ois"
[curves.vol]
use = "swaption-cube"
quotes = "SWAPTION/EURIBOR6M/*"
curves = ["eur"]
[models.g2]
use = "g2pp"
curve = "eur.ois"
volatility = "vol"
max_reversion = 20
"""
DAY, INDEX = dt.date(2025, 2, 10), "EURIBOR6M"
GRID = list(product(["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], ["2Y", "5Y", "10Y", "15Y", "20Y"]))


def quantlib_fit(curve: ql.YieldTermStructureHandle, volatilities: np.ndarray) -> list[float]:
    """Relative price errors weighted by volatility squared are errors in normal volatility."""
    index, model = ql.Euribor6M(curve), ql.G2(curve, 0.5, 0.01, 0.05, 0.01, -0.7)
    engine, helpers = ql.G2SwaptionEngine(model, 6, 32), []
    legs = ql.Period("1Y"), ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360()
    for (expiry, tenor), volatility in zip(GRID, volatilities, strict=True):
        terms = ql.Period(expiry), ql.Period(tenor), ql.makeQuoteHandle(volatility), index, *legs, curve
        helpers.append(
            ql.SwaptionHelper(*terms, ql.BlackCalibrationHelper.RelativePriceError, ql.nullDouble(), 1, ql.Normal)
        )
        helpers[-1].setPricingEngine(engine)
    weights = ((volatilities / volatilities.mean()) ** 2).tolist()
    ending = ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ending, ql.NoConstraint(), weights)
    return list(model.params())


def measure(quick: bool) -> Iterator[Ratio]:
    file = data("snapshots/eur-2025-02-10.csv")
    with workspace(CONFIG, file) as opened:
        opened.run("vol")
        job = task(opened, "g2", [DAY])
        whole = min(clocked(results_of, job)[0] for _ in range(3))
    market, index = job.contexts[0].market("eur"), job.contexts[0].conventions(INDEX)
    quotes = pd.read_csv(file).set_index("key")["value"]
    volatilities = np.array([quotes[f"SWAPTION/{INDEX}/{expiry}/{tenor}"] for expiry, tenor in GRID]) / 1e4

    # QuantLib's engine knows one curve, so both sides get the Euribor curve alone. Both build their swaps in the timer.
    euribor = market.projection_curve(INDEX)
    alone, days = Market(DAY, {"6m": euribor}), np.round(365 * np.append(0, euribor.years[euribor.years > 0]))
    ql.Settings.instance().evaluationDate = today = ql_date(DAY)
    nodes = ql.DiscountCurve(
        [today + int(day) for day in days], euribor.discount(days / 365).tolist(), ql.Actual365Fixed()
    )

    def swaptions() -> ZeroSwaptions:
        return ZeroSwaptions.of(Underlyings.quoted(INDEX, index, DAY, *zip(*GRID, strict=True)), alone)

    def our_fit() -> ImpliedGaussian:
        return SwaptionCalibration(swaptions(), volatilities, 2, max_reversion=20).solve().model

    def rmse_bp(model: ImpliedGaussian) -> float:
        return 1e4 * np.sqrt(np.mean((swaptions().values(model) / swaptions().vegas - volatilities) ** 2))

    ours, theirs = np.inf, np.inf
    for _ in range(1 if quick else 3):
        (own, model), (peer, found) = (
            clocked(our_fit),
            clocked(quantlib_fit, ql.YieldTermStructureHandle(nodes), volatilities),
        )
        ours, theirs = min(ours, own), min(theirs, peer)
    a, sigma, b, eta, rho = found
    error, peer_error = rmse_bp(model), rmse_bp(ImpliedGaussian(np.array([a, b]), np.array([[sigma, eta]]), rho))
    require(error <= peer_error + 1e-3, f"our RMSE is {error:.3f} bp, and QuantLib's {peer_error:.3f}")
    about = (
        f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f}; priced exactly, RMSE {error:.3f} bp against {peer_error:.3f}."
    )
    yield Ratio("g2_swaptions", theirs / ours, about, least=10)
    yield Ratio("g2_swaptions_job", theirs / whole, f"The job on two curves, with its checks, {1e3 * whole:.0f} ms.")
