"""The pricer of bond holdings."""
