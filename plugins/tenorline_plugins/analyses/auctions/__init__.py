"""Auctions: a plan of sales, buybacks and switches, and published results against a curve."""
