"""Grids of cells to quotes, bonds and trades."""
