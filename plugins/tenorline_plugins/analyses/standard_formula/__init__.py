"""The Solvency II standard formula for market risk."""
