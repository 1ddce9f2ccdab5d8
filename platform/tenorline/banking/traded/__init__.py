"""Bonds, swaps and other traded instruments as parts of a banking book. They have no behaviour."""
