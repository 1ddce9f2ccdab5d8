from collections.abc import Iterator

from tenorline.extend import Document, FetchRequest, Source
from tenorline_plugins.sources.downloads.common import records, spans
from tenorline_plugins.sources.downloads.web import Address, Web, WebSettings


class NyFedSettings(WebSettings):
    base_url: Address = "https://markets.newyorkfed.org"
    """The publisher's address, or a mirror's."""


class NyFed(Source):
    """SOFR from the Federal Reserve Bank of New York."""

    name = "nyfed"
    Settings = NyFedSettings

    def publishes(self, settings: NyFedSettings) -> tuple[str, int]:
        return "US-SOFR", 2  # a day's rate comes on the next morning in New York

    def fetch(self, settings: NyFedSettings, request: FetchRequest) -> Iterator[Document]:
        web = Web(settings)
        for first, last in spans(request):
            reply = web.get("/api/rates/secured/sofr/search.json", {"startDate": str(first), "endDate": str(last)})
            if records(web, reply, "refRates"):
                yield Document(f"sofr_{first}_{last}.json", reply.content)
