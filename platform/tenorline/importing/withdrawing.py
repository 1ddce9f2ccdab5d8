"""Withdraws a quote or a whole import, as an import of its own."""

import datetime as dt
from collections.abc import Sequence

from tenorline._support import clock
from tenorline.errors import InputError
from tenorline.importing.importer import ImportedFile, ImportReport
from tenorline.importing.versions import Change, is_sound_bond
from tenorline.market import matching
from tenorline_storage import Cutoff, Database, inputs, tables, withdrawals


def withdraw(
    database: Database, keys: Sequence[str], date: dt.date | None, source: str | None, import_id: int | None
) -> ImportReport:
    """Takes back the quotes of `keys` on `date`, or else the whole of an import."""
    if (import_id is None) != bool(keys and date) or (import_id is not None and (keys or date or source)):
        raise InputError("Give either keys with --date D, or --import ID.")
    with database.session(write=True) as session:
        stamp, warnings = Cutoff(clock.now(), session.last_id(tables.imports.c.import_id) + 1), list[str]()
        if import_id is not None:
            what = f"import {import_id}"
            count, warnings = withdrawals.withdraw_import(session, stamp, import_id, is_sound_bond)
        elif date:
            what, count, stored_keys = f"{' '.join(keys)} on {date}", 0, inputs.quote_keys(session)
            for key in keys:
                withdrawn = withdrawals.withdraw_quotes(session, stamp, matching([key], stored_keys), date, source)
                if not withdrawn:
                    origin = f" from {source}" if source else ""
                    raise InputError(f"No quote {key}{origin} stands on {date}. The view `quotes` lists those that do.")
                count += withdrawn
            inputs.add_import(session, stamp, f"withdrawal of {what}", "", None, stamp.known_at, count, count)
    done = ImportedFile(f"withdrawal of {what}", stamp.last_import_id, {"row": Change(count, 0, count)})
    return ImportReport([done], warnings)
