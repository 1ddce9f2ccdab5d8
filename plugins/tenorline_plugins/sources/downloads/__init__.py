"""Sources that download from publishers."""
