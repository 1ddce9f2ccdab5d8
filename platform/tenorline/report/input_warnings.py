"""Imports that have rewritten holdings."""

import datetime as dt
from collections.abc import Iterator

from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.report.attention import Item
from tenorline_storage import journal

SHOWN_FOR = dt.timedelta(7)


def about_imports(view: AsOfView) -> Iterator[Item]:
    """Those of the last week, and any older one that the latest `daily` was the first to see."""
    with view.database.session() as session:
        seen = journal.imports_seen_by_daily(session, calls_back=1)
        warnings = journal.import_warnings(session, seen, view.cutoff.known_at - SHOWN_FOR)
    for warning in warnings:
        yield Item("restated", f"portfolio {warning.portfolio}", warning.message)
