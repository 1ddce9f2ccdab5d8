"""Interest-rate and sovereign-debt analytics that trace every result to its inputs."""

# Nothing else is imported here: `python -m tenorline` would look for it in the current folder first.
from importlib import import_module

from tenorline import _released

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__version__ = "0.2.0"

# Loaded on first use, so that the command line starts without NumPy or pandas.
_HOMES = {
    "Bond": "instruments",
    "Calendar": "dates",
    "Curve": "curves",
    "FindingWarning": "notebook",
    "InputError": "errors",
    "Market": "market",
    "RunFailed": "errors",
    "Tenor": "dates",
    "TenorlineError": "errors",
    "Workspace": "workspace",
    "bond_market": "extend",
    "build": "notebook",
    "build_curve": "notebook",
    "build_market": "notebook",
    "calendar": "dates",
    "hookimpl": "extend",
    "implied_volatility": "notebook",
    "open": "workspace",
    "price": "notebook",
    "recompute": "workspace.packs.recomputing",
    "schedule": "dates",
    "to_latex": "report.exhibits.latex",
    "trade": "notebook",
    "year_fraction": "dates",
}
__all__ = list(_HOMES)
_released.install()


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        return _released.released_attribute(__name__, name)
    return getattr(import_module(f"tenorline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
