"""Readers of what debt offices publish on their debt."""
