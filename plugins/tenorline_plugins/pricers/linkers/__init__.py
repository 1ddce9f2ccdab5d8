"""Inflation-linked bonds."""
