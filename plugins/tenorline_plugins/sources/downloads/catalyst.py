import datetime as dt
from collections.abc import Iterator

from pydantic import Field

from tenorline.extend import Document, FetchRequest, Source
from tenorline_plugins.sources.downloads.common import WORKBOOK_STARTS, trading_days
from tenorline_plugins.sources.downloads.web import LONGEST_WAIT, Address, Web, WebSettings

_PATH = "/pub/CATALYST/statystyki/statystyki_dzienne/"
_FIRST_XLSX = dt.date(2026, 10, 5)


class CatalystSettings(WebSettings):
    base_url: Address = "https://gpwcatalyst.pl"
    """The publisher's address, or a mirror's."""
    pause: float = Field(2, ge=0, le=LONGEST_WAIT)
    """Seconds between requests."""


class Catalyst(Source):
    """Bond prices and terms from the daily statistics of GPW Catalyst."""

    name = "catalyst"
    Settings = CatalystSettings

    def publishes(self, settings: CatalystSettings) -> tuple[str, int]:
        return "PL-EXCHANGE", 1

    def fetch(self, settings: CatalystSettings, request: FetchRequest) -> Iterator[Document]:
        web = Web(settings)
        for day in trading_days(request):
            # A missing day and a wrong extension get the same redirect, so the other extension is tried too.
            for extension in ("xlsx", "xls") if day >= _FIRST_XLSX else ("xls", "xlsx"):
                name = f"catalyst_{day:%Y%m%d}.{extension}"
                reply = web.get(_PATH + name, accept=[302])
                if reply.status == 200:
                    if not reply.content.startswith(WORKBOOK_STARTS):
                        raise web.not_data(reply, "workbook")
                    yield Document(name, reply.content)  # no date: a file may hold another day than its name says
                    break
