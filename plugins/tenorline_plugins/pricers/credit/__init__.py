"""Pricers of trades that end at an issuer's default."""
