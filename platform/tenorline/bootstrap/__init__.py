"""Curves that reprice quoted instruments, solved for many dates and several curves at once."""

from tenorline.bootstrap.build import Day, build_curves
from tenorline.bootstrap.repricing import quoted_rates
from tenorline.bootstrap.rules import CurveRules, Extension, SolverRules
from tenorline.bootstrap.solved import Built
from tenorline.bootstrap.system import System

__all__ = ["Built", "CurveRules", "Day", "Extension", "SolverRules", "System", "build_curves", "quoted_rates"]
