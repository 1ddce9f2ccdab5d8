from collections.abc import Iterator

from pydantic import Field

from tenorline.extend import Document, FetchRequest, Names, Source
from tenorline_plugins.sources.downloads.common import Variable, has_rows, records, spans
from tenorline_plugins.sources.downloads.series import SeriesSettings
from tenorline_plugins.sources.downloads.web import Address, Web
from tenorline_plugins.sources.formats.fred import KEYS

_OPEN, _KEYED = "https://fred.stlouisfed.org", "https://api.stlouisfed.org"


def _lag(series: str) -> int:
    """Many daily series, the DEX* exchange rates among them, are released once a week: up to 7 business days late."""
    return 2 if series.startswith(("DGS", "DFII")) or series in ("SOFR", "EFFR") else 8


class FredSettings(SeriesSettings):
    base_url: Address = _OPEN
    """The publisher's address, or a mirror's. With a key the default is https://api.stlouisfed.org."""
    series: Names = Field(("DGS2", "DGS10"), min_length=1)
    """FRED's ids."""
    api_key_env: Variable = "FRED_API_KEY"
    """The environment variable with the key. If it is not set, the keyless CSV download is used."""


class Fred(Source):
    """Series from FRED, of the Federal Reserve Bank of St. Louis."""

    name = "fred"
    Settings = FredSettings

    def publishes(self, settings: FredSettings) -> tuple[str, int]:
        return "US-SOFR", min(_lag(series.upper()) for series in settings.series)

    def lag_of(self, settings: FredSettings, key: str) -> int:
        """The business days by which the series of this key may lag."""
        names = map(str.upper, settings.series)
        named = {settings.options(name).get("key", KEYS.get(name, "")).upper(): name for name in names}
        return _lag(named.get(key.upper(), ""))

    def fetch(self, settings: FredSettings, request: FetchRequest) -> Iterator[Document]:
        web = Web(settings)
        if web.key(settings.api_key_env) and settings.base_url == _OPEN:
            web = Web(settings.model_copy(update={"base_url": _KEYED}))
        key = web.key(settings.api_key_env)
        for first, last in spans(request):
            for series in map(str.upper, settings.series):
                if key:
                    query = {"series_id": series, "api_key": key, "file_type": "json"}
                    query |= {"observation_start": str(first), "observation_end": str(last)}
                    reply = web.get("/fred/series/observations", query)
                    entries = records(web, reply, "observations")
                    values = [entry.get("value") if isinstance(entry, dict) else entry for entry in entries]
                else:
                    reply = web.get("/graph/fredgraph.csv", {"id": series, "cosd": str(first), "coed": str(last)})
                    rows = reply.text.split()[1:] if has_rows(web, reply, "(observation_date|DATE),") else []
                    values = [row.partition(",")[2] for row in rows]
                if any(value not in ("", ".") for value in values):  # holidays have rows with no value
                    name = f"{series}.{'json' if key else 'csv'}"
                    # The JSON does not name its series.
                    usual = {"key": f"SERIES/{series}"} if key and series not in KEYS else {}
                    yield Document(name, reply.content, options=usual | settings.options(series))
