"""Lineage: a run and its inputs, why two runs differ, a quote's versions, and the files that brought them."""

from tenorline.web.pages.lineage import changes, files, quotes, runs

ROUTES = {
    "/runs/{id}": runs.run,
    "/runs/{id}/diff": changes.diff,
    "/quotes": quotes.quotes,
    "/sources": files.files,
    "/sources/{id}": files.file,
}
