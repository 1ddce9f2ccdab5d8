"""A portfolio's value, risk, scenarios, P&L and value at risk."""
