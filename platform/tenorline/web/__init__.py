"""`tenorline serve`: a workspace in the browser. It only reads."""
