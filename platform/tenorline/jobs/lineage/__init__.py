"""Stored runs traced to their inputs, compared and computed again."""
