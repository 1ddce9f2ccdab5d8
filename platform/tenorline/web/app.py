"""The app: finds the pages, and sends each as HTML, as JSON or as one of its tables."""

import importlib
import logging
import pkgutil
import traceback
from collections.abc import Callable, Iterator
from importlib.resources import files

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from tenorline.errors import InputError, TenorlineError, masked, require_known
from tenorline.web import pages
from tenorline.web.blocks import NotFound, Page, Visit
from tenorline.web.frame import notices, tables
from tenorline.web.frame.access import HEADERS, Access
from tenorline.web.frame.markup import html_of
from tenorline.web.frame.turns import Turns
from tenorline.web.frame.twin import twin_of
from tenorline.workspace import Workspace
from tenorline_storage import StorageError
from tenorline_storage.database import Busy

PageFunction = Callable[[Visit], Page]
RETRY_SECONDS = 3


def _pages() -> Iterator[tuple[str, PageFunction]]:
    for module in pkgutil.iter_modules(pages.__path__, f"{pages.__name__}."):
        yield from getattr(importlib.import_module(module.name), "ROUTES", {}).items()


def _shown(page: Page, request: Request, name: str = "") -> Response:
    """`name` is the workspace's."""
    headers = {"Cache-Control": "private, no-cache"}
    if page is notices.BUSY:
        headers |= dict.fromkeys(("Retry-After", "Refresh"), str(RETRY_SECONDS))
    if request.query_params.get("format") == "json":
        return JSONResponse(twin_of(page, request.query_params), page.status, headers)
    return HTMLResponse(html_of(page, request, name), page.status, headers)


def _plotly(request: Request) -> Response:
    script = files("plotly") / "package_data" / "plotly.min.js"
    return FileResponse(str(script), headers={"Cache-Control": "private, max-age=86400"})


class _Site:
    def __init__(self, workspace: Workspace, access: Access) -> None:
        self._workspace, self._access, self._turns = workspace._as_viewer(), access, Turns()

    async def guard(self, request: Request, answer: RequestResponseEndpoint) -> Response:
        refusal = self._access.refusal(request) or (None if request.method in ("GET", "HEAD") else notices.READS_ONLY)
        response = _shown(refusal, request) if refusal else self._access.admission(request) or await answer(request)
        response.headers.update(HEADERS)
        return response

    def endpoint(self, function: PageFunction) -> Callable[[Request], Response]:
        def answer(request: Request) -> Response:
            try:
                return self._answer(function, request)
            except Busy:
                page = notices.BUSY
            except NotFound as error:
                page = notices.not_found(str(error), self._workspace)
            except (TenorlineError, StorageError) as error:
                page = notices.refused(str(error), 400)
            except Exception:
                logging.getLogger("tenorline").error(masked(f"{request.url.path} failed.\n{traceback.format_exc()}"))
                page = notices.CRASHED
            return _shown(page, request, self._workspace.folder.name)

        return answer

    def unknown(self, request: Request, error: Exception) -> Response:
        page = notices.not_found(f"There is no page {request.scope['path']}.", self._workspace)
        return _shown(page, request, self._workspace.folder.name)

    def _answer(self, function: PageFunction, request: Request) -> Response:
        workspace, query = self._workspace, request.query_params
        kind = query.get("format", "html")
        require_known(kind, ("html", "json", *tables.MEDIA_TYPES), f"There is no format '{kind}'.")
        if any("\0" in text for text in (request.scope["path"], *(value for _, value in query.multi_items()))):
            raise InputError("The address holds a NUL character. Remove it.")
        with self._turns.turn(), workspace.database.in_use():
            visit = Visit(workspace, request.path_params, query)
            page = function(visit) if workspace.database.exists() else notices.empty(workspace)
        # The store is free again while the page is written out.
        if kind in tables.MEDIA_TYPES and page.status == 200:
            return tables.download(page, kind, query.get("table", ""))
        return _shown(page, request, workspace.folder.name)


def create_app(workspace: Workspace, access: Access | None = None) -> Starlette:
    """The ASGI app that shows a workspace. By default it answers only to the names of loopback."""
    site = _Site(workspace, access or Access())
    routes = [
        *(Route(path, site.endpoint(function)) for path, function in _pages()),
        Mount("/static", StaticFiles(packages=[("tenorline.web", "static")])),
        Route("/plotly/plotly.min.js", _plotly),
    ]
    guard = Middleware(BaseHTTPMiddleware, dispatch=site.guard)
    return Starlette(routes=routes, middleware=[guard], exception_handlers={404: site.unknown})
