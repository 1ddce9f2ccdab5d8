import re
from collections.abc import Iterator

from pydantic import Field, field_validator

from tenorline.extend import Document, FetchRequest, Names, Source
from tenorline_plugins.sources.downloads.common import has_rows, spans
from tenorline_plugins.sources.downloads.web import Address, Web, WebSettings

_TENORS = ("3M", "6M", "9M", *(f"{years}Y" for years in (*range(1, 11), 12, 15, 20, 25, 30)))
_SERIES = (
    "YC/B.U2.EUR.4F.G_N_A.SV_C_YM." + "+".join(f"SR_{tenor}" for tenor in _TENORS),
    "EST/B.EU000A2X2A25.WT",
    "EXR/D.USD+GBP+CHF+JPY+PLN.EUR.SP00.A",
)


class EcbSettings(WebSettings):
    base_url: Address = "https://data-api.ecb.europa.eu"
    """The publisher's address, or a mirror's."""
    series: Names = Field(_SERIES, min_length=1)
    """Each as FLOW/KEY, where `+` joins values. By default the AAA zero curve, €STR and five FX rates."""

    @field_validator("series")
    @classmethod
    def _flows_and_keys(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not re.fullmatch(r"\w+[/.][\w.+-]*\w[\w.+-]*", name, re.ASCII):
                raise ValueError(f"'{name}' is no ECB series. Write it as EXR/D.PLN.EUR.SP00.A.")
        return tuple(re.sub("[/.]", "/", name.upper(), count=1) for name in names)


class Ecb(Source):
    """Yield curves, €STR and FX rates from the ECB Data Portal."""

    name = "ecb"
    Settings = EcbSettings

    def publishes(self, settings: EcbSettings) -> tuple[str, int]:
        return "TARGET", 2  # a day's curve comes at noon on the next

    def fetch(self, settings: EcbSettings, request: FetchRequest) -> Iterator[Document]:
        web = Web(settings)
        for first, last in spans(request, 2 * 366):  # each row repeats some 500 bytes of titles
            for series in settings.series:
                query = {"format": "csvdata", "startPeriod": str(first), "endPeriod": str(last)}
                reply = web.get(f"/service/data/{series}", query, accept=[404])
                if reply.status == 404:
                    web.refuse_page(reply)
                elif has_rows(web, reply, "KEY,.*OBS_VALUE"):
                    yield Document(f"ecb_{series.partition('/')[0]}_{first}_{last}.csv", reply.content)
