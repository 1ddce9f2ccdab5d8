"""Readers of the files that publishers hand out."""

from tenorline.extend import FileFormat
from tenorline_plugins.sources.formats.bank_of_england import BoeFiles
from tenorline_plugins.sources.formats.bondspot import BondSpotFiles
from tenorline_plugins.sources.formats.bundesbank import BundesbankFiles
from tenorline_plugins.sources.formats.catalyst import CatalystFiles
from tenorline_plugins.sources.formats.coupon_calendar import CouponCalendarFiles
from tenorline_plugins.sources.formats.debt.us_auctions import TreasuryAuctionFiles
from tenorline_plugins.sources.formats.debt.us_statement import UsDebtFiles
from tenorline_plugins.sources.formats.ecb import EcbFiles
from tenorline_plugins.sources.formats.eiopa import EiopaFiles
from tenorline_plugins.sources.formats.emmi import EmmiFiles
from tenorline_plugins.sources.formats.fred import FredFiles
from tenorline_plugins.sources.formats.gilts import DmoFiles, TradewebFiles
from tenorline_plugins.sources.formats.nbp import NbpFiles
from tenorline_plugins.sources.formats.stooq import StooqFiles
from tenorline_plugins.sources.formats.united_states import GswFiles, NyFedFiles, TreasuryFiles

FORMATS: list[FileFormat] = [
    BoeFiles(),
    BondSpotFiles(),
    BundesbankFiles(),
    CatalystFiles(),
    CouponCalendarFiles(),
    DmoFiles(),
    EcbFiles(),
    EiopaFiles(),
    EmmiFiles(),
    FredFiles(),
    GswFiles(),
    NbpFiles(),
    NyFedFiles(),
    StooqFiles(),
    TradewebFiles(),
    TreasuryAuctionFiles(),
    TreasuryFiles(),
    UsDebtFiles(),
]
