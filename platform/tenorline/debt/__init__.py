"""A sovereign's stock of debt: its indicators, auctions and issuance."""

from tenorline.debt.stock import DebtKind, DebtRow, DebtStock

__all__ = [
    "DebtKind",
    "DebtRow",
    "DebtStock",
]
