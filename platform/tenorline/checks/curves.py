"""What every built curve must pass, whichever builder made it."""

from collections.abc import Mapping

import numpy as np

from tenorline.curves import CurveSet
from tenorline.curves.curve_set import full_name
from tenorline.extend.result import Columns, checked_columns
from tenorline.findings import Finding

ABSURD_RATE = 0.6


def checked_curves(job: str, curves: CurveSet, tables: Mapping[str, Columns]) -> tuple[Columns, list[Finding]]:
    """The rows of `curve_points`, and the findings on the curves. `tables` are the builder's own."""
    parts = [checked_columns("curve_points", curve.points() | {"curve": name}) for name, curve in curves.curves.items()]
    points = parts[0] if len(parts) == 1 else {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    return points, _absurd_forwards(points, job, curves.survival_names())


def _absurd_forwards(points: Columns, job: str, survival: list[str]) -> list[Finding]:
    """A hazard has no upper bound, so survival curves are exempt."""
    exempt = points["extrapolated"] | np.isin(points["curve"], survival) if survival else points["extrapolated"]
    sizes = np.where(exempt, 0, np.abs(points["forward"]))
    if sizes[worst := sizes.argmax()] <= ABSURD_RATE:
        return []
    name = full_name(job, points["curve"][worst])
    text = (
        f"The forward of {name} is {points['forward'][worst]:.0%} "
        f"at {points['tenor'][worst]}. Check the quotes near it, and their units."
    )
    return [Finding(text, "implausible-forward", name)]
