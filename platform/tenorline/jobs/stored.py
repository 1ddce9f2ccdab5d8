"""Stored runs by id: their rows, their settings and the runs that they read."""

import json
from collections.abc import Sequence
from typing import Any

from tenorline.errors import InputError
from tenorline_storage import Database, RunRow
from tenorline_storage import runs as stored


def stored_rows(database: Database, run_ids: Sequence[int]) -> list[RunRow]:
    """Whole rows in the order of the ids, all of which must exist."""
    rows = database.read(stored.by_id, run_ids)
    if missing := [run_id for run_id in run_ids if run_id not in rows]:
        raise InputError(f"There is no run {missing[0]}. See `tenorline runs list`.")
    return [rows[run_id] for run_id in run_ids]


def spec_of(database: Database, row: RunRow) -> dict[str, Any]:
    """The config and the package versions that a run was computed under."""
    return json.loads(database.read(stored.spec, row.spec_id) or "{}")


def upstream_ids(entry: dict[str, Any]) -> list[int]:
    """The runs that one entry of a lineage names."""
    return [run_id for first, last in entry.get("runs", ()) for run_id in range(first, last + 1)]
