"""Built-in pricers."""

from tenorline.extend import Pricer, hookimpl
from tenorline_plugins.pricers.bonds.callable import CallableBondPricer
from tenorline_plugins.pricers.bonds.pricer import BondPricer
from tenorline_plugins.pricers.credit.cds import CdsPricer
from tenorline_plugins.pricers.credit.defaultable_bond import DefaultableBondPricer
from tenorline_plugins.pricers.deposits.non_maturity import NonMaturityDepositPricer
from tenorline_plugins.pricers.deposits.term import DepositPricer, RepoPricer
from tenorline_plugins.pricers.fx.forwards import FxForwardPricer, FxSwapPricer
from tenorline_plugins.pricers.fx.xccy import XccyPricer
from tenorline_plugins.pricers.linkers.pricer import LinkerPricer
from tenorline_plugins.pricers.loans.pricer import LoanPricer
from tenorline_plugins.pricers.rates.caps import CapPricer, FloorPricer
from tenorline_plugins.pricers.rates.future import FuturePricer
from tenorline_plugins.pricers.rates.inflation_swaps import ZcisPricer
from tenorline_plugins.pricers.rates.money_market import CashFlowPricer, FraPricer
from tenorline_plugins.pricers.rates.swaps import BasisPricer, IrsPricer, OisPricer
from tenorline_plugins.pricers.swaptions.pricer import SwaptionPricer

TENORLINE_GIVES_WAY = (
    "callable-bond",
    "cap",
    "floor",
    "linker",
    "loan",
    "non-maturity-deposit",
    "repo",
    "swaption",
    "zcis",
)


@hookimpl
def tenorline_pricers() -> list[Pricer]:
    return [
        BondPricer(),
        CallableBondPricer(),
        LinkerPricer(),
        DepositPricer(),
        RepoPricer(),
        NonMaturityDepositPricer(),
        LoanPricer(),
        FraPricer(),
        FuturePricer(),
        CashFlowPricer(),
        IrsPricer(),
        OisPricer(),
        BasisPricer(),
        CapPricer(),
        FloorPricer(),
        SwaptionPricer(),
        ZcisPricer(),
        FxForwardPricer(),
        FxSwapPricer(),
        XccyPricer(),
        CdsPricer(),
        DefaultableBondPricer(),
    ]
