"""The indicators against the limits that the user has set."""

from collections.abc import Mapping

from tenorline.extend import Finding, Result, Table
from tenorline_plugins.analyses.debt_profile.settings import INDICATORS, KINDS, TOTAL, DebtLimit, limit_parts
from tenorline_plugins.analyses.debt_profile.wording import Wording

# So that a share of exactly the limit meets it.
_ROUNDING = 1e-12


def checked_limits(
    limits: Mapping[str, DebtLimit], found: Mapping[str, Mapping[str, float]], currency: str, wording: Wording
) -> Result:
    """A breach is a sound result, so it is an alert. A limit that cannot be checked is a flag."""
    rows, lines, alerts, flags = [], [], [], []
    for key, limit in limits.items():
        name, subject = limit_parts(key)
        title = INDICATORS[name].title + ("" if subject == TOTAL else f": {subject}")
        none_issued = subject in KINDS and subject not in found and name in ("share", "debt")
        value = 0.0 if none_issued else found.get(subject, {}).get(name)
        shown, unit, allowed = wording.number(name, value), wording.unit(name), _allowed(limit, name, wording)
        if value is None:
            verdict = "not checked"
            why = "an input is missing" if subject in found else f"no debt is in {subject}"
            flags.append(Finding(f"The limit on {key} cannot be checked, as {why}.", "unchecked-limit", key))
        else:
            room = _headroom(limit, value)
            verdict = "met" if room >= 0 else "BREACHED"
            rows.append({"name": "headroom", "subject": key, "value": room, "unit": INDICATORS[name].unit or currency})
        if verdict == "BREACHED":
            alerts.append(f"A limit is breached. {title} ({unit}) is {shown}, and should be {allowed}.")
        lines.append((f"{title} ({unit})", shown, allowed, verdict))
    columns = dict(zip(("Indicator", "Value", "Limit", "Verdict"), zip(*lines, strict=True), strict=False))
    return Result({"metrics": rows}, flags=flags, alerts=alerts, figures=[Table("Limits", columns)] if lines else [])


def _headroom(limit: DebtLimit, value: float) -> float:
    """The distance to the nearer bound; negative beyond it."""
    room = min(sign * (value - bound) for sign, bound in ((1, limit.min), (-1, limit.max)) if bound is not None)
    return 0.0 if abs(room) <= _ROUNDING * abs(value) else room


def _allowed(limit: DebtLimit, name: str, wording: Wording) -> str:
    start = "at most " if limit.min is None else "at least " if limit.max is None else ""
    return start + " to ".join(wording.number(name, bound) for bound in limit.bounds)
