"""The pages. Each module here may have `ROUTES`: its page functions by their paths."""
