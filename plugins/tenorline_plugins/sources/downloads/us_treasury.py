from collections.abc import Iterator

from tenorline.extend import Document, FetchRequest, Source
from tenorline_plugins.sources.downloads.common import first_day, has_rows
from tenorline_plugins.sources.downloads.web import Address, Web, WebSettings

_PATH = "/resource-center/data-chart-center/interest-rates/daily-treasury-rates.csv/all/"


class UsTreasurySettings(WebSettings):
    base_url: Address = "https://home.treasury.gov"
    """The publisher's address, or a mirror's."""


class UsTreasury(Source):
    """The US Treasury's daily par yields, in whole months."""

    name = "us-treasury"
    Settings = UsTreasurySettings

    def publishes(self, settings: UsTreasurySettings) -> tuple[str, int]:
        return "US-SOFR", 1  # the bond market's days

    def fetch(self, settings: UsTreasurySettings, request: FetchRequest) -> Iterator[Document]:
        web, first, last = Web(settings), first_day(request), request.until
        if first > last:
            return
        for count in range(12 * first.year + first.month - 1, 12 * last.year + last.month):
            month = f"{count // 12}{count % 12 + 1:02d}"
            query = {"type": "daily_treasury_yield_curve", "field_tdr_date_value_month": month, "_format": "csv"}
            reply = web.get(_PATH + month, query)
            if has_rows(web, reply, '"?Date"?,'):
                yield Document(f"daily-treasury-rates-{month}.csv", reply.content)
