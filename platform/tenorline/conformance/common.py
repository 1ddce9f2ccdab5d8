"""What all checks share."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from tenorline.registry.describe import settings_rows, summary_of


class Nonconformity(AssertionError):
    pass


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise Nonconformity(fault)


def require_close(found: Any, expected: Any, tolerance: float, what: str) -> None:
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    require(found.shape == expected.shape, f"{what}: the shape is {found.shape}, not {expected.shape}.")
    gap = np.abs(found - expected) / np.maximum(1, np.abs(expected))
    require((gap <= tolerance).all(), f"{what}: off by {gap.max(initial=0):.3g}, and {tolerance:g} is allowed.")


def documented(plugin: Any) -> None:
    require(summary_of(plugin), "It has no docstring.")
    bare = [key for key, _, meaning in settings_rows(plugin.Settings) if not meaning]
    require(not bare, f"These settings have no docstring under them: {', '.join(bare)}.")


def content_of(value: Any) -> Any:
    """A deep copy as plain data, to tell later whether anything was changed. Caches and raised flags are left out."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tolist() if value.dtype == object else value.tobytes()
    if isinstance(value, Mapping):
        return {key: content_of(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [content_of(each) for each in value]
    if dataclasses.is_dataclass(value) and not inspect.isclass(value):
        names = [each.name for each in dataclasses.fields(value) if each.compare and each.name[0] != "_"]
        return {name: content_of(getattr(value, name)) for name in names}
    return repr(value)
