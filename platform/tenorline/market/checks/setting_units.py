"""Settings in basis points that look typed as decimals."""

from collections.abc import Iterator, Mapping

from pydantic import BaseModel

from tenorline._support.findings import Finding

LEAST_BP = 0.1


def _numbers(value: object) -> list[float]:
    if isinstance(value, Mapping):
        value = tuple(value.values())
    return [number for number in (value if isinstance(value, tuple) else [value]) if isinstance(number, float)]


def bp_as_decimals(settings: BaseModel | Mapping[str, object], place: str = "") -> Iterator[Finding]:
    """On each `_bp` setting, at any depth, whose numbers are not all zero but all under 0.1.

    >>> [str(finding) for finding in bp_as_decimals({"fee_bp": 0.0025, "floor_bp": 5.0})]
    ['`fee_bp` is only 0.0025 bp. Write 25 for 0.25%.']
    """
    for name, value in dict(settings).items():
        key = f"{place}{name}"
        if key.endswith("_bp"):
            largest = max(_numbers(value), key=abs, default=0)
            if 0 < abs(largest) < LEAST_BP:
                text = f"`{key}` is only {largest:g} bp. Write {1e4 * largest:g} for {largest:.2%}."
                yield Finding(text, "suspect-unit", key)
        elif isinstance(value, BaseModel | Mapping):
            yield from bp_as_decimals(value, f"{key}.")
