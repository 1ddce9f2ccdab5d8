"""Regressions of excess returns of bonds on forward rates."""
