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


def value_and_duration(stock: DebtStock, curve: Curve) -> tuple[float, float]:
    """The dirty value in the stock's currency, and the mean time of the discounted flows in the curve's years.

    The curve must suit every row: give those of one currency, and linkers apart on a real curve.
    A floater is worth par, and is repaid at its next reset.
    """
    today, floating = as_days(stock.date), stock.kinds == "floating"
    fixed, floaters = stock.take(~floating), stock.take(floating)
    coupons = coupon_payments(fixed)
    years = days_between(today, np.concatenate([coupons.dates, fixed.maturities])) / DAYS_A_YEAR
    values = np.concatenate([coupons.amounts, fixed.weights]) * curve.discount(years)
    value = values.sum() + floaters.total
    resets = days_between(today, floaters.next_resets) / DAYS_A_YEAR
    return float(value), float((values @ years + floaters.weights @ resets) / value)
