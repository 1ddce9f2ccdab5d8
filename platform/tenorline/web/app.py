"""The app: finds the pages, and sends each as HTML, as JSON or as one of its tables."""

import importlib
import pkgutil
import threading
from collections.abc import Callable, Iterator

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from tenorline.errors import TenorlineError
from tenorline.web import pages
from tenorline.web.blocks import NotFound, Page, Text, Visit
from tenorline.web.frame import tables
from tenorline.web.frame.markup import html_of
from tenorline.web.frame.twin import twin_of
from tenorline.workspace import Workspace

PageFunction = Callable[[Visit], Page]


def _pages() -> Iterator[tuple[str, PageFunction]]:
    for module in pkgutil.iter_modules(pages.__path__, f"{pages.__name__}."):
        yield from getattr(importlib.import_module(module.name), "ROUTES", {}).items()


def _sent(page: Page, request: Request, workspace: Workspace) -> Response:
    kind = request.query_params.get("format", "html")
    if kind == "json":
        return JSONResponse(twin_of(page, request.query_params), page.status)
    if kind in tables.MEDIA_TYPES and page.status == 200:
        return tables.download(page, kind, request.query_params.get("table", ""))
    return HTMLResponse(html_of(page, request, workspace.folder.name), page.status)


def create_app(workspace: Workspace) -> Starlette:
    """The ASGI app that shows a workspace."""
    turn = threading.Lock()

    def endpoint(function: PageFunction) -> Callable[[Request], Response]:
        def answer(request: Request) -> Response:
            try:
                with turn:
                    page = function(Visit(workspace, request.path_params, request.query_params))
                return _sent(page, request, workspace)
            except TenorlineError as error:
                status = 404 if isinstance(error, NotFound) else 400
                page = Page("This cannot be shown", [Text(str(error), "fault")], status=status)
                return _sent(page, request, workspace)

        return answer

    return Starlette(
        routes=[
            *(Route(path, endpoint(function)) for path, function in _pages()),
            Mount("/static", StaticFiles(packages=[("tenorline.web", "static")])),
            Mount("/plotly", StaticFiles(packages=[("plotly", "package_data")])),
        ]
    )
