"""Calm and crisis regimes."""
