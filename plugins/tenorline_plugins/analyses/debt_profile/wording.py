"""Indicators as a reader wants them: in %, in years, or in millions or billions."""

from dataclasses import dataclass

from tenorline.debt import DebtStock
from tenorline_plugins.analyses.debt_profile.settings import INDICATORS


@dataclass(frozen=True)
class Wording:
    """Amounts are divided by `scale`, and are then in `money`, such as "bn USD"."""

    scale: float
    money: str

    @staticmethod
    def of(stock: DebtStock) -> "Wording":
        scale, prefix = (1e9, "bn ") if stock.total >= 1e10 else (1e6, "m ") if stock.total >= 1e7 else (1, "")
        return Wording(scale, prefix + stock.currency)

    def unit(self, name: str) -> str:
        return {None: self.money, "years": "years"}.get(INDICATORS[name].unit, "%")

    def number(self, name: str, value: float | None) -> str:
        if value is None:
            return "missing"
        unit = INDICATORS[name].unit
        if unit is None:
            return self.amount(value)
        return f"{value:z.2f}" if unit == "years" else f"{100 * value:z.{3 if unit == 'rate' else 1}f}"

    def amount(self, value: float) -> str:
        return "missing" if value != value else f"{value / self.scale:z,.1f}"
