"""Solvency II: the regulator's curves and the standard formula for market risk."""

__all__: list[str] = []
