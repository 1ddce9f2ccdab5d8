"""A sovereign's stock of debt: its indicators, auctions and issuance."""

from tenorline.debt.gathering import StockSettings, read_stock, stock_needs
from tenorline.debt.indicators import (
    anniversary,
    average_cost,
    average_coupon,
    average_maturity,
    average_refixing,
    debt_indicators,
    implicit_rate,
    redemption_profile,
    refinancing_share,
    refixing_share,
    shares_by,
    year_places,
)
from tenorline.debt.service import DebtPayments, at_fixings, coupon_payments, value_and_duration
from tenorline.debt.stock import DebtKind, DebtRow, DebtStock

__all__ = [
    "DebtKind",
    "DebtPayments",
    "DebtRow",
    "DebtStock",
    "StockSettings",
    "anniversary",
    "at_fixings",
    "average_cost",
    "average_coupon",
    "average_maturity",
    "average_refixing",
    "coupon_payments",
    "debt_indicators",
    "implicit_rate",
    "read_stock",
    "redemption_profile",
    "refinancing_share",
    "refixing_share",
    "shares_by",
    "stock_needs",
    "value_and_duration",
    "year_places",
]
