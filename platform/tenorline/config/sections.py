"""The sections of `config.toml`: their shape, and changes to them from the command line."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from tenorline.config.text import check_values, value_of, values_in
from tenorline.errors import InputError, masked, require_known

JOB_SECTIONS = {"curves": "curve-builder", "models": "model", "analyses": "analysis", "backtests": "backtest"}
NAMED_SECTIONS = (*JOB_SECTIONS, "sources", "markets", "index", "calendars", "mappings", "assumptions")
SECTIONS = (*NAMED_SECTIONS, "quotes", "plugins", "storage", "report", "accept")
MOST_TABLES = 1000


def check_shape(raw: Mapping[str, Any]) -> None:
    """Refuses unknown sections, and keys that stand where a table belongs."""
    check_values(raw)
    for section, content in raw.items():
        require_known(section, SECTIONS, f"{section}: unknown key.")
        if section == "accept":
            if not isinstance(content, list) or not all(isinstance(table, Mapping) for table in content):
                raise InputError("accept: must be a list of tables. Write [[accept]] above each.")
        elif section != "plugins" and not isinstance(content, Mapping):
            heading = f"{section}.NAME" if section in NAMED_SECTIONS else section
            raise InputError(f"{section}: must be a table. Write [{heading}].")
        elif section in NAMED_SECTIONS:
            for name, values in content.items():
                if not isinstance(values, Mapping):
                    raise InputError(f"{section}.{name}: put this key under a named table, [{section}.NAME].")
    if (count := sum(len(raw.get(section, ())) for section in NAMED_SECTIONS)) > MOST_TABLES:
        raise InputError(f"it has {count:,} named tables. Keep to {MOST_TABLES:,}, or split the workspace.")


def refuse_passwords(raw: Mapping[str, Any]) -> None:
    """The other sections are stored with each run, and shown in the report."""
    for path, value in values_in({key: raw[key] for key in raw if key not in ("sources", "storage")}):
        if isinstance(value, str) and masked(value) != value:
            raise InputError(
                f"{'.'.join(path)}: it holds a password, which would be stored with the results. "
                "Passwords belong under [storage] and [sources] only."
            )


def with_changes(raw: Mapping[str, Any], changes: Sequence[str]) -> dict[str, Any]:
    """The config after `job.key=value` changes. A value is read as TOML, or else as a string."""
    changed = copy.deepcopy(dict(raw))
    jobs = {name: values for section in JOB_SECTIONS for name, values in changed.get(section, {}).items()}
    for change in changes:
        path, equals, text = change.partition("=")
        name, *keys = (part.strip() for part in path.split("."))
        if not equals or not keys:
            raise InputError(f"'{change}' is not of the form job.key=value, such as pl.ridge=0.")
        require_known(name, jobs, f"there is no job '{name}'.")
        table = jobs[name]
        for key in keys[:-1]:
            if isinstance(table.get(key), str):
                table[key] = {"use": table[key]}
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise InputError(f"{name}.{key} is not a table. Set it as a whole.")
        table[keys[-1]] = value_of(text)
    return changed
