"""The risk-free curves of Solvency II."""
