"""Loans: their balances, dates and floating rates, and what they pay in each scenario."""
