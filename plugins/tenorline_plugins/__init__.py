"""The built-in methods, which use the same hooks as any other package."""
