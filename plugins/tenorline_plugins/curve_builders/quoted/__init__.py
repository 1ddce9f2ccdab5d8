"""Curves that reprice deposits, swaps and other quoted instruments."""
