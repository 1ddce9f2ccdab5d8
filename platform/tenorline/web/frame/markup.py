"""A page as HTML."""

from collections.abc import Mapping, Sequence
from functools import cache
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup
from starlette.requests import Request

import tenorline
from tenorline.errors import masked
from tenorline.report import display, drawing
from tenorline.web.blocks import Link, Page, Table
from tenorline.web.frame.tables import Paged, names_of
from tenorline.web.frame.twin import all_masked

MENU = (
    Link("Today", "/"),
    Link("Curves", "/curves"),
    Link("Quotes", "/quotes"),
    Link("What if", "/what-if"),
    Link("SQL", "/sql"),
)


def _choices(choices: Sequence[str] | Mapping[str, str]) -> list[tuple[str, str]]:
    return list(choices.items()) if isinstance(choices, Mapping) else [(choice, choice) for choice in choices]


def _without_password(value: object) -> object:
    return masked(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("tenorline.web", "frame"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_without_password,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "spec": lambda figure: all_masked(drawing.spec(figure)),
        "number": lambda value: display.cell_text(value, 5),
        "choices": _choices,
        "masked": masked,
    }
    return environment.get_template("page.html")


def html_of(page: Page, request: Request, workspace: str) -> str:
    """`workspace` is the name to show in the header."""
    names, query, path = names_of(page), request.query_params, quote(request.scope["path"])

    def here(changes: Mapping[str, object]) -> str:
        """This view, with some parameters changed."""
        kept = [(name, value) for name, value in query.multi_items() if name not in changes]
        return f"?{urlencode([*kept, *changes.items()])}"

    def paged(table: Table) -> Paged:
        return Paged.of(table, names[table], query)

    return _template().render(
        page=page, menu=MENU, path=path, here=here, paged=paged, workspace=workspace, version=tenorline.__version__
    )
