"""Assumptions that were revised between two dates."""

from tenorline.extend import Assumptions, Context


def with_later_assumptions(before: Context, later: Context) -> Context | None:
    """An earlier view, under the assumptions that have come into force since; None if there are none."""
    tables = (pair for pair in before.inputs.items() if isinstance(pair[0], Assumptions))
    is_revised = any(later.inputs.get(need, old) != old for need, old in tables)
    return before.with_assumptions_of(later) if is_revised else None
