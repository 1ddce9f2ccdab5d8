"""The settings of a job that compares interpolators on one curve."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator, model_validator

from tenorline._support.settings import Settings
from tenorline.curves import Interpolation, InterpolatorChoice, diagnostics

USUAL_METHODS: tuple[Any, ...] = (
    "log-linear",
    *({"use": "linear", "on": quantity} for quantity in ("zero", "df", "log_zero")),
    "natural-cubic",
    {"use": "natural-cubic", "on": "zero"},
    "akima",
    "fritsch-butland",
    "parabolic",
    {"use": "parabolic", "hyman": True},
    "fourth-order",
    "natural-quadratic",
    "tension",
    "quartic-forward",
    "monotone-convex",
)
# The study in chapter 3 of Olsza (2014), in the order of its tables.
OLSZA_METHODS: tuple[Any, ...] = (
    *({"use": "linear", "on": quantity} for quantity in ("df", "zero", "log_df", "log_zero")),
    {"use": "natural-cubic", "on": "zero"},
    {"use": "akima", "on": "zero", "hyman": True},
    {"use": "fritsch-butland", "on": "zero", "ends": "flat"},
    {"use": "parabolic", "on": "zero", "hyman": True},
    {"use": "fourth-order", "on": "zero", "hyman": True},
    "natural-quadratic",
    *({"use": "tension", "on": "zero", "sigma": sigma} for sigma in (0.5, 2, 5, 10)),
    "quartic-forward",
    {"use": "monotone-convex", "positive": True},
)
PRESETS = {"olsza": {"methods": OLSZA_METHODS, "span": (1, 5)}}


class InterpolatorSettings(Settings):
    """The curve job, the methods, and the maturities over which they are compared."""

    curve: str
    """The curve job, which must build its curve through nodes."""
    methods: tuple[InterpolatorChoice, ...] = Field(USUAL_METHODS, min_length=1, max_length=40, validate_default=True)
    """Names, or tables such as { use = "linear", on = "zero" }. Or "olsza": that thesis's list, and its `span`."""
    span: tuple[float, float] = (1, 30)
    """The maturities, in years, over which smoothness and stability are measured. It stops at the last node."""

    @model_validator(mode="before")
    @classmethod
    def _expand_preset(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not isinstance(name := given.get("methods"), str):
            return given
        if name not in PRESETS:
            raise ValueError(
                f"`methods` is '{name}', which is no preset. Give a list, or one of: {', '.join(PRESETS)}."
            )
        return {**PRESETS[name], **given, "methods": PRESETS[name]["methods"]}

    @field_validator("methods")
    @classmethod
    def _distinct(cls, methods: tuple[InterpolatorChoice, ...]) -> tuple[InterpolatorChoice, ...]:
        labels = [diagnostics.label(Interpolation.of(method)) for method in methods]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"{twice[0]} is listed twice. Remove one.")
        return methods

    @field_validator("span")
    @classmethod
    def _long_enough(cls, span: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= span[0] <= span[1] - diagnostics.SHORTEST_SPAN or span[1] > 100:
            raise ValueError("give a start and an end from 0 to 100 years, at least 0.75 apart, such as [1, 30].")
        return span

    def interpolations(self) -> dict[str, Interpolation]:
        """The methods by their labels."""
        return {diagnostics.label(method): method for method in map(Interpolation.of, self.methods)}
