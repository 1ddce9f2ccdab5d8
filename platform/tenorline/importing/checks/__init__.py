"""Imported values that can be stored, but look wrong."""
