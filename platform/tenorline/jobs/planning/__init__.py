"""Decides which runs are missing or stale, and has them computed in order."""
