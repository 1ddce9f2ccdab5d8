"""Settings in basis points that look typed as decimals."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from tenorline._support.findings import Finding

LEAST_BP = 0.1


def bp_as_decimals(settings: BaseModel | Mapping[str, Any], place: str = "") -> Iterator[Finding]:
    """On each `_bp` setting, at any depth, whose numbers are not all zero but all under 0.1."""
    for name, value in dict(settings).items():
        key = f"{place}{name}"
        if key.endswith("_bp"):
            numbers = value.values() if isinstance(value, Mapping) else value if isinstance(value, tuple) else [value]
            largest = max((number for number in numbers if isinstance(number, float)), key=abs, default=0)
            if 0 < abs(largest) < LEAST_BP:
                text = f"`{key}` is only {largest:g} bp. Write {1e4 * largest:g} for {largest:.2%}."
                yield Finding(text, "suspect-unit", key)
        elif isinstance(value, BaseModel | Mapping):
            yield from bp_as_decimals(value, f"{key}.")
