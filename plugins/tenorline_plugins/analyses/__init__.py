"""Built-in analyses."""

from tenorline.extend import Analysis, hookimpl
from tenorline_plugins.analyses.accounts.to_date import PnlToDate
from tenorline_plugins.analyses.attribution.pnl_explain import PnlExplain
from tenorline_plugins.analyses.auctions.plan import AuctionPlan
from tenorline_plugins.analyses.auctions.results import AuctionResults
from tenorline_plugins.analyses.bond_yields import BondYields
from tenorline_plugins.analyses.breakevens.analysis import Breakevens
from tenorline_plugins.analyses.carry.analysis import Carry
from tenorline_plugins.analyses.collateral.analysis import Collateral
from tenorline_plugins.analyses.curve_shape import CurveShape
from tenorline_plugins.analyses.debt_profile.analysis import DebtProfile
from tenorline_plugins.analyses.excess_returns.analysis import ExcessReturns
from tenorline_plugins.analyses.funding.analysis import Funding
from tenorline_plugins.analyses.hedging.analysis import LeastSquaresHedge
from tenorline_plugins.analyses.interpolators import Interpolators
from tenorline_plugins.analyses.irrbb.analysis import Irrbb
from tenorline_plugins.analyses.issuance.analysis import Issuance
from tenorline_plugins.analyses.model_comparison import ModelComparison
from tenorline_plugins.analyses.own_funds.analysis import OwnFunds
from tenorline_plugins.analyses.portfolio.scenarios import Scenarios
from tenorline_plugins.analyses.portfolio.valuation import Valuation
from tenorline_plugins.analyses.portfolio.var import Var
from tenorline_plugins.analyses.realised_premia import RealisedPremia
from tenorline_plugins.analyses.rebuilt.curve_response import CurveResponse
from tenorline_plugins.analyses.rebuilt.solver_trace import SolverTrace
from tenorline_plugins.analyses.rich_cheap import RichCheap
from tenorline_plugins.analyses.simulation.capital import Capital
from tenorline_plugins.analyses.simulation.forecast import Forecast
from tenorline_plugins.analyses.simulation.martingale import Martingale
from tenorline_plugins.analyses.simulation.options import Options
from tenorline_plugins.analyses.simulation.risk_premia import RiskPremia
from tenorline_plugins.analyses.simulation.scenario_file import ScenarioFile
from tenorline_plugins.analyses.standard_formula.analysis import StandardFormula
from tenorline_plugins.analyses.stress.indicators import StressIndicators
from tenorline_plugins.analyses.tranches.analysis import Tranches

TENORLINE_GIVES_WAY = (
    "auction-plan",
    "auction-results",
    "bond-yields",
    "breakevens",
    "carry",
    "curve-response",
    "collateral",
    "debt-profile",
    "excess-returns",
    "pnl-to-date",
    "hedge",
    "irrbb",
    "issuance",
    "own-funds",
    "realised-premia",
    "rich-cheap",
    "scenario-file",
    "solver-trace",
    "standard-formula",
)


@hookimpl
def tenorline_analyses() -> list[Analysis]:
    of_portfolios = [Carry(), PnlExplain(), PnlToDate(), Scenarios(), Valuation(), Var()]
    simulated = [Capital(), Forecast(), Martingale(), Options(), RiskPremia(), ScenarioFile()]
    others = [CurveShape(), Funding(), Interpolators(), Issuance(), ModelComparison(), StressIndicators(), Tranches()]
    return [
        *of_portfolios,
        *simulated,
        AuctionPlan(),
        AuctionResults(),
        BondYields(),
        Breakevens(),
        CurveResponse(),
        Collateral(),
        DebtProfile(),
        ExcessReturns(),
        Irrbb(),
        LeastSquaresHedge(),
        OwnFunds(),
        RealisedPremia(),
        RichCheap(),
        SolverTrace(),
        StandardFormula(),
        *others,
    ]
