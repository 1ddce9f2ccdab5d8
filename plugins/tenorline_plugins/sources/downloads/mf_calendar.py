import re
from collections.abc import Iterator

from tenorline.extend import Document, FetchRequest, Source
from tenorline_plugins.sources.downloads.common import WORKBOOK_STARTS
from tenorline_plugins.sources.downloads.web import Address, Web, WebSettings

# Only the path is taken, so a link can lead to no other host.
_LINK = re.compile(r"""href=["'][^"']{0,200}?(/attachment/[\w-]+)(.{0,2000}?)</a>""", re.DOTALL | re.IGNORECASE)
_MOST_TRIED = 5


class MfCalendarSettings(WebSettings):
    base_url: Address = "https://www.gov.pl"
    """The publisher's address, or a mirror's."""


class MfCalendar(Source):
    """Terms of Polish Treasury bonds from the Ministry of Finance's coupon calendar."""

    name = "mf-calendar"
    Settings = MfCalendarSettings
    once = True  # the same workbook comes every day, and must not undo a user's corrections

    def fetch(self, settings: MfCalendarSettings, request: FetchRequest) -> Iterator[Document]:
        web = Web(settings)
        page = web.get("/web/finanse/kupony")
        links = sorted(_LINK.findall(page.text), key=lambda link: "xls" not in link[1].lower())
        for path in list(dict.fromkeys(path for path, _ in links))[:_MOST_TRIED]:
            content = web.get(path).content
            if content.startswith(WORKBOOK_STARTS):
                yield Document("kupony.xlsx" if content.startswith(b"PK") else "kupony.xls", content)
                return
        raise web.not_data(page, "link to a workbook", "Save the calendar from that page in a browser, and import it.")
