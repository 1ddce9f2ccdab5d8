"""Models of who defaults when."""
