"""Pricers of trades in two currencies."""
