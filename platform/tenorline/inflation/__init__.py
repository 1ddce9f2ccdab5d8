"""Price indices, their curves, and the indexation of bonds."""

__all__: list[str] = []
