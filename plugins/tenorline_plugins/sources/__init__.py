"""Built-in sources."""

from tenorline.extend import FileFormat, Source, hookimpl
from tenorline_plugins.sources.demo.source import Demo
from tenorline_plugins.sources.downloads.bondspot import BondSpot
from tenorline_plugins.sources.downloads.catalyst import Catalyst
from tenorline_plugins.sources.downloads.ecb import Ecb
from tenorline_plugins.sources.downloads.fred import Fred
from tenorline_plugins.sources.downloads.mf_calendar import MfCalendar
from tenorline_plugins.sources.downloads.nbp import Nbp
from tenorline_plugins.sources.downloads.nyfed import NyFed
from tenorline_plugins.sources.downloads.stooq import Stooq
from tenorline_plugins.sources.downloads.us_treasury import UsTreasury
from tenorline_plugins.sources.folder import Folder
from tenorline_plugins.sources.formats import FORMATS

TENORLINE_GIVES_WAY = (
    "boe-files",
    "bundesbank-files",
    "dmo-files",
    "tradeweb-files",
    "us-auction-files",
    "us-debt-files",
)


@hookimpl
def tenorline_sources() -> list[Source | FileFormat]:
    downloaders = [BondSpot(), Catalyst(), Ecb(), Fred(), MfCalendar(), Nbp(), NyFed(), Stooq(), UsTreasury()]
    return [Demo(), Folder(), *downloaders, *FORMATS]
