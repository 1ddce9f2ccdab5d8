"""The inflation curve of a price index."""
