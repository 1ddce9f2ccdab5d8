"""Caps and floors: their caplets, the surface of their volatilities, and its stripping."""
