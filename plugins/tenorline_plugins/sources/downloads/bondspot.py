import re
from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from tenorline.extend import Document, FetchRequest, Source
from tenorline_plugins.sources.downloads.common import trading_days
from tenorline_plugins.sources.downloads.web import LONGEST_WAIT, Address, Web, WebSettings

_MARKUP = re.compile(r"<(script|style)\b.*?(?:</\1>|\Z)|<[^<>]*>|&nbsp;", re.DOTALL | re.IGNORECASE)
_ISIN = re.compile(r"\bpl[0-9a-z]{9}\d\b")
_FAULT = re.compile(r"\b(error|błąd|captcha|not found|nie znaleziono|denied|unavailable|niedostępn|przerwa techniczna)")


class BondSpotSettings(WebSettings):
    base_url: Address = "https://www.bondspot.pl"
    """The publisher's address, or a mirror's."""
    pause: float = Field(1, ge=0, le=LONGEST_WAIT)
    """Seconds between requests."""
    fixing: Literal[1, 2] = 2
    """The morning's fixing (1) or the afternoon's (2)."""


class BondSpot(Source):
    """The fixing of Polish Treasury bonds on BondSpot: prices only, with no terms."""

    name = "bondspot"
    Settings = BondSpotSettings

    def publishes(self, settings: BondSpotSettings) -> tuple[str, int]:
        return "PL-EXCHANGE", 1

    def fetch(self, settings: BondSpotSettings, request: FetchRequest) -> Iterator[Document]:
        web = Web(settings)
        for day in trading_days(request):
            reply = web.get("/fixing_obligacji", {"date": f"{day:%Y%m%d}", "type": str(settings.fixing)})
            words = " ".join(_MARKUP.sub(" ", reply.text).lower().split())
            if _ISIN.search(words):  # the reader refuses a table that it does not know
                yield Document(f"bondspot_{day:%Y%m%d}.html", reply.content, options={"date": day})
            elif not re.search(r"\bfixing\b", words) or _FAULT.search(words) or "</html>" not in reply.text.lower():
                raise web.not_data(reply, "fixing")  # a day with no trading still gives the whole page
