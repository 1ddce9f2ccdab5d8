"""The banking book: loans, deposits, income and the supervisory outlier tests."""

from tenorline.banking.buckets import (
    BUCKET_EDGES,
    BUCKET_LABELS,
    BUCKET_MIDPOINTS,
    at_midpoints,
    bucket_edges,
    bucket_of,
)
from tenorline.banking.deposits import DEPOSIT_LIMITS, DepositCore, DepositLimits, redeemed_early, run_off_flows
from tenorline.banking.gap import Gap, repricing_gap
from tenorline.banking.income import MAX_INCOME_MONTHS, Income, forward_par_rates, net_interest_income
from tenorline.banking.loans.compiled import Loans
from tenorline.banking.loans.floating import FloatingTerms, Resets
from tenorline.banking.loans.instalments import Instalments, LoanDates
from tenorline.banking.loans.pool import LoanPool
from tenorline.banking.loans.run_off import RunOff, balance_after, decays
from tenorline.banking.outliers import (
    MATERIAL_SHARE,
    NII_SCENARIOS,
    RULES,
    Rules,
    RulesName,
    Verdict,
    eve_verdict,
    material_currencies,
    nii_verdict,
    sum_currencies,
    weighted_changes,
)
from tenorline.banking.projection import (
    FlowScenario,
    HasExercises,
    PositionFlows,
    Positions,
    ProjectedFlows,
    ProjectsFlows,
)
from tenorline.banking.shocks import (
    OPTION_VOLATILITY,
    RATE_FLOORS,
    SHOCK_TABLES,
    STANDARD_SHOCKS,
    FloorName,
    RateFloor,
    ShockSizes,
    ShockTable,
    StandardShock,
    shock_sizes,
    shocked_curve,
)
from tenorline.banking.sums import FlowSums, ProjectedSums, Projection, ProjectsSums
from tenorline.banking.traded.legs import bound_levels, bound_values, caplet_income, index_terms, project_payments
from tenorline.banking.traded.repricing import Coupons, option_values, paid_flows, repricing_flows, zero_coupons
from tenorline.banking.traded.volatility import at_volatility

__all__ = [
    "BUCKET_EDGES",
    "BUCKET_LABELS",
    "BUCKET_MIDPOINTS",
    "DEPOSIT_LIMITS",
    "MATERIAL_SHARE",
    "MAX_INCOME_MONTHS",
    "NII_SCENARIOS",
    "OPTION_VOLATILITY",
    "RATE_FLOORS",
    "RULES",
    "SHOCK_TABLES",
    "STANDARD_SHOCKS",
    "Coupons",
    "DepositCore",
    "DepositLimits",
    "FloatingTerms",
    "FloorName",
    "FlowScenario",
    "FlowSums",
    "Gap",
    "HasExercises",
    "Income",
    "Instalments",
    "LoanDates",
    "LoanPool",
    "Loans",
    "PositionFlows",
    "Positions",
    "ProjectedFlows",
    "ProjectedSums",
    "Projection",
    "ProjectsFlows",
    "ProjectsSums",
    "RateFloor",
    "Resets",
    "Rules",
    "RulesName",
    "RunOff",
    "ShockSizes",
    "ShockTable",
    "StandardShock",
    "Verdict",
    "at_midpoints",
    "at_volatility",
    "balance_after",
    "bound_levels",
    "bound_values",
    "bucket_edges",
    "bucket_of",
    "caplet_income",
    "decays",
    "eve_verdict",
    "forward_par_rates",
    "index_terms",
    "material_currencies",
    "net_interest_income",
    "nii_verdict",
    "option_values",
    "paid_flows",
    "project_payments",
    "redeemed_early",
    "repricing_flows",
    "repricing_gap",
    "run_off_flows",
    "shock_sizes",
    "shocked_curve",
    "sum_currencies",
    "weighted_changes",
    "zero_coupons",
]
