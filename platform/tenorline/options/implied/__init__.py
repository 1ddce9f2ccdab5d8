"""Gaussian short-rate models whose volatilities are implied by swaptions."""
