"""The indicators of the whole debt and of each part, and what they lack."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tenorline import debt
from tenorline.arrays import Bools, Floats, Texts
from tenorline.curves import Curve
from tenorline.dates import LONGEST_CLOSURE
from tenorline.debt import DebtStock
from tenorline.errors import name_some
from tenorline.extend import Context, Finding, RunFailed
from tenorline_plugins.analyses.debt_profile.settings import INDICATORS, KINDS, TOTAL, DebtProfileSettings

_PLAUSIBLE_DEBT_TO_GDP = (0.005, 5)
# A fitted curve ends at its longest bond, and a little debt may lie just beyond it.
_MOST_EXTRAPOLATED_YEARS = 1


@dataclass(frozen=True, eq=False)
class Profile:
    """A stock at its fixings, with each row's value and duration. These, and `gdp`, are NaN where unknown."""

    stock: DebtStock
    settings: DebtProfileSettings
    gdp: float
    values: Floats
    durations: Floats

    @staticmethod
    def of(context: Context) -> "Profile":
        settings: DebtProfileSettings = context.settings
        stock = debt.read_stock(context, settings)
        stock = debt.at_fixings(stock, _floating_rates(context, stock))
        return Profile(stock, settings, _gdp(context, stock), *_valued(context, stock))

    @property
    def classes(self) -> Texts:
        """Each row's group, else its kind; as "other fixed" where a group has taken some of that kind."""
        grouped = self.stock.groups != self.stock.kinds
        is_rest = ~grouped & np.isin(self.stock.kinds, self.stock.kinds[grouped])
        return np.where(is_rest, "other " + self.stock.kinds, self.stock.groups)

    def parts(self) -> dict[str, Bools]:
        """The rows of the total, and of each kind, class and currency."""
        stock, classes = self.stock, self.classes
        parts = {TOTAL: np.ones(len(stock), bool)} | {kind: stock.kinds == kind for kind in KINDS}
        parts |= {name: classes == name for name in sorted(set(classes))}
        parts |= {name: stock.currencies == name for name in sorted(set(stock.currencies))}
        return {name: rows for name, rows in parts.items() if stock.weights[rows].any()}

    def indicators(self, rows: Bools) -> dict[str, float]:
        """Those that are known, for some of the rows."""
        part, values = self.stock.take(rows), self.values[rows]
        found = debt.debt_indicators(part, self.settings.linkers_refix)
        due, coupons = found["refinancing_share"] * part.total, debt.coupon_payments(part)
        found |= {
            "debt_to_gdp": part.total / self.gdp,
            "duration": values @ self.durations[rows] / values.sum(),
            "refinancing": due,
            "refinancing_to_gdp": due / self.gdp,
            "due_3y_share": debt.refinancing_share(part, 3),
            "due_5y_share": debt.refinancing_share(part, 5),
            "foreign_share": part.weights[part.currencies != part.currency].sum() / part.total,
            "share": part.total / self.stock.total,
            "average_coupon": debt.average_coupon(part),
            "average_cost": debt.average_cost(part),
            "implicit_rate": debt.implicit_rate(part),
            "coupons_1y": coupons.amounts[coupons.dates <= debt.anniversary(part, 1)].sum(),
            "market_value": values.sum(),
        }
        return {name: float(found[name]) for name in INDICATORS if not np.isnan(found[name])}

    def gaps(self) -> Iterator[str]:
        """Why some totals are not given."""
        stock, has_curves = self.stock, bool(self.settings.curves or self.settings.real_curves)
        for lacking, what, cure in (
            (np.isnan(stock.issue_yields), "yield at issue", "Import ISSUE-YIELD/<bond> for each tranche"),
            (np.isnan(stock.coupons), "interest", "Import a floater's fixing and margin, or set `floating_rates`"),
            (np.isnan(self.values) & has_curves, "market value", "Add to `curves`, or for linkers to `real_curves`"),
        ):
            if lacking.any():
                names = name_some(dict.fromkeys(stock.names[lacking]), 3)
                yield f"The {what} of {names} is missing, so no total that needs it is given. {cure}."


def _floating_rates(context: Context, stock: DebtStock) -> dict[str, float]:
    """By index or currency: the settings, else a recent fixing."""
    given: dict[str, float] = context.settings.floating_rates
    floaters, rates = stock.take(stock.kinds == "floating"), dict(given)
    oldest = np.datetime64(context.date) - LONGEST_CLOSURE
    for index, currency in set(zip(floaters.indices, floaters.currencies, strict=True)):
        fixings = context.history_of(f"FIXING/{index}")
        if index not in given and currency not in given and (fixings.dates >= oldest).any():
            rates[index] = float(fixings.values[fixings.dates.argmax()])
    if len(floaters) and (idle := sorted(set(given) - {*floaters.indices, *floaters.currencies})):
        text = f"No floater has the index or currency {name_some(idle)}. Correct `floating_rates`."
        context.flag(Finding(text, "idle-setting", idle))
    return rates


def _gdp(context: Context, stock: DebtStock) -> float:
    if (gdp := context.settings.gdp) is None:
        return np.nan
    if isinstance(key := gdp, str):
        series = context.quotes(key)
        if not len(series.values) or (gdp := series.values[series.dates.argmax()]) <= 0:
            raise RunFailed(f"{key} has no positive value in the 18 months to {context.date}. Import it.")
    if not _PLAUSIBLE_DEBT_TO_GDP[0] < stock.total / gdp < _PLAUSIBLE_DEBT_TO_GDP[1]:
        text = f"The debt is {stock.total:,.0f} and GDP {gdp:,.0f}. Give `gdp` in the unit of the amounts."
        context.flag(Finding(text, "suspect-unit", "gdp"))
    return float(gdp)


def _valued(context: Context, stock: DebtStock) -> tuple[Floats, Floats]:
    settings: DebtProfileSettings = context.settings
    values, durations = np.full((2, len(stock)), np.nan)
    for is_real, names in enumerate((settings.curves, settings.real_curves)):
        for currency, name in names.items():
            rows = (stock.currencies == currency) & ((stock.kinds == "indexed") == is_real)
            if rows.any():
                part = stock.take(rows)
                curve = _curve(context, name, part, bool(is_real))
                values[rows], durations[rows] = debt.values_and_durations(part, curve, settings.days_a_year)
    return values, durations


def _curve(context: Context, name: str, part: DebtStock, is_real: bool) -> Curve:
    use, currency = context.run(name).use_of(name), part.currencies[0]
    if use.currency not in (None, currency):
        raise RunFailed(f"The curve {name} is in {use.currency}, and cannot value debt in {currency}.")
    if is_real and not any(role.kind == "real" for role in use.roles):
        raise RunFailed(f"{name} is no real curve. In `real_curves`, name a job that has real = true.")
    curve = context.curve(name) if is_real else context.rate_curve(name)
    years = curve.on(context.date).years_to(part.maturities)
    if (beyond := (years > curve.last + _MOST_EXTRAPOLATED_YEARS) & (part.kinds != "floating")).any():
        names = name_some(dict.fromkeys(part.names[beyond]))
        text = f"{name} reaches {curve.last:.1f} years, and is extrapolated for {names}."
        context.flag(Finding(text, "extrapolated", name))
    return curve
