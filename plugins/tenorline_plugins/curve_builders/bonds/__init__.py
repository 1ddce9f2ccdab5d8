"""Curves fitted to the prices or yields of bonds."""
