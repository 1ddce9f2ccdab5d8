"""The analysis `collateral`."""
