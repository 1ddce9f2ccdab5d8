"""Sensitivities, scenarios and value at risk, on a book and a market."""

from tenorline.risk.sensitivities import STEP, KeyRates, QuoteMoves, Rebuilt, Risk, bump_of, jacobians_of, unit_risks

__all__ = ["STEP", "KeyRates", "QuoteMoves", "Rebuilt", "Risk", "bump_of", "jacobians_of", "unit_risks"]
