"""What a page is made of. A page function takes a `Visit` and returns a `Page`, and writes no HTML."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias
from urllib.parse import quote, urlencode

import pandas as pd
from starlette.datastructures import QueryParams

from tenorline.errors import InputError
from tenorline.extend import figures
from tenorline.workspace import Workspace

Tone: TypeAlias = Literal["plain", "quiet", "good", "doubt", "fault"]


class NotFound(InputError):
    """The address names a job, run, trade or file that there is not."""


@dataclass(frozen=True)
class Visit:
    """One request. `path` has the parts that the route names, and `query` what follows the question mark."""

    workspace: Workspace
    path: Mapping[str, str]
    query: QueryParams

    def get(self, name: str, default: str = "") -> str:
        """A parameter of the query. One that is left blank counts as not given."""
        return self.query.get(name, "").strip() or default


def url(*parts: object, **query: object) -> str:
    """An address on this server. None and "" are left out, a list repeats its name, and `with_` means `with`.

    >>> url("jobs", "a b", date="2025-06-02", with_=[1, 2], tag=None)
    '/jobs/a%20b?date=2025-06-02&with=1&with=2'
    """
    given = {name.removesuffix("_"): value for name, value in query.items() if value is not None and value != ""}
    path = "/" + "/".join(quote(str(part), safe="") for part in parts)
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


@dataclass(frozen=True)
class Link:
    """`href` comes from `url`."""

    text: str
    href: str


@dataclass(frozen=True)
class Tag:
    """A status, or a kind of finding, as a badge."""

    text: str


Words: TypeAlias = str | Link | Tag | Sequence[str | Link | Tag]


@dataclass(frozen=True)
class Text:
    """A paragraph. The words of a list are joined as they are, and `backticks` show as code."""

    words: Words
    tone: Tone = "plain"


@dataclass(frozen=True)
class Code:
    """Text with its lines kept, such as settings or a query."""

    text: str
    title: str = ""


@dataclass(frozen=True)
class Headline:
    """One figure. `text` is how `value` reads, and `note` says what it is of or how it changed."""

    label: str
    value: float | str | None
    unit: str = ""
    note: str = ""
    href: str = ""
    text: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Headlines:
    """A row of figures."""

    items: Sequence[Headline]
    title: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """Downloads and JSON get the values of `frame` in full. The page shows some rows at a time, rounded.

    `formats` has a column's format, such as ",.2f". `links` gives a column's address from a row, or None; it may
    read `hidden` columns, which only the page leaves out. `tags` are columns of badges. `empty` is said for no rows.
    """

    title: str
    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    links: Mapping[str, Callable[[pd.Series], str | None]] = field(default_factory=dict)
    hidden: Sequence[str] = ()
    tags: Sequence[str] = ("status", "Status")
    empty: str = "There are none."


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure, with the runs behind it."""

    figure: figures.Chart | figures.Histogram | figures.HeatMap
    origin: Words = ""


@dataclass(frozen=True)
class Field:
    """One input. `choices` are a select's values, or labels by value; for text they are suggestions."""

    name: str
    label: str
    value: str | Sequence[str] = ""
    kind: Literal["text", "date", "number", "select", "checkboxes", "textarea", "hidden"] = "text"
    choices: Sequence[str] | Mapping[str, str] = ()
    hint: str = ""
    low: str = ""
    high: str = ""
    starts_row: bool = False


@dataclass(frozen=True)
class Form:
    """It is sent by GET, to this page if there is no `action`, so that its answer has a link. `more` are folded."""

    fields: Sequence[Field]
    button: str = "Show"
    action: str = ""
    title: str = ""
    more: Sequence[Field] = ()


@dataclass(frozen=True)
class Links:
    """Links in a row, or with `stacked` a list of lines."""

    items: Sequence[Words]
    title: str = ""
    stacked: bool = False


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. A `folded` one opens on a click."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False


Block: TypeAlias = Text | Code | Headlines | Table | Chart | Form | Links | Section


@dataclass(frozen=True)
class Page:
    """`trail` leads to the pages above this one, and `status` is HTTP's."""

    title: str
    blocks: Sequence[Block]
    subtitle: Words = ""
    trail: Sequence[Link] = ()
    status: int = 200


def block_of(figure: figures.Figure, origin: Words = "") -> Table | Chart:
    """Any figure of a plugin or of the report."""
    if isinstance(figure, figures.Table):
        return Table(figure.title, pd.DataFrame(figures.to_data(figure.columns)), figure.caption)
    return Chart(figure, origin)
