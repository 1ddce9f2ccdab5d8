"""Batched solvers and tail statistics, on plain arrays."""

from tenorline.numerics import tails
from tenorline.numerics.solvers import Solution, least_squares, newton, solve_each
from tenorline.numerics.tails import quantiles, shortfalls

__all__ = ["Solution", "least_squares", "newton", "quantiles", "shortfalls", "solve_each", "tails"]
