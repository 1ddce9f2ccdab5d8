"""Analyses of a short-rate model's paths: forecasts, premia, capital and options."""
