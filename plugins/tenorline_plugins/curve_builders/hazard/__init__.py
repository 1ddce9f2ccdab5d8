"""The builder `hazard`: survival curves."""
