"""The settings of `macro-scenarios` by dotted key."""

from collections.abc import Iterator, Mapping
from typing import Any

from tenorline.errors import InputError, require_known
from tenorline.extend import Changes, validated
from tenorline_plugins.models.macro.settings import OPTIONS, MacroSettings


def leaves(tree: Mapping[str, Any] | list[Any], prefix: str = "") -> Iterator[tuple[str, Any, str | int]]:
    """Each value of nested settings: its dotted key, the dict or list that holds it, and its place there."""
    for place, value in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
        if isinstance(value, Mapping | list):
            yield from leaves(value, f"{prefix}{place}.")
        else:
            yield f"{prefix}{place}", tree, place


def is_parameter(key: str, value: object) -> bool:
    """Whether a setting is a number of the model, and not a name, a choice or a way to estimate."""
    estimating = key == "sample_days" or (key.startswith("fx.") and ".monthly" in key)
    return not isinstance(value, str) and not estimating and not key.endswith((".model", ".quote"))


def with_changes(settings: MacroSettings, changes: Changes) -> MacroSettings:
    """The settings with other values at these dotted keys, checked again."""
    if not changes:
        return settings
    tree = settings.model_dump(mode="json")
    places = {key: (held, at) for key, held, at in leaves(tree) if key in OPTIONS or is_parameter(key, held[at])}
    for key, value in changes.items():
        require_known(key, places, f"The scenario model has no parameter '{key}'.")
        if value is None:
            raise InputError(f"{key}: give it a value.")
        holder, place = places[key]
        holder[place] = value
    return validated(MacroSettings, tree, "")
