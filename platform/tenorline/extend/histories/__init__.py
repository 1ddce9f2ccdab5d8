"""Histories of curves, as models and regressions in even steps read them."""
