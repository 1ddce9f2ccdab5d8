"""What a borrower pays under a funding strategy, on yearly paths of rates, exchange rates and the basis."""

from tenorline.funding.costs import COMPONENTS, Cost, Costing
from tenorline.funding.currency_checks import other_currencies
from tenorline.funding.hedges import as_hedged, hedged_balance
from tenorline.funding.loans import FundingLeg, Loan, Repayment, Terms

__all__ = [
    "COMPONENTS",
    "Cost",
    "Costing",
    "FundingLeg",
    "Loan",
    "Repayment",
    "Terms",
    "as_hedged",
    "hedged_balance",
    "other_currencies",
]
