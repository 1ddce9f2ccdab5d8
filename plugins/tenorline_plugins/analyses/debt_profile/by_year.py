"""The profiles of redemptions and of interest, by year."""

from collections.abc import Iterable, Mapping

import numpy as np

from tenorline import debt
from tenorline.arrays import Floats
from tenorline.extend import Chart, Figure, Result, StackedBars, Table
from tenorline_plugins.analyses.debt_profile.measures import Profile
from tenorline_plugins.analyses.debt_profile.settings import TOTAL
from tenorline_plugins.analyses.debt_profile.wording import Wording
from tenorline_plugins.analyses.results import series_rows

# The place of the first year in each row of the table.
_BUCKETS = (0, 1, 2, 3, 4, 5, 10, 20)
_BASIS = "At today's exchange rates, index ratios and floating rates, with no new borrowing."


def yearly_profiles(profile: Profile, wording: Wording) -> Result:
    """Interest is the coupons: a bill's discount and a linker's uplift are part of their redemption."""
    stock, by_calendar = profile.stock, profile.settings.calendar_years
    coupons = debt.coupon_payments(stock)
    due, paid = (debt.year_places(stock, dates, by_calendar) for dates in (stock.maturities, coupons.dates))
    years = np.arange(due.max() + 1) + (stock.date.year if by_calendar else 1)
    redemptions, interest = {}, {}
    for subject, rows in profile.parts().items():
        redemptions[subject] = np.bincount(due[rows], stock.weights[rows], len(years))
        interest[subject] = np.bincount(paid[rows[coupons.rows]], coupons.amounts[rows[coupons.rows]], len(years))
    results = [
        row
        for name, series in (("redemptions", redemptions), ("interest", interest))
        for subject, amounts in series.items()
        for row in series_rows(name, subject, years.tolist(), amounts.tolist(), stock.currency)
        if not np.isnan(row["value"])
    ]

    def chart(title: str, series: Mapping[str, Floats], subjects: Iterable[str]) -> Chart:
        bars = [StackedBars(name, years, series[name] / wording.scale) for name in subjects if series[name].any()]
        x_title = "Calendar year" if by_calendar else f"Year from {stock.date}"
        return Chart(title, x_title, f"Amount ({wording.money})", bars, caption=_BASIS)

    classes, currencies = debt.shares_by(stock, profile.classes), debt.shares_by(stock, stock.currencies)
    figures: list[Figure] = [chart("When the debt falls due", redemptions, classes)]
    if len(currencies) > 1:
        figures.append(chart("When the debt falls due, by currency", redemptions, currencies))
    if interest[TOTAL].any() and not np.isnan(interest[TOTAL]).any():
        figures.append(chart("Coupons on today's debt", interest, classes))
    figures.append(_table(years.tolist(), redemptions[TOTAL], interest[TOTAL], wording))
    return Result({"results": results}, figures=figures)


def _table(years: list[int], redemptions: Floats, interest: Floats, wording: Wording) -> Table:
    starts = [start for start in _BUCKETS if start < len(years)]
    spans = [(years[start], years[end - 1]) for start, end in zip(starts, [*starts[1:], len(years)], strict=True)]
    due, paid = (np.add.reduceat(amounts, starts) for amounts in (redemptions, interest))
    columns = {
        "Year": [str(first) if first == last else f"{first} to {last}" for first, last in spans],
        f"Redemptions ({wording.money})": list(map(wording.amount, due)),
        "Share (%)": [wording.number("share", share) for share in due / due.sum()],
        f"Coupons ({wording.money})": list(map(wording.amount, paid)),
    }
    return Table("Redemptions and interest", columns, _BASIS)
