"""What the default models share: hazards read from a job's survival curves."""

from collections.abc import Mapping, Sequence
from typing import Any

from tenorline.arrays import Floats
from tenorline.credit import MOST_ISSUERS, MOST_YEARS, Hazards
from tenorline.curves import Curve
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Context, Finding, Run
from tenorline.market import Role

EXAMPLE_CONFIG = """
[curves.hazards]
use = "hazard"
date = 2024-06-14
hazards = { A = 0.01, B = 0.015, C = 0.04 }
"""


def survival_curves(run: Run) -> dict[str, Curve]:
    """A run's survival curves, by issuer."""
    curves = run.curves
    parsed = ((Role.parse(role), name) for role, name in curves.roles.items())
    roles = {role.name: name for role, name in parsed if role.kind == "survival"}
    if not roles:
        raise RunFailed(f"The job {run.job} builds no survival curves. Name a `hazard` job in `curve`.")
    return {issuer: curves.curves[name] for issuer, name in roles.items()}


def market_parameters(context: Context, issuers: Sequence[str]) -> dict[str, Any]:
    """Hazards, recoveries and the years that the data reach, for these issuers or else for all."""
    run = context.run(context.settings.curve)
    curves = survival_curves(run)
    if missing := [issuer for issuer in issuers if issuer not in curves]:
        raise RunFailed(
            f"The job {run.job} has no quotes or hazard for {name_some(missing)} on {run.date}. "
            "Add them there, or leave the issuer out of this model."
        )
    chosen = {issuer: curves[issuer] for issuer in issuers or curves}
    if len(chosen) > MOST_ISSUERS:
        raise RunFailed(f"A default model takes at most {MOST_ISSUERS} issuers, not {len(chosen)}. Name fewer.")
    if run.date != context.date:
        text = f"The hazards are those of {run.job} on {run.date}. Run that job on this date."
        context.flag(Finding(text, "earlier-run", run.job))
    return Hazards.of_curves(chosen).state() | {
        "currency": getattr(run.settings, "currency", None),
        "issuers": list(chosen),
        "recovery": dict(run.state.get("recovery", {})),
        "reach": {issuer: min(float(curve.last), MOST_YEARS) for issuer, curve in chosen.items()},
    }


def with_shifted_hazards(parameters: Mapping[str, Any], shifts: Floats) -> dict[str, Any]:
    """The parameters, with a decimal added to each issuer's hazard at all times."""
    return {**parameters, **Hazards.restore(parameters).shifted(shifts).state()}
