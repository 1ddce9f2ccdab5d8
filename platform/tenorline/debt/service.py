"""What a stock of debt will pay, and the value and duration of those payments."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Days, Floats, Ints
from tenorline.curves import Curve
from tenorline.dates import DAYS_A_YEAR, add_months, as_days, days_between, month_number
from tenorline.debt.stock import DebtStock


@dataclass(frozen=True, eq=False)
class DebtPayments:
    """Amounts in the stock's currency, on unadjusted dates. `rows` are the places in the stock of those that pay."""

    rows: Ints
    dates: Days
    amounts: Floats


def at_fixings(stock: DebtStock, rates: Mapping[str, float]) -> DebtStock:
    """With each floater's coupon as its margin plus the rate of its index, or else of its currency; NaN if neither."""
    pairs = zip(stock.indices, stock.currencies, strict=True)
    fixings = np.array([rates.get(index, rates.get(currency, np.nan)) for index, currency in pairs])
    return replace(stock, coupons=stock.coupons + np.where(stock.kinds == "floating", fixings, 0))


def coupon_payments(stock: DebtStock) -> DebtPayments:
    """Every later coupon, at today's index ratios and exchange rates; NaN where its rate is unknown.

    Coupons are regular, and dated back from maturity. A month-end maturity pays on month-ends.
    """
    today, months = as_days(stock.date), 12 // np.maximum(stock.frequencies, 1)
    pays = (stock.frequencies > 0) & (stock.weights > 0)
    counts = pays * ((month_number(stock.maturities) - month_number(today)) // months + 1)
    rows = np.repeat(np.arange(len(stock)), counts)
    back = np.arange(len(rows)) - np.repeat(counts.cumsum() - counts, counts)
    dates = add_months(stock.maturities[rows], -back * months[rows], end_of_month=True)
    rows, dates = rows[dates > today], dates[dates > today]
    return DebtPayments(rows, dates, stock.weights[rows] * stock.coupons[rows] / stock.frequencies[rows])


def values_and_durations(stock: DebtStock, curve: Curve, days_a_year: float = DAYS_A_YEAR) -> tuple[Floats, Floats]:
    """Each row's dirty value in the stock's currency, and the mean time in years of its discounted flows.

    The curve must suit every row: give those of one currency, and linkers apart on a real curve.
    A floater is worth par, and is repaid at its next reset. A row with nothing owed has a duration of 0.
    """
    today, floating, coupons = as_days(stock.date), stock.kinds == "floating", coupon_payments(stock)
    rows = np.concatenate([coupons.rows, np.arange(len(stock))])
    years = days_between(today, np.concatenate([coupons.dates, stock.maturities])) / days_a_year
    flows = np.concatenate([coupons.amounts, stock.weights]) * curve.discount(years)
    values, timed = np.bincount(rows, flows), np.bincount(rows, flows * years)
    durations = np.divide(timed, values, out=np.zeros(len(stock)), where=values != 0)
    durations[floating] = days_between(today, stock.next_resets[floating]) / days_a_year
    return np.where(floating, stock.weights, values), durations
