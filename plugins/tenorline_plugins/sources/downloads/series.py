"""The settings of publishers that serve one named series a request, and may want a key."""

import re

from pydantic import Field, field_validator, model_validator

from tenorline.extend import Names
from tenorline_plugins.sources.downloads.web import WebSettings


class SeriesSettings(WebSettings):
    series: Names = Field(min_length=1)
    """The publisher's names of the series."""
    keys: dict[str, str] = Field(default_factory=dict)
    """Quote keys by series, for those whose key is not known or is to be another."""

    @field_validator("series")
    @classmethod
    def _plain(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if odd := [name for name in names if not re.fullmatch(r"[\w^][\w.^-]*", name, re.ASCII)]:
            raise ValueError(f"'{odd[0]}' is no name of a series. Give each one as its own item of the list.")
        return names

    @model_validator(mode="after")
    def _keys_are_used(self) -> "SeriesSettings":
        if unused := [name for name in self.keys if name.lower() not in map(str.lower, self.series)]:
            raise ValueError(f"`keys` names '{unused[0]}', which is not in `series`. Add it there.")
        return self

    def options(self, series: str) -> dict[str, str]:
        """The options with which a series' file is imported: its key, if `keys` gives one."""
        key = {name.lower(): key for name, key in self.keys.items()}.get(series.lower())
        return {"key": key} if key else {}
