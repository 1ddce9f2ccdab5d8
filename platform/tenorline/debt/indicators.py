"""The indicators of a stock of debt. Each weighs a row by what is owed on it, in the stock's currency."""

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, Texts
from tenorline.dates import MEAN_DAYS_A_YEAR, add_months, as_days, days_between
from tenorline.debt.stock import DebtStock
from tenorline.errors import InputError


def average_maturity(stock: DebtStock) -> float:
    """ATM: the mean time to the repayment of principal, in years of 365.25 days."""
    return _mean(stock, _years_to(stock, stock.maturities))


def average_refixing(stock: DebtStock, linkers_refix: bool = False) -> float:
    """ATR: as `average_maturity`, but a floater's time ends at its next reset. With `linkers_refix`, theirs is 0."""
    return _mean(stock, _years_to(stock, _refixing_dates(stock, linkers_refix)))


def refinancing_share(stock: DebtStock, years: int = 1) -> float:
    """The part of the debt that matures within so many years, the anniversary included."""
    return _mean(stock, stock.maturities <= anniversary(stock, years))


def refixing_share(stock: DebtStock, linkers_refix: bool = False) -> float:
    """The part of the debt that matures or resets within a year, each row counted once."""
    return _mean(stock, _refixing_dates(stock, linkers_refix) <= anniversary(stock, 1))


def average_coupon(stock: DebtStock) -> float:
    """Of fixed bonds and linkers, as a decimal. NaN if there are none, or if a coupon is unknown."""
    paying = stock.take(np.isin(stock.kinds, ("fixed", "indexed")))
    return _mean(paying, paying.coupons) if paying.total else np.nan


def average_cost(stock: DebtStock) -> float:
    """The mean yield at issue, as a decimal; a linker's is real. NaN if any is unknown."""
    return _mean(stock, stock.issue_yields)


def implicit_rate(stock: DebtStock) -> float:
    """A year's interest over the debt, if what matures is renewed on its terms. NaN if any rate is unknown.

    A bill costs its yield at issue. Give the stock `at_fixings`, or its floaters count only their margins.
    """
    return _mean(stock, np.where(stock.kinds == "bill", stock.issue_yields, stock.coupons))


def debt_indicators(stock: DebtStock, linkers_refix: bool = False) -> dict[str, float]:
    """By their stored names, those that need only amounts and dates: `debt`, two in years, and two shares."""
    return {
        "debt": stock.total,
        "atm": average_maturity(stock),
        "atr": average_refixing(stock, linkers_refix),
        "refinancing_share": refinancing_share(stock),
        "refixing_share": refixing_share(stock, linkers_refix),
    }


def shares_by(stock: DebtStock, labels: Texts) -> dict[str, float]:
    """The part of the debt under each label, such as those of `stock.kinds` or `stock.currencies`; largest first."""
    shares = {label: _mean(stock, labels == label) for label in sorted(set(labels))}
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))


def redemption_profile(stock: DebtStock, calendar_years: bool = False) -> Floats:
    """What matures in each year of `year_places`, at today's index ratios and exchange rates."""
    return np.bincount(year_places(stock, stock.maturities, calendar_years), stock.weights).astype(float)


def year_places(stock: DebtStock, dates: Days, calendar_years: bool = False) -> Ints:
    """0 for dates up to and on the stock's first anniversary, then 1, and so on; or 0 for its own calendar year."""
    places = (dates.astype("datetime64[Y]") - np.datetime64(stock.date, "Y")).astype(int)
    return places if calendar_years else places - (dates <= anniversary(stock, places))


def anniversary(stock: DebtStock, years: int | Ints) -> Days:
    """The stock's date so many years later."""
    return add_months(as_days(stock.date), 12 * np.asarray(years))


def _refixing_dates(stock: DebtStock, linkers_refix: bool) -> Days:
    dates = np.where(stock.kinds == "floating", stock.next_resets, stock.maturities)
    return np.where(linkers_refix & (stock.kinds == "indexed"), np.datetime64(stock.date), dates)


def _years_to(stock: DebtStock, dates: Days) -> Floats:
    return days_between(as_days(stock.date), dates) / MEAN_DAYS_A_YEAR


def _mean(stock: DebtStock, values: Floats | Bools) -> float:
    if not stock.total:
        raise InputError(f"No debt is outstanding on {stock.date}, so it has no averages or shares.")
    owed = stock.weights > 0
    return float(np.average(values[owed], weights=stock.weights[owed]))
