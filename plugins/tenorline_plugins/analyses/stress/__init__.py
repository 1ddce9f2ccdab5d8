"""The analysis `stress-indicators`."""
