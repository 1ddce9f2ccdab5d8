"""Options to enter a swap."""
