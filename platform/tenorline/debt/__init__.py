"""A sovereign's stock of debt: its indicators, auctions and issuance."""

from tenorline.debt.auctions import Allotment, AuctionRules, Sale, allot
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
from tenorline.debt.issuance.cost_risk import CostAtRisk, conditional_volatility, crossing_chance, fan
from tenorline.debt.issuance.frontier import Frontier, efficient_frontier, mix_grid
from tenorline.debt.issuance.opening import OpeningDebt, opening_debt
from tenorline.debt.issuance.outcome import DebtSimulation
from tenorline.debt.issuance.paths import IssuancePaths
from tenorline.debt.issuance.simulation import simulate_debt
from tenorline.debt.issuance.strategies import FundingSource, IssuanceStrategy
from tenorline.debt.operations import with_face, with_issue
from tenorline.debt.service import DebtPayments, at_fixings, coupon_payments, values_and_durations
from tenorline.debt.stock import DebtKind, DebtRow, DebtStock

__all__ = [
    "Allotment",
    "AuctionRules",
    "CostAtRisk",
    "DebtKind",
    "DebtPayments",
    "DebtRow",
    "DebtSimulation",
    "DebtStock",
    "Frontier",
    "FundingSource",
    "IssuancePaths",
    "IssuanceStrategy",
    "OpeningDebt",
    "Sale",
    "StockSettings",
    "allot",
    "anniversary",
    "at_fixings",
    "average_cost",
    "average_coupon",
    "average_maturity",
    "average_refixing",
    "conditional_volatility",
    "coupon_payments",
    "crossing_chance",
    "debt_indicators",
    "efficient_frontier",
    "fan",
    "implicit_rate",
    "mix_grid",
    "opening_debt",
    "read_stock",
    "redemption_profile",
    "refinancing_share",
    "refixing_share",
    "shares_by",
    "simulate_debt",
    "stock_needs",
    "values_and_durations",
    "with_face",
    "with_issue",
    "year_places",
]
