"""What every plugin has, and the methods that each kind needs besides."""

from typing import Protocol, runtime_checkable

from pydantic import BaseModel

from tenorline._support.settings import Settings as NoSettings

# The methods that each kind must have; a tuple offers a choice.
REQUIRED: dict[str, tuple[str | tuple[str, ...], ...]] = {
    "interpolator": ("traits", "evaluate"),
    "curve-builder": ("needs", ("build", "build_many")),
    "model": ("needs", "calibrate"),
    "pricer": ("compile", "value"),
    "analysis": ("needs", "run"),
    "backtest": ("needs", "predict", "outcome_needs", "score", "summarise"),
    "source": (("fetch", "read"),),
    "market": ("conventions",),
    "quote-kind": ("convention_names",),
    "curve-instrument": ("compile",),
    "market-object": ("restore",),
}

# What a model must have besides, by its `family`. Any other family is a matter between a model and its analyses.
MODEL_FAMILIES = {
    "short-rate": ("state_at", "curve", "simulate"),
    "default": ("default_law", "default_times", "shifted"),
    "macro": ("scenarios",),
}


class Plugin:
    """`version` is part of every fingerprint: change it when the numbers change."""

    name: str
    version: str = "1"
    Settings: type[BaseModel] = NoSettings


@runtime_checkable
class HasFamily(Protocol):
    """A model that says what it is a model of."""

    family: str


def model_family(model: object) -> str:
    """One that does not say is a short-rate model."""
    return model.family if isinstance(model, HasFamily) else "short-rate"
