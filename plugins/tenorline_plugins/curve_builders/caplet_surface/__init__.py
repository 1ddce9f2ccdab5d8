"""Caplet volatilities from quoted caps."""
