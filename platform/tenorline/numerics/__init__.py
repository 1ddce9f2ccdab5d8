"""Batched solvers and tail statistics, on plain arrays."""

from tenorline.numerics import tails
from tenorline.numerics.solvers import Solution, least_squares, newton, solve_each
from tenorline.numerics.sparse import holding
from tenorline.numerics.tails import Tail, contributions, quantiles, tail_mean_errors, tail_means

__all__ = [
    "Solution",
    "Tail",
    "contributions",
    "holding",
    "least_squares",
    "newton",
    "quantiles",
    "solve_each",
    "tail_mean_errors",
    "tail_means",
    "tails",
]
