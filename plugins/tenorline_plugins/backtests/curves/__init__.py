"""Backtests of builders and interpolators on quotes that they have not seen."""
