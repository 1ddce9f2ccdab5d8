from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator

from tenorline.extend import CurrencyCode, Document, FetchRequest, Source
from tenorline_plugins.sources.downloads.common import records, spans
from tenorline_plugins.sources.downloads.web import Address, Web, WebSettings

_MOST_DAYS = 93
_Codes = Annotated[tuple[CurrencyCode, ...], BeforeValidator(lambda code: [code] if isinstance(code, str) else code)]


class NbpSettings(WebSettings):
    base_url: Address = "https://api.nbp.pl"
    """The publisher's address, or a mirror's."""
    currencies: _Codes = ()
    """Codes such as EUR; by default all of table A."""


class Nbp(Source):
    """Average FX rates of Narodowy Bank Polski (table A)."""

    name = "nbp"
    Settings = NbpSettings

    def publishes(self, settings: NbpSettings) -> tuple[str, int]:
        return "PL", 1

    def fetch(self, settings: NbpSettings, request: FetchRequest) -> Iterator[Document]:
        web = Web(settings)
        for first, last in spans(request, _MOST_DAYS):
            for part in [f"rates/a/{code.lower()}" for code in settings.currencies] or ["tables/a"]:
                reply = web.get(f"/api/exchangerates/{part}/{first}/{last}/", {"format": "json"}, accept=[404])
                if reply.status == 404:
                    web.refuse_page(reply)
                elif records(web, reply, "rates" if settings.currencies else None):
                    yield Document(f"nbp_{part.replace('/', '-')}_{first}_{last}.json", reply.content)
