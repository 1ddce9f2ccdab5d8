"""Pricers of deposits, FRAs, futures and swaps in one currency."""
